"""What stands in a simulated scene: stations, the device and scatterers."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal, get_args

from pydantic import BeforeValidator, Field, StrictBool

from anmloc.errors import InvalidRequest
from anmloc.request import limits
from anmloc.request import quantities as q
from anmloc.request.base import Input
from anmloc.request.scalars import Between, any_case, as_vector
from anmloc.request.types import Array, BaseStation

MAX_SCATTERERS = limits.MAX_NUM_PATHS - 1

_PAPER_ARRAY = Array(elements=16)
_Known = Literal["height_m", "orientation_rad", "tilt_rad", "roll_rad"]

LossDb = Annotated[float, Between(-40, 100, below="a loss is positive")]


class Scatterer(Input):
    """A point that gives one single-bounce path."""

    position_m: q.Position = Field(description="World [x, y], or [x, y, z] in space, in metres.")
    loss_db: LossDb = Field(
        default=0.0, description="Loss at the bounce, on top of free space, in dB."
    )


Scatterers = Annotated[
    tuple[Scatterer, ...],
    Field(max_length=MAX_SCATTERERS),
    BeforeValidator(lambda items: as_vector(items, MAX_SCATTERERS)),
]


class SimulatedStation(BaseStation):
    """The end whose pose is known."""

    array: Array = Field(default=_PAPER_ARRAY, description="The station's antennas.")


class ListedStation(SimulatedStation):
    """One of several stations, and what it does not share with the others."""

    _MAY_BE_EMPTY: ClassVar = ("scatterers",)

    scatterers: Scatterers | None = Field(
        default=None, description="The scatterers that this station hears. Default: the scene's."
    )
    line_of_sight: StrictBool | None = Field(
        default=None, description="False blocks this station's direct path. Default: the scene's."
    )
    clock_bias_s: q.DelayS | None = Field(
        default=None,
        description="A bias on this station's delays, in seconds. If any station has one, the "
        "request's clock is `per_station`. Default: the scene's.",
    )


class SimulatedDevice(Input):
    """The end whose pose is wanted, where it truly is."""

    position_m: q.Position = Field(
        default=(20.0, 5.0),
        description="World [x, y] of the array's centre, or [x, y, z] in space, in metres.",
    )
    orientation_rad: q.AngleRad = Field(
        default=0.2, description="Direction of broadside, counter-clockwise from +x, in radians."
    )
    tilt_rad: q.TiltRad = Field(
        default=0.0, description="How far broadside looks down, in radians. In space only."
    )
    roll_rad: q.AngleRad = Field(
        default=0.0,
        description="Turn about broadside, from y towards z, in radians. In space only.",
    )
    array: Array = Field(default=_PAPER_ARRAY, description="The device's antennas.")
    known: Annotated[
        tuple[Annotated[_Known, any_case(get_args(_Known))], ...],
        BeforeValidator(lambda names: [names] if isinstance(names, str) else names),
    ] = Field(
        default=(),
        max_length=len(get_args(_Known)),
        description="What the request gives of the device: any of `height_m`, `orientation_rad`, "
        "`tilt_rad` and `roll_rad`.",
    )
    height_std_m: q.HeightStdM | None = Field(
        default=None,
        description="Makes a known height rough: the request's is off by a Gaussian error of this "
        "standard deviation, in metres.",
    )

    def model_post_init(self, _: Any, /) -> None:
        if self.height_std_m is not None and "height_m" not in self.known:
            raise InvalidRequest.at("/height_std_m", 'expected "height_m" in known with it')

"""What a localization takes. The types mirror the JSON, field for field.

All are frozen, and checked in full when they are made: a fault raises `InvalidRequest`.
"""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from anmloc.errors import InvalidRequest
from anmloc.request import consistency, limits
from anmloc.request import quantities as q
from anmloc.request.array_schema import Samples
from anmloc.request.base import Input
from anmloc.request.scalars import as_vector


class Array(Input):
    """A uniform linear antenna array."""

    type: q.ArrayType = Field(default="ula", description="The layout: a uniform linear array.")
    elements: q.Elements = Field(description="Number of antenna elements, a count.")
    spacing_wavelengths: q.SpacingWavelengths | None = Field(
        default=None,
        description="Distance between elements, in carrier wavelengths. 0.5 if neither spacing "
        "is given.",
    )
    spacing_m: q.SpacingM | None = Field(
        default=None, description="The same distance in metres. Give at most one of the two."
    )

    def model_post_init(self, _: Any, /) -> None:
        if self.spacing_wavelengths is not None and self.spacing_m is not None:
            raise ValueError("expected spacing_wavelengths or spacing_m, got both")

    def spacing_in_wavelengths(self, wavelength_m: float) -> float:
        """The element spacing, whichever way it was given."""
        if self.spacing_m is not None:
            return self.spacing_m / wavelength_m
        return self.spacing_wavelengths or 0.5


class StationPose(Input):
    """Where the base station stands and which way it faces."""

    position_m: q.Point = Field(
        default=(0.0, 0.0), description="World [x, y] of the array's centre, in metres."
    )
    orientation_rad: q.AngleRad = Field(
        default=0.0, description="Direction of broadside, counter-clockwise from +x, in radians."
    )


class BaseStation(StationPose):
    """The end whose pose is known."""

    array: Array = Field(description="The station's antennas.")


class Device(Input):
    """The end whose pose is wanted."""

    array: Array = Field(description="The device's antennas.")


class PathLoss(Input):
    """A direct path of d metres has 20·log10 |gain| ≈ power_at_1m_db − 10·exponent·log10 d."""

    power_at_1m_db: q.Decibels = Field(description="20·log10 |gain| at one metre, in dB.")
    exponent: q.PathLossExponent = Field(
        default=2.0, description="Path-loss exponent, without unit: 2 in free space."
    )
    std_db: q.DecibelStd = Field(
        default=4.0, description="Standard deviation around that law, in dB."
    )


class _Settings(Input):
    """The fields that both kinds of request have."""

    format_version: q.FormatVersion = Field(
        default=1, description="Version of the request format, for requests kept in files."
    )
    link: q.Link = Field(
        default="downlink", description="`downlink`: the station transmits. `uplink`: the device."
    )
    clock: q.Clock = Field(
        default="synchronized",
        description="`synchronized`, or `unknown` to estimate one bias on every delay.",
    )
    los_path_loss: PathLoss | None = Field(
        default=None,
        description="How strong a direct path would be, which tells it from a reflection.",
    )
    speed_of_light_m_s: q.SpeedOfLight = Field(
        default=q.SPEED_OF_LIGHT_M_S,
        description="In metres a second. Set it for data simulated with 3e8.",
    )


def _hide_default(schema: dict[str, Any]) -> None:
    """Generated clients would send it, also where the field must be chosen on purpose."""
    del schema["default"]


class Request(_Settings):
    """One snapshot of received pilots, or one channel estimate, and the radio that took it."""

    carrier_hz: q.CarrierHz = Field(description="Carrier frequency, in Hz.")
    subcarrier_spacing_hz: q.SubcarrierSpacingHz | None = Field(
        default=None,
        description="From one subcarrier index to the next, in Hz. Give this or `bandwidth_hz`.",
    )
    bandwidth_hz: q.BandwidthHz | None = Field(
        default=None,
        description="Number of subcarriers times their spacing, in Hz. Needs the default indices.",
    )
    subcarrier_indices: q.SubcarrierIndices | None = Field(
        default=None,
        description="Each subcarrier's frequency, in spacings: distinct integers in any order, "
        "with any sign, comb or gaps. Default: 0 … N−1.",
    )
    base_station: BaseStation = Field(description="The station's pose and antennas.")
    device: Device = Field(description="The device's antennas.")
    steering: q.Steering = Field(
        default="hermitian",
        json_schema_extra=_hide_default,
        description="Sign of the receive array's phase: − for `hermitian`, + for `3gpp` "
        "(TR 38.901, Sionna). Required on the uplink; `hermitian` by default on the downlink.",
    )
    received: Samples = Field(
        description="Complex samples in any linear unit: (subcarrier, antenna, symbol), or "
        "(subcarrier, chain, symbol) with `combiners`. Without `pilots`, a channel estimate: "
        "(subcarrier, rx_antenna, tx_antenna), whose all-zero subcarriers are ignored."
    )
    pilots: Samples | None = Field(
        default=None,
        description="What each transmit element sent, in any linear unit: (subcarrier, antenna, "
        "symbol), or (antenna, symbol) if all subcarriers share it. A subcarrier or symbol whose "
        "pilots are all zero is ignored.",
    )
    combiners: Samples | None = Field(
        default=None,
        description="Analog receive beams W, applied as Wᴴ, without unit: (antenna, chain, "
        "symbol). Needs `pilots`.",
    )
    noise_variance: q.NoiseVariance | None = Field(
        default=None,
        description="Per received sample, in squared sample units (not dB). Default: estimated.",
    )
    num_paths: q.NumPaths | None = Field(
        default=None,
        description="Number of paths with the direct one, a count. Default: estimated.",
    )
    method: q.Method = Field(
        default="anm",
        description="The channel estimator: `anm` (fast), `anm-sdp` (the semidefinite program, "
        "small sizes only) or `dcs-somp` (a baseline on a grid).",
    )

    @property
    def spacing_hz(self) -> float:
        """The subcarrier spacing, whichever way it was given."""
        return self.subcarrier_spacing_hz or (self.bandwidth_hz or 0.0) / len(self.received)

    @property
    def indices(self) -> NDArray[np.int64]:
        """Each subcarrier's index, given or by default."""
        if self.subcarrier_indices is None:
            return np.arange(len(self.received), dtype=np.int64)
        return np.array(self.subcarrier_indices, dtype=np.int64)

    @property
    def wavelength_m(self) -> float:
        """The carrier's wavelength."""
        return self.speed_of_light_m_s / self.carrier_hz

    @property
    def tx_array(self) -> Array:
        """The array that transmits."""
        return (self.base_station if self.link == "downlink" else self.device).array

    @property
    def rx_array(self) -> Array:
        """The array that receives."""
        return (self.device if self.link == "downlink" else self.base_station).array

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Request) and all(
            np.array_equal(value, getattr(other, name))
            if name in consistency.ARRAY_FIELDS
            else value == getattr(other, name)
            for name, value in self
        )

    def model_post_init(self, _: Any, /) -> None:
        consistency.check_combinations(self)
        check_element_spacings(self.base_station.array, self.device.array, self.wavelength_m)
        self.__dict__.update(consistency.arranged_arrays(self))
        consistency.check_subcarriers(self)
        consistency.check_grid_and_method(self)


def check_element_spacings(station: Array, device: Array, wavelength_m: float) -> None:
    """Refuses a spacing in metres that makes no sense at this wavelength."""
    allowed = q.ELEMENT_SPACING_WAVELENGTHS
    for end, array in (("base_station", station), ("device", device)):
        spacing = array.spacing_in_wavelengths(wavelength_m)
        if not allowed.low <= spacing <= allowed.high:
            raise InvalidRequest.at(
                f"/{end}/array/spacing_m",
                f"expected {allowed.low:g} to {allowed.high:g} wavelengths of "
                f"{wavelength_m:.4g} m, got {spacing:.4g} "
                "(millimetres or wavelengths? The unit is metres)",
            )


class PathStd(Input):
    """Standard deviations of a path's measurements."""

    toa_s: q.DelayStdS = Field(description="Of the time of arrival, in seconds.")
    aod_rad: q.AngleStdRad = Field(description="Of the angle of departure, in radians.")
    aoa_rad: q.AngleStdRad = Field(description="Of the angle of arrival, in radians.")


class GivenPath(Input):
    """A path that you have estimated yourself. Angles are taken on the full circle."""

    toa_s: q.DelayS = Field(description="Time of arrival with any clock bias in it, in seconds.")
    aod_rad: q.AngleRad = Field(description="Angle from the transmitter's broadside, in radians.")
    aoa_rad: q.AngleRad = Field(description="Angle from the receiver's broadside, in radians.")
    power_db: q.Decibels | None = Field(
        default=None, description="20·log10 |gain| on the scale of `los_path_loss`, in dB."
    )
    std: PathStd | None = Field(default=None, description="Overrides `path_std` for this path.")


class PathsRequest(_Settings):
    """Paths that are already estimated, for the geometry stage alone."""

    _MAY_BE_EMPTY: ClassVar = ("paths",)  # no paths is a finding, answered with no fix

    base_station: StationPose = Field(
        default_factory=StationPose, description="The station's pose. Default: origin, facing +x."
    )
    paths: Annotated[
        tuple[GivenPath, ...],
        BeforeValidator(lambda paths: as_vector(paths, limits.MAX_GIVEN_PATHS)),
    ] = Field(
        description="The paths, in any order.",
        json_schema_extra={"maxItems": limits.MAX_GIVEN_PATHS},
    )
    path_std: PathStd | None = Field(
        default=None, description="Standard deviations of every path that has no `std`."
    )

    def model_post_init(self, _: Any, /) -> None:
        for number, path in enumerate(self.paths):
            if path.std is None and self.path_std is None:
                message = "expected this path's std, or path_std for all paths, got neither"
                raise InvalidRequest.at(f"/paths/{number}/std", message)

    def std_of(self, path: GivenPath) -> PathStd:
        """The standard deviations that hold for one of the paths."""
        std = path.std or self.path_std
        assert std is not None
        return std

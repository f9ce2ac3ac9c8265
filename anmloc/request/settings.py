"""The fields that every kind of request has."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from anmloc.request import doors
from anmloc.request import quantities as q
from anmloc.request.base import Input
from anmloc.request.maps import Map, remembered


class PathLoss(Input):
    """A direct path of d metres has 20·log10 |gain| ≈ power_at_1m_db − 10·exponent·log10 d."""

    power_at_1m_db: q.Decibels = Field(description="20·log10 |gain| at one metre, in dB.")
    exponent: q.PathLossExponent = Field(
        default=2.0, description="Path-loss exponent, without unit: 2 in free space."
    )
    std_db: q.DecibelStd = Field(
        default=4.0, description="Standard deviation around that law, in dB."
    )


class Settings(Input):
    """The base of all requests."""

    format_version: q.FormatVersion = Field(
        default=1, description="Version of the request format, for requests kept in files."
    )
    link: q.Link = Field(
        default="downlink", description="`downlink`: the station transmits. `uplink`: the device."
    )
    clock: q.Clock = Field(
        default="synchronized",
        description="`synchronized`: delays are true. `unknown`: the stations share a clock, and "
        "the device has one bias against it. `per_station`: each capture has a bias of its own.",
    )
    los_path_loss: PathLoss | None = Field(
        default=None,
        description="How strong a direct path would be, which tells it from a reflection.",
    )
    speed_of_light_m_s: q.SpeedOfLight = Field(
        default=q.SPEED_OF_LIGHT_M_S,
        description="In metres a second. Set it for data simulated with 3e8.",
    )
    map: Annotated[Map, BeforeValidator(remembered)] | None = Field(
        default=None, description="Walls, floor and ceiling, which block paths and reflect them."
    )

    @classmethod
    def _check_kind(cls, data: Mapping[Any, Any]) -> None:
        doors.check_door(data, cls.model_fields)

"""The two ends of the link: a station, whose pose is known, and the device."""

from __future__ import annotations

from typing import Any

from pydantic import Field

from anmloc.errors import InvalidRequest
from anmloc.request import quantities as q
from anmloc.request.antennas import Array
from anmloc.request.base import Input

NEEDS_Z = "needs a request in space: give the station's position_m as [x, y, z], with z up"


class StationPose(Input):
    """Where a base station stands and which way it faces.

    Its own frame is turned into the world by Rz(orientation) · Ry(tilt) · Rx(roll).
    """

    position_m: q.Position = Field(
        default=(0.0, 0.0),
        description="World [x, y] of the array's centre, or [x, y, z] with z up for a request in "
        "space, in metres.",
    )
    orientation_rad: q.AngleRad = Field(
        default=0.0, description="Direction of broadside, counter-clockwise from +x, in radians."
    )
    tilt_rad: q.TiltRad = Field(
        default=0.0,
        exclude_if=lambda angle: angle == 0,
        description="How far broadside looks down, in radians. In space only.",
    )
    roll_rad: q.AngleRad = Field(
        default=0.0,
        exclude_if=lambda angle: angle == 0,
        description="Turn about broadside, from y towards z, in radians. In space only.",
    )

    @property
    def in_space(self) -> bool:
        """Whether the position has a height."""
        return len(self.position_m) == 3


class BaseStation(StationPose):
    """An end whose pose is known."""

    array: Array = Field(description="The station's antennas.")


class DevicePose(Input):
    """What is known of the device's pose. Each is held as given, and comes back in the result."""

    height_m: q.Coordinate | None = Field(
        default=None, description="The device's z, in metres. In space only."
    )
    height_std_m: q.HeightStdM | None = Field(
        default=None, description="Standard deviation of a height that is only rough, in metres."
    )
    orientation_rad: q.AngleRad | None = Field(
        default=None, description="Direction of broadside, counter-clockwise from +x, in radians."
    )
    tilt_rad: q.TiltRad | None = Field(
        default=None, description="How far broadside looks down, in radians. In space only."
    )
    roll_rad: q.AngleRad | None = Field(
        default=None,
        description="Turn about broadside, from y towards z, in radians. In space only.",
    )

    def model_post_init(self, _: Any, /) -> None:
        if self.height_std_m is not None and self.height_m is None:
            raise InvalidRequest.at("/height_std_m", "expected height_m with it, got none")


class Device(DevicePose):
    """The end whose pose is wanted."""

    array: Array = Field(description="The device's antennas.")


def check_flat(end: StationPose | DevicePose, pointer: str) -> None:
    """Refuses what one end of a flat request cannot have."""
    if isinstance(end, DevicePose) and end.height_m is not None:
        raise InvalidRequest.at(f"{pointer}/height_m", f"a height {NEEDS_Z}")
    if end.tilt_rad:
        raise InvalidRequest.at(f"{pointer}/tilt_rad", f"a tilt {NEEDS_Z}")
    if end.roll_rad:
        raise InvalidRequest.at(f"{pointer}/roll_rad", f"a roll {NEEDS_Z}")
    if isinstance(end, BaseStation | Device) and end.array.type == "upa":
        raise InvalidRequest.at(f"{pointer}/array/type", f"a planar array {NEEDS_Z}")

"""The request whose paths are already estimated."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from anmloc.errors import InvalidRequest
from anmloc.request import limits
from anmloc.request import quantities as q
from anmloc.request.base import Input
from anmloc.request.ends import NEEDS_Z, DevicePose, StationPose, check_flat
from anmloc.request.messages import REQUIRED
from anmloc.request.scalars import as_vector
from anmloc.request.settings import Settings

ANGLES = ("aod_rad", "aoa_rad", "aod_elevation_rad", "aoa_elevation_rad")


class PathStd(Input):
    """Standard deviations of a path's measurements. Each angle that is given needs its own."""

    toa_s: q.DelayStdS = Field(description="Of the time of arrival, in seconds.")
    aod_rad: q.AngleStdRad | None = Field(
        default=None, description="Of the azimuth of departure, in radians."
    )
    aoa_rad: q.AngleStdRad | None = Field(
        default=None, description="Of the azimuth of arrival, in radians."
    )
    aod_elevation_rad: q.AngleStdRad | None = Field(
        default=None, description="Of the elevation of departure, in radians."
    )
    aoa_elevation_rad: q.AngleStdRad | None = Field(
        default=None, description="Of the elevation of arrival, in radians."
    )


class GivenPath(Input):
    """A path that you have estimated yourself, with its angles in each end's own frame.

    Azimuths are taken on the full circle. The angles at the device may be left out.
    """

    toa_s: q.DelayS = Field(description="Time of arrival with any clock bias in it, in seconds.")
    aod_rad: q.AngleRad | None = Field(
        default=None, description="Azimuth from the transmitter's broadside, in radians."
    )
    aoa_rad: q.AngleRad | None = Field(
        default=None, description="Azimuth from the receiver's broadside, in radians."
    )
    aod_elevation_rad: q.ElevationRad | None = Field(
        default=None, description="Elevation at the transmitter, upward, in radians. In space only."
    )
    aoa_elevation_rad: q.ElevationRad | None = Field(
        default=None, description="Elevation at the receiver, upward, in radians. In space only."
    )
    power_db: q.Decibels | None = Field(
        default=None, description="20·log10 |gain| on the scale of `los_path_loss`, in dB."
    )
    std: PathStd | None = Field(default=None, description="Overrides `path_std` for this path.")


class PathsRequest(Settings):
    """Paths that are already estimated, for the geometry stage alone."""

    _MAY_BE_EMPTY: ClassVar = ("paths",)  # no paths is a finding, answered with no fix

    base_station: StationPose = Field(
        default_factory=StationPose, description="The station's pose. Default: origin, facing +x."
    )
    device: DevicePose = Field(
        default_factory=DevicePose,
        exclude_if=lambda device: not device.model_fields_set,
        description="What is known of the device's pose. Default: nothing.",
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

    @property
    def in_space(self) -> bool:
        """Whether positions have three coordinates."""
        return self.base_station.in_space

    def std_of(self, path: GivenPath) -> PathStd:
        """The standard deviations that hold for one of the paths."""
        std = path.std or self.path_std
        assert std is not None
        return std

    def model_post_init(self, _: Any, /) -> None:
        if not self.in_space:
            check_flat(self.base_station, "/base_station")
            check_flat(self.device, "/device")
        for number, path in enumerate(self.paths):
            self._check_angles(path, f"/paths/{number}")
            self._check_std(path, f"/paths/{number}")

    def _check_angles(self, path: GivenPath, pointer: str) -> None:
        at_station = "aod" if self.link == "downlink" else "aoa"
        for end in ("aod", "aoa"):
            azimuth, elevation = f"{end}_rad", f"{end}_elevation_rad"
            has_azimuth, has_elevation = (vars(path)[n] is not None for n in (azimuth, elevation))
            if end == at_station and not has_azimuth:
                message = f"{REQUIRED} (on the {self.link}, this is the angle at the station)"
                raise InvalidRequest.at(f"{pointer}/{azimuth}", message)
            if has_elevation and not self.in_space:
                raise InvalidRequest.at(f"{pointer}/{elevation}", f"an elevation {NEEDS_Z}")
            if has_elevation and not has_azimuth:
                raise InvalidRequest.at(f"{pointer}/{azimuth}", f"required with {elevation}")
            if has_azimuth and not has_elevation and self.in_space:
                raise InvalidRequest.at(
                    f"{pointer}/{elevation}",
                    f"required with {azimuth} in space (if it was not measured, give 0 with a "
                    "standard deviation of 1)",
                )

    def _check_std(self, path: GivenPath, pointer: str) -> None:
        if path.std is None and self.path_std is None:
            message = "expected this path's std, or path_std for all paths, got neither"
            raise InvalidRequest.at(f"{pointer}/std", message)
        place = "/path_std" if path.std is None else f"{pointer}/std"
        for name in ANGLES:
            if vars(path)[name] is not None and vars(self.std_of(path))[name] is None:
                raise InvalidRequest.at(f"{place}/{name}", f"{REQUIRED}, as a path has this angle")

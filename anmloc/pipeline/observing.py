"""A request and its paths, estimated or given, in the geometry's terms."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from anmloc.geometry.observations import NEVER, Known, Observations, PathLoss, Station
from anmloc.model import rotations
from anmloc.model.numerics import Reals
from anmloc.model.paths import LENGTH, VALUES, Paths
from anmloc.model.walls import Walls
from anmloc.pipeline.hearing import Hearing
from anmloc.request import types
from anmloc.request.types import AnyRequest, GivenPath, PathsRequest, PathStd, StationPose

# No wall counts as placed better than this, which keeps its information finite.
LEAST_WALL_STD_M = 1e-4


def observe(request: AnyRequest, hearings: Sequence[Hearing]) -> Observations:
    """`hearings` has one for each capture, and none for given paths."""
    if isinstance(request, PathsRequest):
        stations = [_with_given_paths(request)]
    else:
        stations = [
            Station(number, *_pose(each.base_station), heard.paths, _law(each.los_path_loss))
            for number, (each, heard) in enumerate(
                zip(request.resolved_captures, hearings, strict=True)
            )
        ]
    stations = [station for station in stations if len(station.paths.values)]
    return Observations(
        stations=tuple(stations),
        clock="unknown" if request.clock == "per_station" and len(stations) < 2 else request.clock,
        in_space=request.in_space,
        known=_known(request),
        walls=_walls(request),
    )


def end_names(request: AnyRequest) -> tuple[str, str]:
    """What the angles at the station and at the device are called."""
    return ("aod", "aoa") if request.link == "downlink" else ("aoa", "aod")


def _pose(station: StationPose) -> tuple[Reals, Reals]:
    angles = station.orientation_rad, station.tilt_rad, station.roll_rad
    return np.array([*station.position_m, 0.0][:3]), rotations.from_angles(*angles)


def _law(law: types.PathLoss | None) -> PathLoss | None:
    return None if law is None else PathLoss(law.power_at_1m_db, law.exponent, law.std_db)


def _known(request: AnyRequest) -> Known:
    device = request.device
    if not request.in_space:
        return Known(0.0, None, (device.orientation_rad, 0.0, 0.0))
    angles = device.orientation_rad, device.tilt_rad, device.roll_rad
    return Known(device.height_m, device.height_std_m, angles)


def _walls(request: AnyRequest) -> Walls | None:
    if (plan := request.map) is None:
        return None
    std_m = max(plan.std_m, LEAST_WALL_STD_M)
    if request.in_space:
        return Walls(plan.segments, plan.tops_m, std_m, plan.floor_m, plan.ceiling_m)
    return Walls(plan.segments, np.full(len(plan.segments), np.inf), std_m)


def _with_given_paths(request: PathsRequest) -> Station:
    given, count = request.paths, len(request.paths)
    rows = np.array([_row(request, path) for path in given]).reshape(count, VALUES)
    deviations = np.array([_row(request, request.std_of(path)) for path in given])
    measured, rows = ~np.isnan(rows), np.nan_to_num(rows)
    deviations = np.nan_to_num(deviations.reshape(count, VALUES))
    azimuths, elevations = rows[:, 1::2], rows[:, 2::2]
    deviations[:, 1::2] *= np.cos(elevations)  # of the arc that an error in azimuth makes
    covariance = np.diag(deviations.ravel() ** 2)
    paths = Paths(
        values=rows * np.eye(VALUES)[LENGTH],
        measured=measured,
        periods=np.full(VALUES, NEVER),
        cells=np.zeros(VALUES),
        bound=covariance,
        covariance=covariance,
        powers_db=np.array([path.power_db for path in given], float),
        spurious=np.zeros(count, bool),
        faint=np.zeros(count, bool),
        merged=np.zeros(count, bool),
    )
    return Station(
        0,
        *_pose(request.base_station),
        paths,
        _law(request.los_path_loss),
        facing=rotations.from_angles(azimuths, -elevations),
        shared_std=np.array([path.std is None for path in given], bool),
    )


def _row(request: PathsRequest, path: GivenPath | PathStd) -> list[float]:
    """The length, then azimuth and elevation at the station and the device. NaN if not given."""
    names = [f"{end}{part}_rad" for end in end_names(request) for part in ("", "_elevation")]
    angles = [math.nan if (angle := getattr(path, name)) is None else angle for name in names]
    return [path.toa_s * request.speed_of_light_m_s, *angles]

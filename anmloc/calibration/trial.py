"""Localizes snapshots of a survey, and measures their errors against the known places."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from anmloc.calibration.report import Errors
from anmloc.calibration.survey import direct_paths
from anmloc.model.numerics import Reals
from anmloc.model.paths import AT_STATION
from anmloc.pipeline.batch import localize_batch
from anmloc.request.types import BaseStation, BatchRequest
from anmloc.result import Path


class Miss(NamedTuple):
    """One snapshot's errors. What was not found is infinite."""

    position_m: float
    ellipse_m: float
    direction_rad: float


def try_snapshot(
    batch: BatchRequest, stations: Sequence[BaseStation], snapshot: int, position_m: Reals
) -> Miss:
    """With `stations` in place of the batch's own."""
    [result] = localize_batch(_with_stations(batch.part(snapshot, snapshot + 1), stations))
    angles = []
    for number, station in enumerate(stations):
        if own := [path for path in result.paths if (path.station or 0) == number]:
            strongest = max(own, key=lambda path: path.snr_db or 0.0)
            angles.append(_direction_error(strongest, station, position_m, batch.link))
    direction_rad = min(sorted(angles)[len(angles) // 2 :], default=math.inf)
    if result.position_m is None or result.uncertainty is None:
        return Miss(math.inf, math.inf, direction_rad)
    distance_m = math.dist(result.position_m, position_m)
    return Miss(distance_m, result.uncertainty.semi_major_m, direction_rad)


def summarize(misses: Sequence[Miss]) -> Errors:
    position, ellipse, direction = (
        float(median) if np.isfinite(median) else None for median in np.median(misses, axis=0)
    )
    fixes = sum(math.isfinite(miss.position_m) for miss in misses)
    return Errors(len(misses), fixes, position, direction, ellipse)


def _with_stations(batch: BatchRequest, stations: Sequence[BaseStation]) -> BatchRequest:
    if batch.captures is None:
        return batch.unchecked_copy({"base_station": stations[0]})
    pairs = zip(batch.captures, stations, strict=True)
    captures = tuple(own.unchecked_copy({"base_station": station}) for own, station in pairs)
    return batch.unchecked_copy({"captures": captures})


def _direction_error(path: Path, station: BaseStation, position_m: Reals, link: str) -> float:
    """In the angles from broadside that the array measures, which have no front or back."""
    azimuth, elevation = path.aod_rad, path.aod_elevation_rad
    if link == "uplink":
        azimuth, elevation = path.aoa_rad, path.aoa_elevation_rad
    along_y, along_z = np.clip(direct_paths(station, position_m[None])[0, AT_STATION], -1, 1)
    errors = []
    if azimuth is not None:
        errors.append(math.asin(math.sin(azimuth) * math.cos(elevation or 0)) - math.asin(along_y))
    if elevation is not None:
        errors.append(elevation - math.asin(along_z))
    return math.hypot(*errors) if errors else math.inf

"""The known places of a survey: their checks, and how well they are spread."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from anmloc.calibration.survey import Survey, direct_paths
from anmloc.errors import InvalidRequest
from anmloc.model.numerics import Integers, Reals
from anmloc.model.paths import AT_STATION
from anmloc.request import quantities as q
from anmloc.request.messages import kind_of
from anmloc.request.types import BaseStation, BatchRequest
from anmloc.result import ResultWarning

# With fewer than this, nothing can tell a reflection from the response, and none can be left out.
LEAST_PLACES = 3
# Reflections average out of the response about as 1/√places.
ENOUGH_PLACES = 8
_SAME_PLACE_M = 0.1
# Over a narrower sector, a wrong sign or spacing of the array looks like a phase ramp.
_LEAST_SECTOR_RAD = np.radians(20)


def checked_positions(value: object, batch: BatchRequest) -> Reals:
    """(snapshots, 2 or 3), as the stations' positions are."""
    size, form = (3, "[x, y, z]") if batch.in_space else (2, "[x, y]")
    expected = f"expected the device's {form} for each of {batch.snapshots} snapshots"
    try:
        positions = np.asarray(value)
    except ValueError:
        raise InvalidRequest.at("/positions_m", f"{expected}, got uneven rows") from None
    if positions.dtype.kind not in "iuf":
        came = "none" if value is None else f"{kind_of(value)} that is not all real numbers"
        raise InvalidRequest.at("/positions_m", f"{expected}, got {came}")
    shape, positions = positions.shape, np.atleast_2d(positions.squeeze()).astype(float)
    if positions.shape == (size, batch.snapshots) != (batch.snapshots, size):
        positions = positions.T  # a column for each snapshot, as is usual in MATLAB
    if positions.shape != (batch.snapshots, size):
        advice = " (for z, give the station a z too)" if shape == (batch.snapshots, 3) else ""
        raise InvalidRequest.at("/positions_m", f"{expected}, got shape {shape}{advice}")
    for number, position in enumerate(positions):
        _check_position(position, batch, f"/positions_m/{number}")
    if (count := count_places(positions)) < LEAST_PLACES:
        raise InvalidRequest.at(
            "/positions_m",
            f"too few places: expected at least {LEAST_PLACES} that are over {_SAME_PLACE_M} m "
            f"apart, got {count} (take snapshots at {2 * ENOUGH_PLACES}, spread over the sector)",
        )
    return positions


def check_heard(positions_m: Reals) -> None:
    """Of the places at which a station has samples."""
    if (count := count_places(positions_m)) < LEAST_PLACES:
        message = f"expected finite samples, not all zero, at {LEAST_PLACES} places, got {count}"
        raise InvalidRequest.at("/received", message)


def count_places(positions_m: Reals) -> int:
    return int(place_numbers(positions_m).max(initial=-1)) + 1


def place_numbers(positions_m: Reals) -> Integers:
    """The number of each snapshot's place, from 0. Snapshots may repeat a place."""
    return _groups(positions_m / _SAME_PLACE_M)


def spread_warnings(
    survey: Survey, station: BaseStation, positions_m: Reals, used: Integers
) -> Iterator[ResultWarning]:
    """About the places of the `used` snapshots."""
    if (count := count_places(positions_m[used])) < ENOUGH_PLACES:
        yield ResultWarning(
            code="few_places",
            message=f"Too few places: the calibration rests on {count}, so reflections may have "
            f"been learnt as part of the response. Use at least {ENOUGH_PLACES}, and better "
            f"{2 * ENOUGH_PLACES}.",
        )
    cosines = direct_paths(station, positions_m[used])[:, AT_STATION]
    sector = float(np.ptp(np.arcsin(np.clip(cosines, -1, 1)), axis=0).max())
    cells = float(np.ptp(survey.direct[used, 0]) * survey.cells[0])
    if survey.station.axes and sector < _LEAST_SECTOR_RAD:
        alike = f"seen from the station, they span only {np.degrees(sector):.0f}°"
    elif not survey.station.axes and cells < 1:
        alike = f"their ranges differ by only {cells:.1f} of the band's resolution"
    else:
        return
    yield ResultWarning(
        code="similar_places",
        message=f"The places are too alike: {alike}. The calibration may hold only there, and the "
        "error on the snapshots left out does not show that. Add places near and far, on both "
        "sides of broadside.",
    )


def _check_position(position: Reals, batch: BatchRequest, pointer: str) -> None:
    try:
        for coordinate in position:
            q.COORDINATE.check(float(coordinate))
    except ValueError as error:
        raise InvalidRequest.at(pointer, str(error)) from None
    for capture in batch.own_captures:
        if np.linalg.norm(position - capture.base_station.position_m) < _SAME_PLACE_M:
            raise InvalidRequest.at(pointer, "expected the device's place, got the station's own")


def _groups(points: Reals) -> Integers:
    """Numbers the points. Those within 1 of a group's first point belong to it."""
    groups = np.full(len(points), -1)
    while (free := groups < 0).any():
        distances = np.linalg.norm(points - points[free.argmax()], axis=1)
        groups[free & (distances <= 1)] = groups.max() + 1
    return groups

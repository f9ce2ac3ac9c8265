"""What limits trust in a calibration. One that the places contradict is refused."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from anmloc.calibration import places
from anmloc.calibration.learn import Learnt
from anmloc.calibration.report import Errors
from anmloc.calibration.survey import Survey
from anmloc.errors import InvalidRequest
from anmloc.model.numerics import Reals
from anmloc.request.types import BatchRequest
from anmloc.result import ResultWarning

_MOST_LISTED = 12
# An error under this may be that of the places themselves, however small the ellipse.
_SURVEY_ERROR_M = 0.1
_CHECK = (
    "Check the positions and their order, the station's pose and array, and the link, steering, "
    "axes and subcarrier indices"
)


def about_stations(
    batch: BatchRequest, surveys: Sequence[Survey], learnt: Sequence[Learnt], positions_m: Reals
) -> Iterator[ResultWarning]:
    """Raises `InvalidRequest` if most snapshots have no direct path where their place puts it."""
    for number, (survey, own) in enumerate(zip(surveys, learnt, strict=True)):
        missing = np.isnan(own.offsets[:, 0])
        used = np.flatnonzero(~missing)
        of_station = "" if batch.captures is None else f"Station {number}: "
        if 2 * len(used) <= len(survey.usable):
            clock = '. If each snapshot has a timing offset of its own, the clock is "unknown"'
            raise InvalidRequest.at(
                "",
                f"{of_station.lower()}only {len(used)} of {len(survey.usable)} snapshots have a "
                f"direct path where their place puts it. {_CHECK}{clock * survey.is_synchronized}",
            )
        station = batch.own_captures[number].base_station
        found = list(places.spread_warnings(survey, station, positions_m, used))
        if missing.any():
            found.append(_no_direct_path(np.flatnonzero(missing).tolist()))
        yield from (
            each.model_copy(update={"message": of_station + each.message}) for each in found
        )


def about_errors(before: Errors, after: Errors, clock: str) -> Iterator[ResultWarning]:
    if after.position_m is None or after.ellipse_m is None:
        if before.position_m is None:
            return  # the set-up gives directions alone
        seen = f"only {after.fixes} of the {after.snapshots} snapshots left out have a fix"
    elif after.position_m > max(after.ellipse_m, _SURVEY_ERROR_M):
        seen = (
            f"the snapshots left out are still {after.position_m:.2f} m off at the median, where "
            f"their ellipses promise {after.ellipse_m:.2g} m"
        )
    else:
        return
    message = f"After calibration, {seen}. {_CHECK}."
    if clock != "synchronized":
        message += " If the directions are right, the paths may be too few to give a range."
    yield ResultWarning(code="error_remains", message=message)


def _no_direct_path(snapshots: Sequence[int]) -> ResultWarning:
    listed = ", ".join(map(str, snapshots[:_MOST_LISTED]))
    if len(snapshots) > _MOST_LISTED:
        listed += f" and {len(snapshots) - _MOST_LISTED} more"
    return ResultWarning(
        code="no_direct_path",
        message=f"No direct path was found where the place puts it in snapshot {listed} (counted "
        "from 0). Such a snapshot is blocked, empty or has a wrong position, and has no say in the "
        "station's directions or delay.",
    )

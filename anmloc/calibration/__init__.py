"""A station's own response, learnt from snapshots at known places and tested on those left out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from anmloc.calibration import places, trial, warnings
from anmloc.calibration.learn import FLOORS_DB, Learnt
from anmloc.calibration.report import Calibration, StationResponse
from anmloc.calibration.stations import describe, learn_all
from anmloc.calibration.survey import Survey
from anmloc.errors import SolverError
from anmloc.model.numerics import Integers
from anmloc.request.arranging import blaming
from anmloc.request.types import BatchRequest
from anmloc.request.wire import as_batch

__all__ = ["Calibration", "calibrate"]

# Each fold leaves out every fourth place. Folds end once this many snapshots have been tested.
_FOLDS, _ENOUGH_TESTS = 4, 16


def calibrate(
    survey: BatchRequest | Mapping[str, Any],
    positions_m: ArrayLike | None = None,
    *,
    progress: Callable[[int, int], object] | None = None,
) -> Calibration:
    """Each chain's gain and phase, the band's response and the cable's delay of the station.

    `survey` is a batch whose snapshots were taken with the device at `positions_m`, in sight of
    the station. A mapping may have `positions_m` among its fields. `progress` is called with the
    steps done and their total. Raises `InvalidRequest`, also if the places do not fit the samples.
    """
    if isinstance(survey, Mapping):
        survey = dict(survey)
        own = survey.pop("positions_m", None)
        positions_m = own if positions_m is None else positions_m
    batch = as_batch(survey)
    positions = places.checked_positions(positions_m, batch)
    surveys = [Survey.of(batch, capture, positions) for capture in batch.resolved_captures]
    for number, each in enumerate(surveys):
        with blaming(batch, number):
            places.check_heard(positions[each.usable])
    place_of, everything = places.place_numbers(positions), np.arange(batch.snapshots)
    folds = [
        (kept, tested)
        for kept, tested in _folds(place_of)
        if all(np.isin(each.usable, kept).any() for each in surveys)
    ]
    steps = count(1)
    total = (1 + len(folds)) * len(surveys) * len(FLOORS_DB) + sum(len(t) for _, t in folds)

    def step() -> None:
        if progress is not None:
            progress(next(steps), total)

    try:
        learnt = learn_all(batch, surveys, everything, step)
        found = list(warnings.about_stations(batch, surveys, learnt, positions))
        given, before, after = [own.base_station for own in batch.own_captures], [], []
        for kept, tested in folds:
            partial = _described(batch, surveys, learn_all(batch, surveys, kept, step))
            for snapshot in tested:
                at = snapshot, positions[snapshot]
                before.append(trial.try_snapshot(batch, given, *at))
                after.append(trial.try_snapshot(batch, [s.base_station for s in partial], *at))
                step()
    except np.linalg.LinAlgError as error:
        raise SolverError(f"the samples led to a singular system: {error}") from error
    errors = trial.summarize(before), trial.summarize(after)
    found += warnings.about_errors(*errors, batch.clock)
    stations = _described(batch, surveys, learnt)
    return Calibration(stations, places.count_places(positions), *errors, tuple(found))


def _folds(place_of: Integers) -> Iterator[tuple[Integers, Integers]]:
    """The snapshots to learn from, and those to test on. No place is in both."""
    tests = 0
    for fold in range(min(_FOLDS, place_of.max() + 1)):
        left_out = place_of % _FOLDS == fold
        tested = np.flatnonzero(left_out)
        tested = tested[:: -(-len(tested) // _ENOUGH_TESTS)]
        yield np.flatnonzero(~left_out), tested
        if (tests := tests + len(tested)) >= _ENOUGH_TESTS:
            return


def _described(
    batch: BatchRequest, surveys: Sequence[Survey], learnt: Sequence[Learnt]
) -> tuple[StationResponse, ...]:
    pairs = enumerate(zip(surveys, learnt, strict=True))
    return tuple(describe(batch, number, *pair) for number, pair in pairs)

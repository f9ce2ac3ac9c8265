"""Learns every station of a survey, and words each response in the request's own terms."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from anmloc.calibration.learn import Learnt, delay_of, delayed, learn
from anmloc.calibration.report import StationResponse
from anmloc.calibration.survey import Survey, with_calibration
from anmloc.model.numerics import TURN, Integers, Reals, wrap
from anmloc.request.types import BatchRequest


def learn_all(
    batch: BatchRequest,
    surveys: Sequence[Survey],
    snapshots: Integers,
    on_round: Callable[[], object],
) -> list[Learnt]:
    """Stations that share a clock also get the differences between their cables."""
    first, *others = (learn(survey, snapshots, on_round) for survey in surveys)
    if batch.clock == "unknown":
        biases_s = first.offsets[:, 0] * surveys[0].window_s
        others = [_tied(*pair, biases_s) for pair in zip(surveys[1:], others, strict=True)]
    return [first, *others]


def describe(batch: BatchRequest, number: int, survey: Survey, learnt: Learnt) -> StationResponse:
    """Of the station of capture `number`."""
    response = learnt.response.values
    calibration = np.zeros((batch.subcarriers, response.shape[1]), complex)
    calibration[survey.rows] = response
    by_antenna, over_band = ((abs(response) ** 2).sum(axis=axis) for axis in range(2))
    has_delay = batch.clock == "synchronized" or (batch.clock == "unknown" and number > 0)
    return StationResponse(
        base_station=with_calibration(batch.own_captures[number].base_station, calibration),
        delay_s=delay_of(survey, learnt.response) * survey.window_s if has_delay else None,
        window_s=survey.window_s,
        chain_spread_db=_spread_db(by_antenna),
        band_spread_db=_spread_db(over_band),
        is_separable=learnt.response.is_separable,
        dead_antennas=tuple(np.flatnonzero(by_antenna == 0).tolist()),
        dead_subcarriers=tuple(batch.indices[survey.rows[over_band == 0]].tolist()),
    )


def _tied(survey: Survey, learnt: Learnt, biases_s: Reals) -> Learnt:
    """Delayed so that the station sees the same clock biases as the first."""
    differences = learnt.offsets[:, 0] - biases_s / survey.window_s
    if not len(differences := differences[~np.isnan(differences)]):
        return learnt
    centre = np.angle(np.exp(1j * TURN * differences).sum()) / TURN
    return delayed(survey, learnt, centre + np.median(wrap(differences - centre, 1.0)))


def _spread_db(powers: Reals) -> float:
    return float(np.ptp(10 * np.log10(powers[powers > 0])))

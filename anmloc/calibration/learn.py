"""One station's response: the paths and the response are fitted in turns.

The samples give the response but for a phase ramp over the band and along each axis of the array,
which would shift all paths alike. The known places give those ramps, the cable's delay among them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from anmloc.calibration.response import Explained, fit_response
from anmloc.calibration.start import first_response, strongest_delay
from anmloc.calibration.survey import Response, Survey
from anmloc.channel import frank_wolfe, likelihood
from anmloc.channel.fit import Problem
from anmloc.channel.thresholds import path_threshold
from anmloc.model.numerics import Integers, Reals, wrap

# An error in the response puts weak copies beside every path, and once they are fitted as paths
# the error stays. So each round admits only paths above this share of a snapshot's energy.
FLOORS_DB = (-10, -15, -20, -26, -32, -40, -50, -60)
# A path can be the direct one if it has this share of the energy, and is within this many
# resolution cells of where its place puts it.
_LEAST_SHARE, _REACH_CELLS = 0.03, 0.5
# A chain with this share of the mean power is dead: what it seems to hear is leakage.
_DEAD_POWER = 0.003


@dataclass(frozen=True, eq=False)
class Learnt:
    """`offsets` is (all snapshots, 1 + d): each direct path's frequencies less the expected ones.

    A row is NaN where no direct path was found. Under an unknown clock, the first is its bias.
    """

    response: Response
    offsets: Reals

    def shifted(self, survey: Survey, shift: Reals) -> Learnt:
        """With `shift` taken out of every path, and put into the response."""
        ramp = survey.ramp(shift)
        response = Response(self.response.band * ramp.band, self.response.chains * ramp.chains)
        return Learnt(response, wrap(self.offsets - shift, 1.0))


def learn(survey: Survey, snapshots: Integers, on_round: Callable[[], object]) -> Learnt:
    """`on_round` is called once for each of `FLOORS_DB`."""
    snapshots = np.intersect1d(snapshots, survey.usable)
    learnt = Learnt(first_response(survey, snapshots), np.full(survey.direct.shape, np.nan))
    rounds_at_noise = 0
    for floor in 10 ** (np.array(FLOORS_DB) / 10):
        if rounds_at_noise < 2:
            response = _normalized(survey, learnt.response)
            found = (_explain(survey, response, number, floor) for number in snapshots)
            if explained := [each for each in found if each is not None]:
                learnt = _anchored(survey, explained, fit_response(survey, explained, response))
                rounds_at_noise += floor < _noise_floor(survey, explained)
        on_round()
    learnt = Learnt(_without_dead(_normalized(survey, learnt.response)), learnt.offsets)
    if survey.is_synchronized:
        return learnt
    return delayed(survey, learnt, -delay_of(survey, learnt.response))


def delay_of(survey: Survey, response: Response) -> float:
    """The response's own delay, in cycles per step from −0.5 to 0.5."""
    return float(wrap(strongest_delay(survey.sounding.indices, response.values.T), 1.0))


def delayed(survey: Survey, learnt: Learnt, cycles: float) -> Learnt:
    return learnt.shifted(survey, np.r_[cycles, np.zeros(survey.station.axes)])


def _explain(survey: Survey, response: Response, snapshot: int, floor: float) -> Explained | None:
    problem = Problem.of(survey.calibrated(response, snapshot), survey.samples(snapshot))
    if not problem.energy:
        return None
    threshold = path_threshold(problem.sounding)
    # The estimator takes the real noise instead, where that is higher.
    solution = frank_wolfe.minimize(problem, floor * problem.energy / threshold)
    if solution.fit is None:
        return None
    fit, _, _ = likelihood.refine(problem, solution.fit, solution.noise_variance, threshold)
    shares = fit.amplitudes**2 / (fit.amplitudes**2).sum()
    return Explained(snapshot, fit.frequencies, fit.gains, shares, fit.noise_variance(problem))


def _noise_floor(survey: Survey, explained: Sequence[Explained]) -> float:
    """The share of a snapshot's energy that a path needs to stand out of the residual."""
    variance = np.median([each.variance for each in explained])
    size = np.prod(survey.sounding.sample_shape)
    return float(variance * path_threshold(survey.sounding) / size)


def _anchored(survey: Survey, explained: Sequence[Explained], response: Response) -> Learnt:
    """With the ramps that put the direct paths where they belong, at the median."""
    offsets = np.full(survey.direct.shape, np.nan)
    for each in explained:
        offsets[each.snapshot] = _direct_offset(survey, each)
    learnt, found = Learnt(response, offsets), offsets[~np.isnan(offsets[:, 0])]
    if not len(found):
        return learnt
    shift = np.median(found, axis=0)
    shift[0] *= survey.is_synchronized
    return learnt.shifted(survey, shift)


def _direct_offset(survey: Survey, each: Explained) -> Reals:
    offsets: Reals = wrap(survey.at_station(each.frequencies) - survey.direct[each.snapshot], 1.0)
    cells = abs(offsets) * survey.cells
    if not survey.is_synchronized:
        cells[:, 0] = 0
    near = np.flatnonzero((cells.max(axis=1) < _REACH_CELLS) & (each.shares > _LEAST_SHARE))
    if not len(near):
        return np.full(offsets.shape[1], np.nan)
    # No reflection arrives before the direct path.
    earliest = wrap(offsets[near, 0] - offsets[near[0], 0], 1.0).argmin()
    return np.asarray(offsets[near[earliest]])


def _normalized(survey: Survey, response: Response) -> Response:
    """With a mean power of 1 in each look, since the paths' own gains hide any other."""
    by_look = response.values.reshape(len(response.band), survey.station.looks, -1)
    powers = (abs(by_look) ** 2).sum(axis=(0, 2)) / np.maximum((by_look != 0).sum(axis=(0, 2)), 1)
    scales = np.repeat(np.sqrt(powers) + 1e-300, survey.station.elements)
    return Response(response.band, response.chains / scales)


def _without_dead(response: Response) -> Response:
    is_live = (abs(response.values) ** 2).mean(axis=0) > _DEAD_POWER
    return Response(response.band, response.chains * is_live)

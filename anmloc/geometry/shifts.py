"""Flaws of the set-up that the samples cannot show, because they shift all paths alike.

Each is one more unknown, which is most likely zero. It is considered only where the paths do not
fit well as they are, and it wins only if it explains more than its prior and its freedom cost.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from anmloc.geometry import misfit, screening, search, verdict
from anmloc.geometry.evidence import Fit
from anmloc.geometry.observations import DEVICE, STATION, Observations
from anmloc.geometry.problem import Problem
from anmloc.geometry.readings import COLUMNS
from anmloc.geometry.unknowns import Flaw, Shift
from anmloc.model.numerics import Reals, wrap
from anmloc.model.paths import DEVICE_Y, DEVICE_Z, LENGTH, STATION_Y, STATION_Z, VALUES

# The chance of each flaw.
FLAWED = 0.003
# An offset of the cosines lies within this span, and is tried at these sizes.
SINE_SPAN = 0.5
SINE_TRIALS = np.array([0.04, 0.08, 0.12, 0.17, 0.23]) * [[1], [-1]]
# The same for the square of a difference in height, as a share of the first path's squared length.
RISE_TRIALS = np.array([0.03, 0.08, 0.15, 0.25, 0.37, 0.5, 0.65, 0.8])
# A flaw is undone and the paths are fitted anew this often, since its effect is not linear.
ROUNDS = 2
# Until then, a fit may lack this much of the log evidence that it will have.
ROUGH_LOSS = 4.0
# The paths fit as they are if a confirmed fix leaves less than this share of the bounces' power.
WELL_EXPLAINED = 0.25


@dataclass(frozen=True)
class _Sized:
    """A flaw with a size. `undo` gives the values without it, and their slopes by its size."""

    code: str
    column: int
    undo: Callable[[Reals, float], tuple[Reals, Reals]]
    span: float
    trials: Reals


def consider(problem: Problem, sound: list[Fit]) -> list[Fit]:
    """The fits under each flaw that could rival the `sound` ones."""
    if len(problem.strongest) < 3:
        return []  # one path gives the pose and a second the flaw, so it takes a third to tell
    found = verdict.judge(sound) if sound else None
    confirmed = (
        found is not None and found.beats_chance and _unexplained(found.best) < WELL_EXPLAINED
    )
    if found is not None and confirmed and found.best.grade == 0:
        return []
    observations, fits = problem.observations, []
    to_beat = search.best_evidence(sound) - np.log(FLAWED)
    if observations.clock == "synchronized":
        fits += _under(replace(observations, clock="unknown"), Flaw("clock_offset"), to_beat)
    for flaw in _sized(observations):
        fits += _fitted(observations, flaw, to_beat, scan=not confirmed)
    if not confirmed and not observations.are_given:
        for signs in ([-1, -1, -1, -1, -1], [-1, 1, 1, 1, 1]):  # I and Q swapped; the band reversed
            reverse = _with_values(observations, observations.column("values") * signs)
            fits += _under(reverse, Flaw("conjugated"), to_beat)
    # A flaw that uses up the last spare equation would have fitted anything.
    return [
        replace(fit, log_evidence=fit.log_evidence + np.log(FLAWED))
        for fit in fits
        if fit.spare > 0
    ]


def _unexplained(fit: Fit) -> float:
    """The share of power, without each station's strongest path, that a fit leaves unexplained."""
    deficits_db = fit.problem.observations.deficits_db
    powers = 10 ** (-deficits_db / 10) * ~fit.problem.priors.repeats
    powers[np.argsort(deficits_db)[: len(fit.problem.observations.stations)]] = 0
    return float(1 - powers[fit.problem.claims.paths[fit.members]].sum() / (powers.sum() + 1e-300))


def _under(observations: Observations, flaw: Flaw, to_beat: float) -> list[Fit]:
    problem = Problem.of(observations, flaw)
    return search.weigh_best(problem, search.routed_starts(problem), to_beat)


def _sized(observations: Observations) -> Iterator[_Sized]:
    """Among several stations, one whose array is off is found out by the others."""
    if len(observations.stations) == 1:
        # Without angles at the device, only the slopes of paths can show an offset.
        both_ends = observations.sees[:, DEVICE].any()
        for column in (STATION_Y, STATION_Z, DEVICE_Y, DEVICE_Z) if both_ends else (STATION_Z,):
            if observations.measured[:, column].all() and not observations.are_given:
                yield _Sized(
                    "angle_offset", column, _offset(column), SINE_SPAN, SINE_TRIALS.ravel()
                )
    if (
        not observations.in_space
        and observations.clock == "synchronized"
        and not observations.are_given
    ):
        span = float(observations.first_lengths.min()) ** 2
        yield _Sized("height_difference", LENGTH, _from_above, span / 2, span * RISE_TRIALS)


def _offset(column: int) -> Callable[[Reals, float], tuple[Reals, Reals]]:
    def undo(values: Reals, size: float) -> tuple[Reals, Reals]:
        slopes = np.tile(np.eye(VALUES)[column], (len(values), 1))
        return values - size * slopes, slopes

    return undo


def _from_above(values: Reals, rise_m2: float) -> tuple[Reals, Reals]:
    """Between upright walls, ℓ² = run² + rise², and a sine shrinks by run / ℓ."""
    lengths = np.maximum(values[:, LENGTH, None], 1e-9)
    runs = np.sqrt(np.maximum(lengths**2 - rise_m2, 0.01 * lengths**2))
    level = np.column_stack([runs, values[:, 1:] * lengths / runs])
    return level, np.column_stack([1 / (2 * runs), -level[:, 1:] / (2 * runs**2)])


def _fitted(observations: Observations, flaw: _Sized, to_beat: float, scan: bool) -> list[Fit]:
    def undone(size: float) -> Problem:
        values, slopes = flaw.undo(observations.column("values"), size)
        shift = Shift(slopes * observations.measured, flaw.span)
        return Problem.of(
            _with_values(observations, values), Flaw(flaw.code, flaw.column, size, shift)
        )

    size, fits = 0.0, []
    if scan:
        trials = np.append(0.0, flaw.trials)
        size = float(trials[np.argmax([_promise(undone(each)) for each in trials])])
    for _ in range(ROUNDS):
        problem = undone(size)
        fits = search.weigh_best(problem, search.routed_starts(problem), to_beat - ROUGH_LOSS)
        if not fits:
            break
        size += float(verdict.judge(fits).best.pose.shifts[0])
    return [fit for fit in fits if flaw.column != LENGTH or fit.flaw_size > 0]


def _promise(problem: Problem) -> float:
    scores = screening.score(problem, search.routed_starts(problem), misfit.COARSE)
    return float(scores.max(initial=-np.inf))


def _with_values(observations: Observations, values: Reals) -> Observations:
    """Cosines are kept nearest to broadside, and lengths within the delay window."""
    values = np.where(observations.measured, values, 0.0)
    values[:, LENGTH] %= observations.periods[:, LENGTH]
    for end in (STATION, DEVICE):
        values[:, COLUMNS[end]] = wrap(
            values[:, COLUMNS[end]], observations.periods[:, COLUMNS[end]]
        )
    parts = zip(observations.stations, np.split(values, observations.first_paths[1:]), strict=True)
    stations = tuple(replace(each, paths=replace(each.paths, values=own)) for each, own in parts)
    return replace(observations, stations=stations)

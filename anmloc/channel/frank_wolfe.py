"""Atomic-norm minimization by sliding Frank-Wolfe, with its certificate of optimality."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from anmloc.channel import search
from anmloc.channel.fit import NOISE_FLOOR, Fit, Problem, norm_over_looks, place
from anmloc.channel.grid import Grid, make_grid
from anmloc.channel.interference import is_plainly_smeared, stands_out
from anmloc.channel.shrinkage import shrink
from anmloc.channel.slide import Damping, advance, propose
from anmloc.channel.thresholds import detection_threshold
from anmloc.model.gram import gram
from anmloc.model.numerics import Reals
from anmloc.model.sounding import Sounding

# Both optimality conditions hold to this share of λ.
TOLERANCE = 0.02
MOST_PASSES = 30
# A pass that may yet add atoms slides briefly: their arrival will move the others anyway.
STEPS_A_PASS = 2
# A slide ends when a step promises less than this share of the noise variance.
SETTLED = 0.05
# A peak is added beside stronger ones only if it is this many times what they leak into it.
LEAKAGE_MARGIN = 1.5
# A given noise variance is not believed where the residual's own is this many times larger.
UNDERSTATED_NOISE = 2.0


@dataclass(frozen=True)
class Solution:
    """`certificate` is the dual polynomial's peak over λ. `fit` is None without any atom.

    interfered: the peaks that are left do not stand out of the noise in their own beams
    smeared:    the atoms so far show wrong pilots, so the search went no further
    """

    fit: Fit | None
    noise_variance: float
    objective: float
    certificate: float
    converged: bool
    iterations: int
    interfered: bool
    smeared: bool


def minimize(problem: Problem, noise_variance: float | None) -> Solution:
    return deque(passes(problem, noise_variance), maxlen=1)[0]


def passes(problem: Problem, noise_variance: float | None) -> Iterator[Solution]:
    """Adds the residual's peaks as atoms and slides them, until no peak is above λ.

    λ² is the noise variance times the detection threshold. Where the variance is not given, it
    is estimated from the residual, so λ falls as the paths are found.
    """
    grid, threshold = make_grid(problem.sounding), detection_threshold(problem.sounding)
    variance = believed(problem, noise_variance, problem.noise_variance(problem.energy, 0))
    fit, iterations = None, 0
    for passes_left in reversed(range(MOST_PASSES)):
        penalty = _penalty(problem, variance, threshold)
        room = problem.most_paths - (fit.count if fit else 0) if passes_left else 0
        look = _look(problem, grid, fit, penalty, variance, room)
        is_optimal = look.certificate <= 1 + TOLERANCE
        solution = Solution(
            fit=fit,
            noise_variance=variance,
            objective=problem.energy / 2 if fit is None else fit.objective(problem, penalty),
            certificate=look.certificate,
            converged=is_optimal and (fit is None or _is_stationary(fit, penalty)),
            iterations=iterations,
            interfered=look.rejected and not len(look.fresh),
            smeared=not is_optimal and fit is not None and is_plainly_smeared(problem, fit),
        )
        is_stuck = solution.smeared or not (is_optimal or len(look.fresh))
        if solution.converged or is_stuck or not passes_left:
            break
        if fit is not None:
            yield solution
        fit, variance, steps = _slide(problem, fit, look.fresh, noise_variance, threshold)
        iterations += steps
    yield solution


def believed(problem: Problem, given: float | None, estimated: float) -> float:
    """The noise variance to work with. One given far too low would turn noise into paths."""
    if given is None:
        return estimated
    if estimated > UNDERSTATED_NOISE * given:
        return estimated
    return max(given, NOISE_FLOOR * problem.energy)


def _penalty(problem: Problem, variance: float, threshold: float) -> float:
    return math.sqrt(problem.working_variance(variance) * threshold)


def _is_stationary(fit: Fit, penalty: float) -> bool:
    """Whether each atom's correlation with the residual is λ·weights/‖weights‖."""
    pulls = fit.residual_correlations[:, : fit.count] / penalty
    return bool(norm_over_looks(pulls - fit.weights / fit.amplitudes).max() <= TOLERANCE)


class _Look(NamedTuple):
    """`fresh` are the peaks to add. `rejected` says that others were taken for interference."""

    certificate: float
    fresh: Reals
    rejected: bool


def _look(
    problem: Problem, grid: Grid, fit: Fit | None, penalty: float, variance: float, room: int
) -> _Look:
    """Searches the residual until it has up to `room` atoms to add, or has seen the whole grid."""
    sounding = problem.sounding
    residual = problem.samples if fit is None else fit.residual(problem)
    matched = problem.matched if fit is None else sounding.match(residual)
    delays = np.zeros(0) if fit is None else fit.frequencies[:, 0]
    for peaks in search.widening(grid, matched, penalty, delays):
        look = _Look(peaks.top / penalty, peaks.frequencies[:0], False)
        if look.certificate <= 1 + TOLERANCE:
            continue
        own = _without_sidelobes(sounding, peaks, (1 + TOLERANCE / 2) * penalty)
        real = stands_out(sounding, residual, own.frequencies, own.heights, variance)
        if fit is not None and not real.all():
            # What the penalty leaves of the atoms is no interference.
            unshrunk = fit.refitted().residual(problem)
            real = stands_out(sounding, unshrunk, own.frequencies, own.heights, variance)
        look = _Look(look.certificate, own.frequencies[real][:room], not real.all())
        if len(look.fresh):
            break
    return look


def _without_sidelobes(sounding: Sounding, peaks: search.Peaks, level: float) -> search.Peaks:
    """Those above `level` that stronger ones do not account for."""
    peaks = peaks.highest(len(peaks.heights), level)
    products = abs(gram(sounding, sounding.factors(peaks.frequencies))).max(axis=0)
    norms = np.sqrt(products.diagonal()) + 1e-30
    leakage = np.tril(products, -1) @ (peaks.heights / norms) / norms
    own = peaks.heights > LEAKAGE_MARGIN * leakage
    return search.Peaks(peaks.frequencies[own], peaks.heights[own])


def _slide(
    problem: Problem, old: Fit | None, fresh: Reals, given: float | None, threshold: float
) -> tuple[Fit | None, float, int]:
    """Adds the atoms at `fresh` and moves them all. Also gives the noise variance and steps."""
    amplitudes: Reals = np.zeros(len(fresh))
    if old is not None:
        fresh, amplitudes = np.vstack([old.frequencies, fresh]), np.r_[old.amplitudes, amplitudes]
    placed, damping = place(problem, fresh, old), Damping()
    for steps in range(STEPS_A_PASS + 1):
        variance = believed(problem, given, placed.noise_variance(problem))
        penalty = _penalty(problem, variance, threshold)
        fit = shrink(placed, penalty, amplitudes)
        if fit is None or steps == STEPS_A_PASS:
            break
        step = propose(fit, penalty, damping)
        if step.decrease < SETTLED * penalty**2 / threshold:
            break
        moved, damping = advance(problem, fit, penalty, step, damping)
        if moved is None:
            break
        placed, amplitudes = moved, moved.amplitudes
    return fit, variance, steps

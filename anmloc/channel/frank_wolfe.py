"""Atomic-norm minimization by sliding Frank-Wolfe, with its certificate of optimality."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from anmloc.channel import search
from anmloc.channel.fit import NOISE_FLOOR, Fit, Problem, norm_over_looks, place
from anmloc.channel.grid import make_grid
from anmloc.channel.interference import stands_out
from anmloc.channel.shrinkage import shrink
from anmloc.channel.slide import FIRST_DAMPING, advance, propose
from anmloc.channel.thresholds import detection_threshold
from anmloc.model.gram import gram
from anmloc.model.numerics import Reals

# Both optimality conditions hold to this share of λ.
TOLERANCE = 0.02
MOST_PASSES = 30
# A pass that may yet add atoms slides briefly: their arrival will move the others anyway.
STEPS_A_PASS = 3
# A slide ends when a step promises less than this share of the noise variance.
SETTLED = 0.05
# A peak is added beside stronger ones only if it is this many times what they leak into it.
LEAKAGE_MARGIN = 1.5
# A given noise variance is not believed where the residual's own is this many times larger.
UNDERSTATED_NOISE = 2.0


@dataclass(frozen=True)
class Solution:
    """`certificate` is the dual polynomial's peak over λ. `fit` is None without any atom."""

    fit: Fit | None
    noise_variance: float
    objective: float
    certificate: float
    converged: bool
    iterations: int
    interfered: bool


def minimize(problem: Problem, noise_variance: float | None) -> Solution:
    *_, last = passes(problem, noise_variance)
    return last


def passes(problem: Problem, noise_variance: float | None) -> Iterator[Solution]:
    """Adds the residual's peaks as atoms and slides them, until no peak is above λ.

    λ² is the noise variance times the detection threshold. Where the variance is not given, it
    is estimated from the residual, so λ falls as the paths are found.
    """
    sounding, grid = problem.sounding, make_grid(problem.sounding)
    threshold = detection_threshold(sounding)
    fit = None
    variance = believed(problem, noise_variance, problem.noise_variance(problem.energy, 0))
    iterations, interfered = 0, False
    for passes_left in reversed(range(MOST_PASSES)):
        penalty = _penalty(problem, variance, threshold)
        peaks = search.find_peaks(
            grid, problem.matched if fit is None else fit.matched_residual(problem), penalty
        )
        certificate = peaks.top / penalty
        converged = certificate <= 1 + TOLERANCE and (fit is None or _is_stationary(fit, penalty))
        if converged or not passes_left:
            break
        fresh: Reals = peaks.frequencies[:0]
        if certificate > 1 + TOLERANCE:
            fresh, rejected = _choose(problem, peaks, fit, penalty, variance)
            fresh = fresh[: problem.most_paths - (fit.count if fit else 0)]
            if not len(fresh):
                interfered = rejected
                break
        if fit is not None:
            objective = fit.objective(problem, penalty)
            yield Solution(fit, variance, objective, certificate, False, iterations, False)
        fit, variance, steps = _slide(problem, fit, fresh, noise_variance, threshold)
        iterations += steps
    objective = problem.energy / 2 if fit is None else fit.objective(problem, penalty)
    yield Solution(fit, variance, objective, certificate, converged, iterations, interfered)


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


def _choose(
    problem: Problem, peaks: search.Peaks, fit: Fit | None, penalty: float, variance: float
) -> tuple[Reals, bool]:
    """The peaks above λ that are neither sidelobes nor interference, and whether any is that."""
    sounding, above = problem.sounding, peaks.heights > (1 + TOLERANCE / 2) * penalty
    frequencies, heights = peaks.frequencies[above], peaks.heights[above]
    products = abs(gram(sounding, sounding.factors(frequencies))).max(axis=0)
    norms = np.sqrt(products.diagonal()) + 1e-30
    leakage = np.tril(products, -1) @ (heights / norms) / norms
    own = heights > LEAKAGE_MARGIN * leakage
    real = stands_out(problem, fit, frequencies[own], heights[own], variance)
    return frequencies[own][real], not real.all()


def _slide(
    problem: Problem, old: Fit | None, fresh: Reals, given: float | None, threshold: float
) -> tuple[Fit | None, float, int]:
    """Adds the atoms at `fresh` and moves them all. Also gives the noise variance and steps."""
    amplitudes = np.zeros(len(fresh))
    if old is not None:
        fresh, amplitudes = np.vstack([old.frequencies, fresh]), np.r_[old.amplitudes, amplitudes]
    moved: Fit | None = place(problem, fresh, old)
    damping = FIRST_DAMPING
    for steps in range(STEPS_A_PASS + 1):
        variance = believed(problem, given, moved.noise_variance(problem))
        penalty = _penalty(problem, variance, threshold)
        fit = shrink(moved, penalty, amplitudes)
        if fit is None or steps == STEPS_A_PASS:
            break
        step = propose(fit, penalty, damping)
        if step.decrease < SETTLED * penalty**2 / threshold:
            break
        moved, damping = advance(problem, fit, penalty, step, damping)
        if moved is None:
            break
        amplitudes = moved.amplitudes
    return fit, variance, steps

"""Atomic-norm minimization by sliding Frank-Wolfe, with its certificate of optimality."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from anmloc.channel import search
from anmloc.channel.grid import make_grid
from anmloc.channel.interference import stands_out
from anmloc.channel.slide import NOISE_FLOOR, Fit, Problem, advance, norm_over_looks, place, propose
from anmloc.channel.thresholds import detection_threshold
from anmloc.model.numerics import Reals

# Both optimality conditions hold to this share of λ.
TOLERANCE = 0.02
MOST_PASSES = 30
# A pass that may yet add atoms slides briefly: their arrival will move the others anyway.
STEPS_A_PASS = 6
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
    sounding, above = problem.sounding, peaks.heights > penalty
    frequencies, heights = peaks.frequencies[above], peaks.heights[above]
    gram = abs(sounding.gram(sounding.factors(frequencies))).max(axis=0)
    norms = np.sqrt(gram.diagonal()) + 1e-30
    leakage = np.tril(gram, -1) @ (heights / norms) / norms
    own = heights > LEAKAGE_MARGIN * leakage
    real = stands_out(problem, fit, frequencies[own], heights[own], variance)
    return frequencies[own][real], not real.all()


def _slide(
    problem: Problem, old: Fit | None, fresh: Reals, given: float | None, threshold: float
) -> tuple[Fit, float, int]:
    """Adds the atoms at `fresh` and moves them all. Also gives the noise variance and steps."""
    fit = place(problem, fresh if old is None else np.concatenate([old.frequencies, fresh]))
    if old is not None:
        fit = replace(fit, weights=np.hstack([old.weights, fit.weights[:, old.count :]]))
    variance = believed(problem, given, fit.noise_variance(problem))
    penalty = _penalty(problem, variance, threshold)
    heights = norm_over_looks(fit.residual_correlations[:, : fit.count])
    amplitudes = np.maximum(heights - penalty, TOLERANCE * penalty)
    if old is not None:
        amplitudes[: old.count] = old.amplitudes
    fit, damping = fit.refitted(penalty / amplitudes), 1e-6
    for steps in range(STEPS_A_PASS):
        step = propose(fit, penalty, damping)
        if step.decrease < SETTLED * penalty**2 / threshold and _is_stationary(fit, penalty):
            return fit, variance, steps
        moved, damping = advance(problem, fit, penalty, step, damping)
        if moved is None:
            break
        variance = believed(problem, given, moved.noise_variance(problem))
        before, penalty = penalty, _penalty(problem, variance, threshold)
        fit = moved.refitted(penalty / (moved.amplitudes + max(before - penalty, 0)))
    return fit, variance, steps + 1

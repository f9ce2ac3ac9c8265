"""Maximum-likelihood refinement: drops the penalty, and the atoms that only it needed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from anmloc.channel import search
from anmloc.channel.fit import Fit, Problem, place
from anmloc.channel.grid import make_grid
from anmloc.channel.slide import Damping, Step, advance, propose
from anmloc.model.fisher import gain_matrix, parameter_covariance
from anmloc.model.numerics import Reals

# A step that promises less than this share of the noise variance moves the estimate by under half
# a standard deviation. Its quadratic model is then exact enough to take it unchecked.
SETTLED = 0.05
# Two close atoms can creep along their valley for long. It ends once a step gains this little.
STALLED = 0.5
MOST_STEPS = 8
MOST_ROUNDS = 6
# An atom that overlaps the others less than this, with this many times the energy needed, is not
# tested.
APART, SAFE = 0.3, 4.0
# Where noise has split a path in two, one half moves far to stand in for both. The first order
# then overstates what is lost without the other, by up to this factor.
FIRST_ORDER = 6.0


class Refined(NamedTuple):
    """A fit without a penalty, the step that would come next, and the steps taken."""

    fit: Fit
    step: Step
    steps: int


def refine(problem: Problem, fit: Fit, variance: float, threshold: float) -> Refined:
    """The fit of the atoms that pass a likelihood-ratio test.

    The test asks whether the residual's energy grows by `threshold` noise variances without it.
    It comes first, since surplus atoms would creep for long once the penalty is gone.
    """
    worth = threshold * problem.working_variance(variance)
    fewer = _prune(problem, _without_idle(fit, worth / 2), variance, worth)
    whole, (fit, step, steps) = fit.refitted(), settle(problem, fewer, variance)
    if _loses_more(problem, fit, whole, worth):
        fit, step, steps = settle(problem, whole, variance)
    for _ in range(MOST_ROUNDS):
        fewer = _prune(problem, fit, variance, worth)
        if fewer.count == fit.count:
            break
        fewer, fewer_step, more = settle(problem, fewer, variance)
        steps += more
        if _loses_more(problem, fewer, fit, worth):
            break
        fit, step = fewer, fewer_step
    return Refined(fit, step, steps)


def settle(problem: Problem, fit: Fit, variance: float) -> Refined:
    """Slides without a penalty."""
    fit, damping = fit.refitted(), Damping()
    step = propose(fit, 0.0, damping)
    for steps in range(MOST_STEPS):
        before = fit.objective(problem, 0.0)
        # Without noise, what passed for it was the atoms' own misfit, and falls with each step.
        variance = min(variance, problem.noise_variance(2 * before, fit.count))
        if step.decrease < SETTLED * variance:
            return Refined(fit, step, steps)
        moved, damping = advance(problem, fit, 0.0, step, damping)
        if moved is None:
            break
        fit, step = moved, propose(moved, 0.0, damping)
        if before - fit.objective(problem, 0.0) < STALLED * variance:
            break
    return Refined(fit, step, steps + 1)


def with_count(problem: Problem, fit: Fit, variance: float, count: int) -> Refined:
    """Drops the least needed atoms, or adds the residual's highest peaks, to get `count`."""
    while fit.count > count:
        fewer = fit.select(np.argsort(-_removal_losses(fit, variance))[:-1])
        fit = fewer.refitted()
    if fit.count == count:
        return settle(problem, fit, variance)
    grid = make_grid(problem.sounding)
    while fit.count < min(count, problem.most_paths):
        matched = fit.matched_residual(problem)
        peak = search.find_peaks(grid, matched, np.sqrt(variance)).frequencies[:1]
        if not len(peak):
            break
        fit = place(problem, np.concatenate([fit.frequencies, peak])).refitted()
    return settle(problem, fit, variance)


def _loses_more(problem: Problem, fewer: Fit, fit: Fit, worth: float) -> bool:
    """Whether the removed atoms' work was not taken over as the first order had it."""
    loss = fewer.residual_energy(problem) - fit.residual_energy(problem)
    return fewer.count < fit.count and loss > 2 * worth * (fit.count - fewer.count)


def _without_idle(fit: Fit, worth: float) -> Fit:
    """Removes, weakest first, atoms whose work the others take over where they stand."""
    kept = np.argsort(fit.amplitudes)
    while len(kept) > 1:
        inverse = np.linalg.inv(gain_matrix(fit.gram.take(kept, 1).take(kept, 2), len(kept)))
        weights = np.matvec(inverse, fit.correlations[:, kept])
        idle = (abs(weights) ** 2 / inverse.diagonal(0, 1, 2).real).sum(axis=0) < worth
        if not idle.any():
            break
        kept = np.delete(kept, idle.argmax())
    return fit if len(kept) == fit.count else fit.select(kept)


def _prune(problem: Problem, fit: Fit, variance: float, worth: float) -> Fit:
    """Removes, weakest first, atoms whose work the others could take over, to first order."""
    order, fit = np.argsort(fit.amplitudes), fit.refitted()
    doubtful = (fit.overlaps.sum(axis=1) > 1 + APART) | (fit.amplitudes**2 < SAFE * worth)
    if fit.count > 1 and doubtful.any():
        doubtful &= _removal_losses(fit, variance) < 2 * worth
    if fit.count == 1 or not doubtful.any():
        return fit
    kept, smallest, energy = np.ones(fit.count, bool), fit, _least_energy(problem, fit)
    for atom in order[doubtful[order]]:
        if smallest.count == 1:
            break
        kept[atom] = False
        fewer = fit.select(np.flatnonzero(kept)).refitted()
        left = _least_energy(problem, fewer, (energy + worth, energy + FIRST_ORDER * worth))
        if left - energy < worth:
            smallest, energy = fewer, left
        else:
            kept[atom] = True
    return smallest


def _least_energy(problem: Problem, fit: Fit, doubtful: tuple[float, float] = (0, 0)) -> float:
    """The residual's after the atoms' next step, or after two if that is in the doubtful range."""
    step = propose(fit, 0.0, Damping())
    energy = fit.residual_energy(problem) - 2 * step.decrease
    if doubtful[0] <= energy < doubtful[1]:
        moved = place(problem, step.frequencies).refitted()
        return min(energy, _least_energy(problem, moved))
    return energy


def _removal_losses(fit: Fit, variance: float) -> Reals:
    """Wald's estimate of the energy that the residual gains when an atom's weights are set to 0."""
    count, axes = fit.frequencies.shape
    covariance = parameter_covariance(fit.gram, fit.weights, variance)
    own = covariance.reshape(1 + axes, count, 1 + axes, count).diagonal(0, 1, 3).transpose(2, 0, 1)
    losses: Reals = fit.amplitudes**2 * np.linalg.inv(own)[:, 0, 0] * (variance / 2)
    return losses

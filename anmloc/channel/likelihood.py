"""Maximum-likelihood refinement: drops the penalty, and the atoms that only it needed."""

from __future__ import annotations

import numpy as np

from anmloc.channel import search
from anmloc.channel.grid import make_grid
from anmloc.channel.slide import Fit, Problem, Step, advance, place, propose
from anmloc.model.fisher import parameter_covariance
from anmloc.model.numerics import Reals

# A step that promises less than this share of the noise variance moves the estimate by under half
# a standard deviation. Its quadratic model is then exact enough to take it unchecked.
SETTLED = 0.05
# Two close atoms can creep along their valley for long. It ends once a step gains this little.
STALLED = 0.5
MOST_STEPS = 8
MOST_ROUNDS = 6
# Atoms that overlap more than this are not removed in one round: each may stand in for the other.
OVERLAP = 0.3
# Atoms that stand apart, each with this many times the energy needed, are not tested.
SAFE = 20.0


def refine(problem: Problem, fit: Fit, variance: float, threshold: float) -> tuple[Fit, Step, int]:
    """The fit of the atoms that pass a likelihood-ratio test, its last step, and the steps taken.

    The test asks whether the residual's energy grows by `threshold` noise variances without it.
    """
    worth = threshold * problem.working_variance(variance)
    fit, step, steps = settle(problem, fit, variance)
    for _ in range(MOST_ROUNDS):
        fewer = _prune(problem, fit, step, variance, worth)
        if fewer.count == fit.count:
            break
        fewer, fewer_step, more = settle(problem, fewer, variance)
        steps += more
        loss = fewer.residual_energy(problem) - fit.residual_energy(problem)
        if loss > 2 * worth * (fit.count - fewer.count):
            break
        fit, step = fewer, fewer_step
    return fit, step, steps


def settle(problem: Problem, fit: Fit, variance: float) -> tuple[Fit, Step, int]:
    """Slides without a penalty. Also gives the step that would come next, and the steps taken."""
    fit, damping = fit.refitted(), 1e-6
    step = propose(fit, 0.0, damping)
    for steps in range(MOST_STEPS):
        if step.decrease < SETTLED * variance:
            return fit, step, steps
        before = fit.objective(problem, 0.0)
        moved, damping = advance(problem, fit, 0.0, step, damping)
        if moved is None:
            break
        fit, step = moved, propose(moved, 0.0, damping)
        if before - fit.objective(problem, 0.0) < STALLED * variance:
            break
    return fit, step, steps + 1


def with_count(problem: Problem, fit: Fit, variance: float, count: int) -> tuple[Fit, Step, int]:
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


def _prune(problem: Problem, fit: Fit, step: Step, variance: float, worth: float) -> Fit:
    """Removes atoms whose work the others could take over, to first order in their moves."""
    if fit.count == 1:
        return fit
    overlap = fit.overlaps
    if overlap.sum(axis=1).max() < 1 + OVERLAP and fit.amplitudes.min() ** 2 > SAFE * worth:
        return fit
    losses = _removal_losses(fit, variance)
    kept, free = np.ones(fit.count, bool), losses < worth
    smallest, energy = fit, fit.residual_energy(problem) - 2 * step.decrease
    for atom in np.argsort(losses):
        if not free[atom] or smallest.count == 1:
            continue
        kept[atom] = False
        fewer = fit.select(np.flatnonzero(kept))
        fewer = fewer.refitted()
        left = fewer.residual_energy(problem) - 2 * propose(fewer, 0.0, 1e-9).decrease
        if left - energy < worth:
            smallest, energy = fewer, left
            free &= overlap[atom] < OVERLAP
        else:
            kept[atom] = True
    return smallest


def _removal_losses(fit: Fit, variance: float) -> Reals:
    """Wald's estimate of the energy that the residual gains when an atom's weights are set to 0."""
    count, axes = fit.frequencies.shape
    covariance = parameter_covariance(fit.gram, fit.weights, variance)
    own = covariance.reshape(1 + axes, count, 1 + axes, count).diagonal(0, 1, 3).transpose(2, 0, 1)
    losses: Reals = fit.amplitudes**2 * np.linalg.inv(own)[:, 0, 0] * (variance / 2)
    return losses

"""Moves all atoms together, by Levenberg-Marquardt, to minimize

    ½‖samples − Σ weights·atom‖² + λ Σ ‖weights‖,

for unit-norm atoms with a weight in each look. With λ = 0 that is maximum likelihood. The weights
are solved anew after each step (variable projection), which keeps steps long in the curved valley
that two close paths make.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.channel.fit import Fit, Problem, place
from anmloc.channel.shrinkage import shrink
from anmloc.model.fisher import gain_matrix, weighted_gram
from anmloc.model.linear import solve_positive
from anmloc.model.numerics import Complexes, Reals

FIRST_DAMPING = 1e-6
_LEAST_DAMPING, _RAISED_DAMPING, _MOST_DAMPING = 1e-9, 3e-3, 1e4
# The damping rises after a step that keeps less of its promise than the first, and falls above
# the second.
_POOR, _GOOD = 0.25, 0.6
# Atoms stay in place if their moves together are worth less than this share of a step's promise.
_NEGLIGIBLE = 0.05
# Holds a frequency still that the sounding does not measure. A measured one has over 1.
_LEAST_CURVATURE = 1e-9


@dataclass(frozen=True)
class Step:
    """Where a step leads, and the fall in the objective that it promises.

    worths: (K,) the most that is lost of that fall if one atom does not move
    """

    amplitudes: Reals
    frequencies: Reals
    decrease: float
    worths: Reals


def propose(fit: Fit, penalty: float, damping: float) -> Step:
    """The Gauss-Newton step in the amplitudes and frequencies, with the weights eliminated.

    The penalty bends by λ/amplitude across an atom's weights, and not along them. So the weights
    are eliminated under that loading, and an unknown of its own moves each atom's along themselves.
    Without a penalty there is no such unknown.
    """
    count, axes = fit.frequencies.shape
    directions, loading = fit.weights / fit.amplitudes, penalty / fit.amplitudes
    pulls = fit.residual_correlations.copy()
    pulls[:, :count] -= penalty * directions
    unknowns = slice(0 if penalty else count, None)
    columns = np.concatenate([directions, *[fit.weights] * axes], axis=1)[:, unknowns]

    hessian = weighted_gram(fit.gram[:, unknowns, unknowns], columns, columns)
    coupling = fit.gram[:, :count, unknowns] * columns[:, None]
    curvatures = hessian.diagonal()[-count * axes :].reshape(axes, count).copy()
    least = _LEAST_CURVATURE * fit.amplitudes**2
    added = (curvatures + least) * (loading + damping) + least
    if penalty:
        _add_residual_slopes(hessian, coupling, pulls, loading)

    inverse = np.linalg.inv(gain_matrix(fit.gram, count, loading))
    by_weights = np.matvec(inverse, pulls[:, :count])
    adjoint = coupling.reshape(-1, len(hessian)).conj().T
    hessian -= (adjoint @ (inverse @ coupling).reshape(-1, len(hessian))).real
    descent = (np.vecdot(columns.T, pulls[:, unknowns].T) - adjoint @ by_weights.ravel()).real

    diagonal = hessian.reshape(-1)[:: len(hessian) + 1].reshape(-1, count)
    diagonal[:-axes] = diagonal[:-axes] * (1 + damping) + 1e-12
    diagonal[-axes:] += added
    step = solve_positive(hessian, descent)
    decrease = (step @ descent + np.vdot(pulls[:, :count], by_weights).real) / 2
    moves = step[-count * axes :].reshape(axes, count)
    return Step(
        amplitudes=fit.amplitudes + step[:count] if penalty else fit.amplitudes,
        frequencies=fit.frequencies + moves.T,
        decrease=float(decrease),
        worths=((curvatures + added) * moves**2).sum(axis=0) / 2,
    )


def _add_residual_slopes(
    hessian: Reals, coupling: Complexes, pulls: Complexes, loading: Reals
) -> None:
    """Adds, in place, terms that Gauss-Newton leaves out and that a residual of height λ has.

    Around an atom, the residual is taken to look like that atom (which `loading` adds to its
    curvature) but for a slope in phase, which is known. Close atoms make that slope steep.
    """
    count, atoms = len(loading), np.arange(len(loading))
    slopes = pulls[:, count:].reshape(len(pulls), -1, count)
    blocks = 1 + slopes.shape[1]
    coupling.reshape(-1, count, blocks, count)[:, atoms, 1:, atoms] -= slopes.transpose(2, 0, 1)
    squares = (slopes.T.conj() @ slopes.T.mT).real / loading[:, None, None]
    hessian.reshape(blocks, count, blocks, count)[1:, atoms, 1:, atoms] += squares


def advance(
    problem: Problem, fit: Fit, penalty: float, step: Step, damping: float
) -> tuple[Fit | None, float]:
    """Takes `step`, or a more damped one if it does not help. None if no step does."""
    before = fit.objective(problem, penalty)
    while damping < _MOST_DAMPING:
        placed = place(problem, _worthwhile(fit, step), fit)
        moved = shrink(placed, penalty, step.amplitudes) if penalty else placed.refitted()
        fall = 0.0 if moved is None else before - moved.objective(problem, penalty)
        if fall <= _POOR * max(step.decrease, 0):
            damping = max(damping * 8, _RAISED_DAMPING)
        elif fall > _GOOD * step.decrease:
            damping = max(damping / 4, _LEAST_DAMPING)
        if fall > 0:
            return moved, damping
        step = propose(fit, penalty, damping)
    return None, FIRST_DAMPING


def _worthwhile(fit: Fit, step: Step) -> Reals:
    """The step's frequencies, but settled atoms keep theirs, which `place` then knows already."""
    order, frequencies = step.worths.argsort(), step.frequencies.copy()
    still = order[step.worths[order].cumsum() < _NEGLIGIBLE * step.decrease]
    frequencies[still] = fit.frequencies[still]
    return frequencies

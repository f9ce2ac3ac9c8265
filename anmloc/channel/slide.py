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
from anmloc.model.linear import solve_bounded, solve_positive
from anmloc.model.numerics import Complexes, Reals

_LEAST_DAMPING, _RAISED_DAMPING, _MOST_DAMPING = 1e-9, 1e-3, 1e4
_LEAST_STIFFNESS = 0.03
# Shares of a step's promise that it keeps.
_POOR, _GOOD, _TIMID = 0.25, 0.6, 1.3
# Atoms stay in place if their moves together are worth less than this share of a step's promise.
_NEGLIGIBLE = 0.02
# Holds a frequency still that the sounding does not measure. A measured one has over 1.
_LEAST_CURVATURE = 1e-9


@dataclass(frozen=True)
class Damping:
    """What is added to the Gauss-Newton curvature of each frequency, as multiples of it.

    `level` is Marquardt's. Gauss-Newton also leaves out the residual's own curvature, which is
    most of a weak atom's: that adds `stiffness` · λ/amplitude. The stiffness is 1 where the
    residual looks like the atom at height λ, and less on a ridge between close paths.
    """

    level: float = 1e-6
    stiffness: float = 1.0

    def after(self, kept: float) -> Damping:
        """`kept` is the share of its promise that the last step kept."""
        if kept < _POOR:
            return Damping(max(self.level * 8, _RAISED_DAMPING), self.stiffness * 3)
        if kept < _GOOD:
            return self
        least = _LEAST_STIFFNESS if kept > _TIMID else min(self.stiffness, 1)
        return Damping(max(self.level / 4, _LEAST_DAMPING), max(self.stiffness / 3, least))


@dataclass(frozen=True)
class Step:
    """Where a step leads, and the fall in the objective that it promises.

    worths: (K,) the most that is lost of that fall if one atom does not move
    """

    amplitudes: Reals
    frequencies: Reals
    decrease: float
    worths: Reals


def propose(fit: Fit, penalty: float, damping: Damping) -> Step:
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
    added = (curvatures + least) * (damping.stiffness * loading + damping.level) + least
    if penalty:
        _add_residual_slopes(hessian, coupling, pulls, directions, loading)

    inverse = np.linalg.inv(gain_matrix(fit.gram, count, loading))
    by_weights = np.matvec(inverse, pulls[:, :count])
    adjoint = coupling.reshape(-1, len(hessian)).conj().T
    hessian -= (adjoint @ (inverse @ coupling).reshape(-1, len(hessian))).real
    descent = (np.vecdot(columns.T, pulls[:, unknowns].T) - adjoint @ by_weights.ravel()).real

    diagonal = hessian.reshape(-1)[:: len(hessian) + 1].reshape(-1, count)
    diagonal[:-axes] = diagonal[:-axes] * (1 + damping.level) + 1e-12
    diagonal[-axes:] += added
    step = solve_positive(hessian, descent)
    if penalty and (step[:count] < -fit.amplitudes).any():
        step = _with_amplitudes_positive(hessian, descent, fit.amplitudes)
    decrease = (
        step @ (descent - hessian @ step / 2) + np.vdot(pulls[:, :count], by_weights).real / 2
    )
    moves = step[-count * axes :].reshape(axes, count)
    return Step(
        amplitudes=fit.amplitudes + step[:count] if penalty else fit.amplitudes,
        frequencies=fit.frequencies + moves.T,
        decrease=float(decrease),
        worths=((curvatures + added) * moves**2).sum(axis=0) / 2,
    )


def _add_residual_slopes(
    hessian: Reals, coupling: Complexes, pulls: Complexes, directions: Complexes, loading: Reals
) -> None:
    """Adds, in place, terms that Gauss-Newton leaves out and that a residual of height λ has.

    They come from the slope of the residual's phase at each atom, which close atoms make steep.
    """
    count, atoms = len(loading), np.arange(len(loading))
    slopes = pulls[:, count:].reshape(len(pulls), -1, count)
    along = (slopes * directions[:, None].conj()).real.sum(axis=0)
    slopes = slopes - directions[:, None] * along
    blocks = 1 + slopes.shape[1]
    coupling.reshape(-1, count, blocks, count)[:, atoms, 1:, atoms] -= slopes.transpose(2, 0, 1)
    squares = (slopes.T.conj() @ slopes.T.mT).real / loading[:, None, None]
    hessian.reshape(blocks, count, blocks, count)[1:, atoms, 1:, atoms] += squares


def _with_amplitudes_positive(hessian: Reals, descent: Reals, amplitudes: Reals) -> Reals:
    """The best step that turns no amplitude negative. The amplitudes are the first unknowns."""
    count = len(amplitudes)
    cross = hessian[count:, :count]
    solved = solve_positive(hessian[count:, count:], np.column_stack([descent[count:], cross]))
    moves, by_amplitude = solved[:, 0], solved[:, 1:]
    own = hessian[:count, :count] - cross.T @ by_amplitude
    changes = solve_bounded(own, descent[:count] - cross.T @ moves, -amplitudes)
    return np.concatenate([changes, moves - by_amplitude @ changes])


def advance(
    problem: Problem, fit: Fit, penalty: float, step: Step, damping: Damping
) -> tuple[Fit | None, Damping]:
    """Takes `step`, or a more damped one if it does not help. None if no step does."""
    before = fit.objective(problem, penalty)
    while damping.level < _MOST_DAMPING:
        placed = place(problem, _worthwhile(fit, step), fit)
        moved = shrink(placed, penalty, step.amplitudes) if penalty else placed.refitted()
        fall = 0.0 if moved is None else before - moved.objective(problem, penalty)
        damping = damping.after(fall / max(step.decrease, 1e-100))
        if fall > 0:
            return moved, damping
        step = propose(fit, penalty, damping)
    return None, Damping()


def _worthwhile(fit: Fit, step: Step) -> Reals:
    """The step's frequencies, but settled atoms keep theirs, which `place` then knows already."""
    order, frequencies = step.worths.argsort(), step.frequencies.copy()
    still = order[step.worths[order].cumsum() < _NEGLIGIBLE * step.decrease]
    frequencies[still] = fit.frequencies[still]
    return frequencies

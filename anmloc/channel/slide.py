"""Moves all atoms together, by damped Gauss-Newton, to minimize

    ½‖samples − Σ weights·atom‖² + λ Σ ‖weights‖,

for unit-norm atoms with a weight in each look. With λ = 0 that is maximum likelihood. The weights
are solved anew after each step (variable projection), which keeps steps long in the curved valley
that two close paths make.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from anmloc.model.fisher import gain_matrix, weighted_gram
from anmloc.model.linear import solve_positive
from anmloc.model.numerics import Complexes, Integers, Reals, energy
from anmloc.model.sounding import Blocks, Sounding, correlate

MOST_ATOMS = 64
# The noise variance is taken as at least this share of the samples' whole energy: below it,
# a residual is the rounding of double precision.
NOISE_FLOOR = 1e-13
# No radio follows the model to 70 dB, and no path is looked for that far below the samples' energy.
DYNAMIC_FLOOR = 1e-8
# Holds a frequency still that the sounding does not measure. A measured one has over 1.
_LEAST_CURVATURE = 1e-9
_LEAST_DAMPING, _MOST_DAMPING = 1e-9, 1e4


@dataclass(frozen=True)
class Problem:
    """The samples, and their sufficient statistics. `size` counts the live ones."""

    sounding: Sounding
    samples: Complexes
    matched: Complexes
    energy: float
    size: int

    @classmethod
    def of(cls, sounding: Sounding, samples: Complexes) -> Problem:
        size = samples.size
        if not sounding.live.all():
            samples = samples * sounding.live
            size = int(sounding.live.sum()) * (samples.size // sounding.live.size)
        return cls(sounding, samples, sounding.match(samples), energy(samples), size)

    @property
    def samples_per_path(self) -> float:
        """What a path takes from the residual: its gains, and half a sample for each frequency."""
        return self.sounding.live_looks + len(self.sounding.grid_shape) / 2

    @property
    def most_paths(self) -> int:
        """Half of the samples stay free, to tell the noise by."""
        return min(MOST_ATOMS, int(self.size / (2 * self.samples_per_path)))

    def working_variance(self, variance: float) -> float:
        """What thresholds are set by: the noise, or the floor of the dynamic range."""
        return max(variance, DYNAMIC_FLOOR * self.energy)

    def noise_variance(self, residual_energy: float, paths: int) -> float:
        spare = max(self.size - self.samples_per_path * paths, 1)
        return max(residual_energy / spare, NOISE_FLOOR * self.energy)


@dataclass(frozen=True, eq=False)
class Fit:
    """K atoms with their weights. Looks that are alike share one row of `gram` and of `norms`.

    gram:         (looks, M, M) of the unit-norm atoms, then of their derivatives by each frequency
    correlations: (looks, M) of the same with the samples
    norms:        (looks, K) the atoms' before they were normalized
    weights:      (looks, K) gains × norms
    """

    frequencies: Reals
    gram: Complexes
    correlations: Complexes
    norms: Reals
    weights: Complexes

    @property
    def count(self) -> int:
        return len(self.frequencies)

    @property
    def gains(self) -> Complexes:
        return self.weights / self.norms

    @cached_property
    def amplitudes(self) -> Reals:
        return norm_over_looks(self.weights) + 1e-30

    @property
    def overlaps(self) -> Reals:
        """(K, K): the cosines between the atoms."""
        return np.asarray(abs(self.gram[:, : self.count, : self.count]).max(axis=0))

    @cached_property
    def residual_correlations(self) -> Complexes:
        explained: Complexes = np.matvec(self.gram[:, :, : self.count], self.weights)
        return self.correlations - explained

    def residuals(self, problem: Problem) -> Blocks:
        return problem.sounding.residuals(problem.samples, self.frequencies, self.gains)

    def matched_residual(self, problem: Problem) -> Complexes:
        """In single precision, which is enough to find its peaks."""
        return problem.sounding.match_blocks(self.residuals(problem), np.complex64)

    def residual_energy(self, problem: Problem) -> float:
        pulls = (self.correlations + self.residual_correlations)[:, : self.count]
        return problem.energy - float(np.vdot(self.weights, pulls).real)

    def objective(self, problem: Problem, penalty: float) -> float:
        return self.residual_energy(problem) / 2 + penalty * float(self.amplitudes.sum())

    def noise_variance(self, problem: Problem) -> float:
        """Estimated from what these atoms leave unexplained, without any shrinkage."""
        return problem.noise_variance(self.refitted().residual_energy(problem), self.count)

    def refitted(self, loading: Reals | float = 0.0) -> Fit:
        """With least-squares weights. A `loading` of λ/amplitudes is one step of reweighting."""
        matrix = gain_matrix(self.gram, self.count, loading)
        weights = np.linalg.solve(matrix, self.correlations[:, : self.count, None])[:, :, 0]
        return replace(self, weights=weights)

    def select(self, kept: Integers) -> Fit:
        """Only the atoms at these positions, with their weights as they are."""
        rows = (kept + np.arange(0, self.gram.shape[1], self.count)[:, None]).ravel()
        return Fit(
            self.frequencies[kept],
            self.gram.take(rows, 1).take(rows, 2),
            self.correlations[:, rows],
            self.norms[:, kept],
            self.weights[:, kept],
        )


def norm_over_looks(values: Complexes) -> Reals:
    return np.asarray(np.sqrt(np.vecdot(values.T, values.T).real))


def place(problem: Problem, frequencies: Reals) -> Fit:
    """Atoms at these frequencies, with no weight yet."""
    sounding, count = problem.sounding, len(frequencies)
    derived = sounding.with_derivatives(sounding.factors(frequencies))
    delay, rx, tx = sounding.derivative_variants
    correlations = correlate(derived, problem.matched)[:, delay, :, rx, tx].transpose(2, 0, 1)
    gram = sounding.derivative_gram(derived).reshape(-1, len(delay), count, len(delay), count)

    # Normalizing an atom also takes the part along itself out of its derivatives.
    with_itself = gram[:, 0].diagonal(0, 1, 3)
    norms = np.sqrt(with_itself[:, 0].real + 1e-30)
    leans = with_itself[:, 1:] / norms[:, None] ** 2
    gram = gram * (1 / (norms[:, :, None] * norms[:, None]))[:, None, :, None]
    gram[:, :, :, 1:] -= gram[:, :, :, :1] * leans[:, None, None]
    gram[:, 1:] -= gram[:, :1] * leans.conj()[..., None, None]
    correlations = correlations / norms[:, None]
    correlations[:, 1:] -= correlations[:, :1] * leans.conj()

    size, weights = len(delay) * count, np.zeros((sounding.looks, count), complex)
    gram, correlations = gram.reshape(-1, size, size), correlations.reshape(-1, size)
    return Fit(frequencies, gram, correlations, norms, weights)


@dataclass(frozen=True)
class Step:
    """Where a Gauss-Newton step leads, and the fall in the objective that it promises."""

    amplitudes: Reals
    frequencies: Reals
    decrease: float


def propose(fit: Fit, penalty: float, damping: float) -> Step:
    """The step in the amplitudes and frequencies, with the weights eliminated.

    The penalty bends by λ/amplitude across an atom's weights, and not along them. So the weights
    are eliminated under that loading, and an unknown of its own moves each atom's along themselves.
    """
    count, axes = fit.frequencies.shape
    directions, loading = fit.weights / fit.amplitudes, penalty / fit.amplitudes
    columns = np.concatenate([directions, *[fit.weights] * axes], axis=1)
    pulls = fit.residual_correlations.copy()
    pulls[:, :count] -= penalty * directions

    own, coupling = gain_matrix(fit.gram, count, loading), fit.gram[:, :, :count]
    by_weights = np.linalg.solve(own, pulls[:, :count, None])[:, :, 0]
    left = fit.gram - coupling @ np.linalg.solve(own, fit.gram[:, :count])
    hessian = weighted_gram(left, columns, columns)
    descent = np.vecdot(columns.T, (pulls - np.matvec(coupling, by_weights)).T).real

    # Gauss-Newton leaves out the residual's curvature, which is most of it for a weak atom.
    # At the optimum the residual looks like the atom itself, at height λ.
    curvatures = (fit.gram.diagonal(0, 1, 2).real + _LEAST_CURVATURE) * abs(columns) ** 2
    curvatures = curvatures.sum(axis=0).reshape(-1, count)
    diagonal = hessian.reshape(-1)[:: len(hessian) + 1].reshape(-1, count)
    diagonal[0] = diagonal[0] * (1 + damping) + 1e-12
    diagonal[1:] += curvatures[1:] * (loading + damping) + _LEAST_CURVATURE * fit.amplitudes**2

    free = slice(0 if penalty else count, None)
    step = np.zeros(len(descent))
    step[free] = solve_positive(hessian[free, free], descent[free])
    decrease = (step @ descent + np.vdot(pulls[:, :count], by_weights).real) / 2
    moves = step.reshape(-1, count)
    return Step(fit.amplitudes + moves[0], fit.frequencies + moves[1:].T, float(decrease))


def advance(
    problem: Problem, fit: Fit, penalty: float, step: Step, damping: float
) -> tuple[Fit | None, float]:
    """Takes `step`, or a more damped one if it does not help. None if no step does.

    An atom whose amplitude would turn negative leaves the fit.
    """
    before = fit.objective(problem, penalty)
    while damping < _MOST_DAMPING:
        kept = step.amplitudes > 0
        if kept.any():
            moved = place(problem, step.frequencies[kept])
            moved = moved.refitted(penalty / step.amplitudes[kept])
            if moved.objective(problem, penalty) < before:
                return moved, max(damping / 5, _LEAST_DAMPING)
        damping = max(damping * 20, 1e-4)
        step = propose(fit, penalty, damping)
    return None, _LEAST_DAMPING

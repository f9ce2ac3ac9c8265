"""Moves all atoms and gains together, by damped Gauss-Newton, to minimize

    ½‖samples − Σ gain·atom‖² + λ Σ |gain|·‖atom‖.

With λ = 0 that is maximum likelihood. The gains are solved anew after each step, which keeps
steps long in the curved valley that two close paths make.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from anmloc.channel.estimate import NOISE_FLOOR
from anmloc.model.fisher import parameter_gram
from anmloc.model.linear import solve_positive
from anmloc.model.numerics import Complexes, Integers, Reals, energy
from anmloc.model.sounding import Sounding

# A path takes five real parameters from the residual, which is 2.5 complex samples.
SAMPLES_PER_PATH = 2.5
MOST_ATOMS = 64
# No radio follows the model to 70 dB, and no path is looked for that far below the samples' energy.
DYNAMIC_FLOOR = 1e-8
# Keeps the gains' equations solvable when two atoms coincide.
_RIDGE = 1e-14
_LEAST_DAMPING, _MOST_DAMPING = 1e-9, 1e4


@dataclass(frozen=True)
class Problem:
    """The samples, and their sufficient statistics."""

    sounding: Sounding
    samples: Complexes
    matched: Complexes
    energy: float

    @classmethod
    def of(cls, sounding: Sounding, samples: Complexes) -> Problem:
        return cls(sounding, samples, sounding.match(samples), energy(samples))

    @property
    def most_paths(self) -> int:
        """Half of the samples stay free, to tell the noise by."""
        return min(MOST_ATOMS, int(self.samples.size / (2 * SAMPLES_PER_PATH)))

    def working_variance(self, variance: float) -> float:
        """What thresholds are set by: the noise, or the floor of the dynamic range."""
        return max(variance, DYNAMIC_FLOOR * self.energy)

    def noise_variance(self, residual_energy: float, paths: int) -> float:
        spare = max(self.samples.size - SAMPLES_PER_PATH * paths, 1)
        return max(residual_energy / spare, NOISE_FLOOR * self.energy)


@dataclass(frozen=True)
class Fit:
    """K atoms with their gains.

    `gram` and `correlations` (with the samples) cover the 4K rows of `with_derivatives`.
    """

    frequencies: Reals
    rows: Complexes
    gram: Complexes
    correlations: Complexes
    norms: Reals
    gains: Complexes

    @property
    def count(self) -> int:
        return len(self.frequencies)

    def residuals(self, problem: Problem) -> Iterator[tuple[slice, Complexes]]:
        return problem.sounding.residuals(problem.samples, self.rows, self.gains)

    def matched_residual(self, problem: Problem) -> Complexes:
        """In single precision, which is enough to find its peaks."""
        return problem.sounding.match_blocks(self.residuals(problem), np.complex64)

    def residual_correlations(self) -> Complexes:
        return self.correlations - self.gram[:, : self.count] @ self.gains

    def residual_energy(self, problem: Problem, gains: Complexes | None = None) -> float:
        gains, count = self.gains if gains is None else gains, self.count
        pull = 2 * self.correlations[:count] - self.gram[:count, :count] @ gains
        return problem.energy - float(np.vdot(gains, pull).real)

    def objective(self, problem: Problem, penalty: float) -> float:
        return self.residual_energy(problem) / 2 + penalty * float(self.norms @ abs(self.gains))

    def solve_gains(self, loading: Reals | float = 0.0) -> Complexes:
        """Least squares, with `loading` added to the Gram matrix's diagonal."""
        count = self.count
        matrix = self.gram[:count, :count].copy()
        matrix.reshape(-1)[:: count + 1] += loading + _RIDGE * self.norms**2
        gains: Complexes = solve_positive(matrix, self.correlations[:count])
        return gains

    def noise_variance(self, problem: Problem) -> float:
        """Estimated from what these atoms leave unexplained, without any shrinkage."""
        return problem.noise_variance(self.residual_energy(problem, self.solve_gains()), self.count)

    def with_gains(self, gains: Complexes) -> Fit:
        return Fit(self.frequencies, self.rows, self.gram, self.correlations, self.norms, gains)

    def unpenalized(self) -> Fit:
        return self.with_gains(self.solve_gains())

    def select(self, kept: Integers) -> Fit:
        """Only the atoms at these positions, with their gains as they are."""
        rows = (kept + self.count * np.arange(4)[:, None]).ravel()
        return Fit(
            self.frequencies[kept],
            self.rows[kept],
            self.gram[rows][:, rows],
            self.correlations[rows],
            self.norms[kept],
            self.gains[kept],
        )


def place(problem: Problem, frequencies: Reals, gains: Complexes) -> Fit:
    rows = problem.sounding.factors(frequencies)
    basis = problem.sounding.with_derivatives(rows)
    gram = problem.sounding.gram(basis)
    norms = np.sqrt(gram.diagonal()[: len(rows)].real + 1e-30)
    correlations = problem.sounding.correlate(basis, problem.matched, derived=True)
    return Fit(frequencies, rows, gram, correlations, norms, gains)


def refit_gains(fit: Fit, penalty: float, amplitudes: Reals) -> Fit:
    """One step of reweighted least squares from `amplitudes`; exact when `penalty` is 0."""
    loading = penalty * fit.norms / amplitudes if penalty else 0.0
    return fit.with_gains(fit.solve_gains(loading))


@dataclass(frozen=True)
class Step:
    """A Gauss-Newton step, and the fall in the objective that it promises."""

    amplitudes: Reals
    frequencies: Reals
    decrease: float


def propose(fit: Fit, penalty: float, damping: float) -> Step:
    count, amplitudes = fit.count, abs(fit.gains) + 1e-30
    phases = fit.gains / amplitudes
    pulls = fit.residual_correlations().reshape(4, count) * phases.conj()
    descent = np.concatenate([pulls[:1].imag, pulls[:1].real, pulls[1:].real * amplitudes])
    hessian = parameter_gram(fit.gram, fit.gains, phases)
    diagonal = hessian.reshape(-1)[:: 5 * count + 1].reshape(5, count)
    if penalty:
        weights = penalty * fit.norms
        own = fit.gram.reshape(4, count, 4, count).diagonal(0, 1, 3).real / fit.norms**2
        descent[1] -= weights
        descent[2:] -= weights * amplitudes * own[0, 1:]
        diagonal[0] += weights / amplitudes
        # Gauss-Newton leaves out the residual's curvature, which is most of it for a weak atom.
        # At the optimum the residual looks like the atom itself, at height λ.
        diagonal[2:] += weights * amplitudes * own.diagonal().T[1:]
    diagonal *= 1 + damping
    diagonal += 1e-30
    step = solve_positive(hessian, descent.ravel())
    decrease = float(step @ descent.ravel()) / 2
    step = step.reshape(5, count)
    return Step(amplitudes + step[1], fit.frequencies + step[2:].T, decrease)


def advance(
    problem: Problem, fit: Fit, penalty: float, step: Step, damping: float
) -> tuple[Fit | None, float]:
    """Takes `step`, or a more damped one if it does not help. None if no step does.

    Under a penalty, an atom whose amplitude would turn negative leaves the fit.
    """
    before = fit.objective(problem, penalty)
    while damping < _MOST_DAMPING:
        kept = step.amplitudes > 0 if penalty else np.ones(fit.count, bool)
        if kept.any():
            moved = place(problem, step.frequencies[kept], fit.gains[kept])
            moved = refit_gains(moved, penalty, step.amplitudes[kept])
            if moved.objective(problem, penalty) < before:
                return moved, max(damping / 5, _LEAST_DAMPING)
        damping = max(damping * 20, 1e-4)
        step = propose(fit, penalty, damping)
    return None, _LEAST_DAMPING

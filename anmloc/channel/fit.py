"""The samples of one problem, and a set of atoms fitted to them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from anmloc.model.fisher import gain_matrix
from anmloc.model.gram import correlate, derivative_gram
from anmloc.model.linear import solve_by_look
from anmloc.model.numerics import Complexes, Integers, Reals, energy
from anmloc.model.sounding import Factors, Sounding

MOST_ATOMS = 64
# The noise variance is taken as at least this share of the samples' whole energy: below it,
# a residual is the rounding of double precision.
NOISE_FLOOR = 1e-13
# No radio follows the model to 70 dB, and no path is looked for that far below the samples' energy.
DYNAMIC_FLOOR = 1e-8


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

    def residual(self, problem: Problem) -> Complexes:
        """In single precision, which is enough to find its peaks."""
        return problem.sounding.residual(problem.samples, self.frequencies, self.gains)

    def matched_residual(self, problem: Problem) -> Complexes:
        return problem.sounding.match(self.residual(problem))

    def residual_energy(self, problem: Problem) -> float:
        pulls = (self.correlations + self.residual_correlations)[:, : self.count]
        return problem.energy - float(np.vdot(self.weights, pulls).real)

    def objective(self, problem: Problem, penalty: float) -> float:
        return self.residual_energy(problem) / 2 + penalty * float(self.amplitudes.sum())

    def noise_variance(self, problem: Problem) -> float:
        """Estimated from what these atoms leave unexplained, without any shrinkage."""
        return problem.noise_variance(self.refitted().residual_energy(problem), self.count)

    def refitted(self) -> Fit:
        """With least-squares weights."""
        matrix = gain_matrix(self.gram, self.count)
        return replace(self, weights=solve_by_look(matrix, self.correlations[:, : self.count]))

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


def place(problem: Problem, frequencies: Reals, before: Fit | None = None) -> Fit:
    """Atoms at these frequencies, with no weight yet.

    One that is still where the atom of its number was `before` needs no pass over the samples.
    """
    sounding, count = problem.sounding, len(frequencies)
    derived = sounding.with_derivatives(sounding.factors(frequencies))
    delay, rx, tx = sounding.derivative_variants
    gram = derivative_gram(sounding, derived).reshape(-1, len(delay), count, len(delay), count)

    moved = np.ones(count, bool)
    if before is not None:
        moved[: before.count] = (frequencies[: before.count] != before.frequencies).any(axis=1)
    correlations = np.zeros((sounding.looks, len(delay), count), complex)
    if moved.any():
        each = correlate(Factors(*(factor[moved] for factor in derived)), problem.matched)
        correlations[:, :, moved] = each[:, delay, :, rx, tx].transpose(2, 0, 1)

    norms = _normalize(gram, correlations)
    if before is not None:
        still = np.flatnonzero(~moved)
        known = before.correlations.reshape(sounding.looks, len(delay), -1)
        correlations[:, :, still] = known[:, :, still]
    size, weights = len(delay) * count, np.zeros((sounding.looks, count), complex)
    return Fit(
        frequencies, gram.reshape(-1, size, size), correlations.reshape(-1, size), norms, weights
    )


def _normalize(gram: Complexes, correlations: Complexes) -> Reals:
    """Turns both, in place, into those of unit-norm atoms. Gives the norms that the atoms had."""
    with_itself = gram[:, 0].diagonal(0, 1, 3)
    norms: Reals = np.sqrt(with_itself[:, 0].real + 1e-30)
    # Where the norm changes with the frequency, a derivative leans toward its atom.
    leans = with_itself[:, 1:] / norms[:, None] ** 2
    gram *= (1 / (norms[:, :, None] * norms[:, None]))[:, None, :, None]
    correlations /= norms[:, None]
    if abs(leans).max() > 1e-9:
        gram[:, :, :, 1:] -= gram[:, :, :, :1] * leans[:, None, None]
        gram[:, 1:] -= gram[:, :1] * leans.conj()[..., None, None]
        correlations[:, 1:] -= correlations[:, :1] * leans.conj()
    return norms

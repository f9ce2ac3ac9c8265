"""`anm-sdp`: the paper's estimator to the letter, with no likelihood refinement."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from anmloc.channel import anm
from anmloc.channel.estimate import Estimate, Options, no_paths
from anmloc.channel.fit import NOISE_FLOOR
from anmloc.channel.reference import vandermonde
from anmloc.channel.reference.anm_sdp_program import TOLERANCE, mean_atom_norm, solve
from anmloc.channel.reference.unrefined import with_gains
from anmloc.channel.thresholds import detection_threshold
from anmloc.model.gram import correlate, gram
from anmloc.model.method_limits import hankel_blocks, most_sdp_paths
from anmloc.model.numerics import Complexes, Reals, energy, invert
from anmloc.model.sounding import Factors, Sounding

# λ is at least this share of ‖Y‖: under it, the solver's own error would pass for paths.
LEAST_PENALTY = 3 * TOLERANCE

# An eigenvalue counts as a path above this share of λ. The program is a relaxation, and fits a
# little of the noise too: at the paper's size, with eigenvalues of up to 0.3 λ.
LEAST_EIGENVALUE = 0.4
# As many as can be asked for. A solve that was stopped early has nearly full rank.
MOST_PATHS = 32


def estimate(sounding: Sounding, samples: Complexes, options: Options) -> Estimate:
    """Solves the semidefinite program, and reads the paths off its Vandermonde decomposition."""
    deadline = None if options.time_limit_s is None else time.monotonic() + options.time_limit_s
    # The paper takes the noise level as known. Nothing but that level comes from `anm`.
    variance = options.noise_variance or anm.estimate(sounding, samples, Options()).noise_variance
    variance = max(variance, NOISE_FLOOR * energy(samples))
    epsilon, least_eigenvalue = regularization(sounding, samples, variance)
    solution = solve(sounding, samples, epsilon, deadline)

    _, n_rx, n_tx = sounding.grid_shape
    count = options.num_paths or count_paths(sounding, solution.matrix, least_eigenvalue)
    paths = no_paths(sounding, variance)
    if count:
        frequencies = vandermonde.decompose(solution.matrix, n_rx, n_tx, count)
        paths = with_gains(sounding, samples, frequencies, variance)
    if len(paths.snr):
        residual = samples - sounding.synthesize(paths.frequencies, paths.gains)
        weights = hessian(sounding, paths, sounding.match(residual))
        paths = replace(paths, weighting=invert(weights) * (variance / 2))
    return replace(
        paths,
        iterations=solution.iterations,
        converged=solution.converged,
        objective=solution.objective,
    )


def regularization(
    sounding: Sounding, samples: Complexes, noise_variance: float
) -> tuple[float, float]:
    """The paper's ε, set to penalize a path as `anm` does, and the least eigenvalue of a path."""
    penalty = np.sqrt(noise_variance * detection_threshold(sounding))
    penalty = max(penalty, LEAST_PENALTY * np.sqrt(energy(samples)))
    span, n_rx, n_tx = sounding.grid_shape
    # What a path adds to the samples' norm, for each unit that it adds to the virtual channel's.
    ratio = mean_atom_norm(sounding) / (hankel_blocks(span) * np.sqrt(n_rx * n_tx))
    return float(penalty * ratio), float(LEAST_EIGENVALUE * penalty / ratio)


def count_paths(sounding: Sounding, matrix: Complexes, least_eigenvalue: float) -> int:
    """The larger rank of J's Toeplitz blocks: paths that merge at one end part at the other."""
    split = hankel_blocks(sounding.grid_shape[0]) * sounding.rx.elements
    blocks = matrix[:split, :split], matrix[split:, split:]
    rank = max(int((np.linalg.eigvalsh(block) > least_eigenvalue).sum()) for block in blocks)
    return min(rank, MOST_PATHS, most_sdp_paths(*sounding.grid_shape))


def hessian(sounding: Sounding, paths: Estimate, matched_residual: Complexes) -> Reals:
    """The paper's 𝒟: the objective's second derivatives by all frequencies, path by path.

    As in the paper, each gain is held fixed at the first subcarrier and the first elements. The
    penalty then is a constant, and only ½ ‖Y − HS‖² bends.
    """
    count, atoms = len(paths.snr), sounding.factors(paths.frequencies)
    atoms = atoms._replace(delay=atoms.delay * paths.gains.T)
    # Each factor's variants are its derivatives of order 0, 1 and 2.
    orders, once = np.arange(3)[:, None], np.eye(3, dtype=int)
    slopes = (each.phase_slopes - each.phase_slopes.max() for each in sounding.apertures)
    derived = Factors(
        *(x[:, None] * (1j * s) ** orders for x, s in zip(atoms, slopes, strict=True))
    )
    first = (x[:, own].reshape(3 * count, -1) for x, own in zip(derived, once, strict=True))
    gauss_newton: Reals = gram(sounding, Factors(*first))[0].real
    delay, rx, tx = once[:, :, None] + once[:, None]
    pulls = correlate(derived, matched_residual)[:, :, 0][:, delay, rx, tx].real
    exact = gauss_newton - np.einsum("kab,kl->kalb", pulls, np.eye(count)).reshape(3 * count, -1)
    # A weight matrix must be positive definite. At a path that is only noise, 𝒟 may not be.
    return exact if np.linalg.eigvalsh(exact)[0] > 0 else gauss_newton

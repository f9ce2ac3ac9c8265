"""Fisher information and Cramér-Rao bounds. They know the model and no estimator."""

from __future__ import annotations

import numpy as np

from anmloc.model.gram import derivative_gram
from anmloc.model.numerics import Complexes, Reals, invert
from anmloc.model.sounding import Sounding

# A frequency lies somewhere in one cycle, so its variance is at most that of a uniform draw.
# This keeps the covariance finite along an axis that measures nothing, such as a lone antenna.
UNMEASURED_VARIANCE = 1 / 12
# Keeps the gains' equations solvable when two atoms coincide, or a look is dead.
RIDGE = 1e-13


def weighted_gram(gram: Complexes, left: Complexes, right: Complexes) -> Reals:
    """Re Σ_looks conj(left_i) · gram_ij · right_j, for weights (looks, ·) on the Gram's rows."""
    if len(gram) == 1:
        return np.asarray((gram[0] * (left.conj().T @ right)).real)
    return np.asarray((left.conj()[:, :, None] * gram * right[:, None]).real.sum(axis=0))


def gain_matrix(gram: Complexes, count: int, loading: Reals | float = 0.0) -> Complexes:
    """The atoms' own part of `derivative_gram`, with `loading` added to its diagonal."""
    matrix = gram[:, :count, :count].copy()
    diagonal = matrix.reshape(len(matrix), -1)[:, :: count + 1]
    diagonal += loading + RIDGE * diagonal + 1e-30
    return matrix


def parameter_covariance(gram: Complexes, gains: Complexes, noise_variance: float) -> Reals:
    """The CRLB of the amplitudes ‖gains‖, then of each frequency, in blocks of K.

    `gram` is `derivative_gram`, G. With the gains of every look eliminated, the
    frequencies' information is 2/σ² Re Σ_looks gainsᴴ (G₁₁ − G₁₀ G₀₀⁻¹ G₀₁) gains.
    """
    count = gains.shape[1]
    weights = np.tile(gains, gram.shape[1] // count - 1)
    own = gain_matrix(gram, count)
    taken_over = np.linalg.solve(own, gram[:, :count, count:])
    left = gram[:, count:, count:] - gram[:, count:, :count] @ taken_over
    information = weighted_gram(left, weights, weights) * (2 / noise_variance)
    information.flat[:: len(information) + 1] += 1 / UNMEASURED_VARIANCE

    directions = gains / (np.linalg.norm(gains, axis=0) + 1e-30)
    by_frequency = -weighted_gram(taken_over, directions, weights)
    jacobian = np.vstack([by_frequency, np.eye(len(information))])
    covariance = jacobian @ invert(information) @ jacobian.T
    at_known_frequencies = weighted_gram(np.linalg.inv(own), directions, directions)
    covariance[:count, :count] += at_known_frequencies * (noise_variance / 2)
    return covariance


def frequency_part(covariance: Reals, count: int) -> Reals:
    """The (DK, DK) frequencies' part of `parameter_covariance`, ordered path by path."""
    part = covariance[count:, count:]
    axes = len(part) // count
    return part.reshape(axes, count, axes, count).transpose(1, 0, 3, 2).reshape(part.shape)


def frequency_covariance(
    sounding: Sounding, frequencies: Reals, gains: Complexes, noise_variance: float
) -> Reals:
    """The CRLB of all frequencies, (DK, DK) path by path, with the gains (looks, K) unknown too."""
    count = len(frequencies)
    gram = derivative_gram(sounding, sounding.with_derivatives(sounding.factors(frequencies)))
    covariance = parameter_covariance(gram, gains.reshape(-1, count), noise_variance)
    return frequency_part(covariance, count)

"""Fisher information and Cramér-Rao bounds. They know the model and no estimator."""

from __future__ import annotations

import numpy as np

from anmloc.model.numerics import Complexes, Reals, invert
from anmloc.model.scene import BIAS, POSE_SIZE
from anmloc.model.sounding import Sounding

# A frequency lies somewhere in one cycle, so its variance is at most that of a uniform draw.
# This keeps the covariance finite along an axis that measures nothing, such as a lone antenna.
UNMEASURED_VARIANCE = 1 / 12


def parameter_gram(gram: Complexes, gains: Complexes, phases: Complexes) -> Reals:
    """Re JᴴJ for J, the samples' Jacobian, from the (4K, 4K) Gram matrix with derivatives.

    The 5K parameters come in blocks of K: each gain across `phases`, each gain along `phases`,
    f_delay, f_rx, f_tx.
    """
    count = len(gains)
    weights = np.concatenate([phases, gains, gains, gains])
    weighted = gram * (weights.conj()[:, None] * weights)
    result = np.empty((5 * count, 5 * count))
    result[count:, count:] = weighted.real
    result[:count, count:] = weighted.imag[:count]
    result[count:, :count] = weighted.imag[:count].T
    result[:count, :count] = weighted.real[:count, :count]
    return result


def parameter_covariance(gram: Complexes, gains: Complexes, noise_variance: float) -> Reals:
    """The bound on `parameter_gram`'s 5K parameters, with gains as imaginary and real parts."""
    count = len(gains)
    information = parameter_gram(gram, gains, np.ones(count, complex)) * (2 / noise_variance)
    information.reshape(-1)[:: 5 * count + 1][2 * count :] += 1 / UNMEASURED_VARIANCE
    return invert(information)


def frequency_part(covariance: Reals) -> Reals:
    """The (3K, 3K) frequencies' part of `parameter_covariance`, ordered path by path."""
    count = len(covariance) // 5
    part = covariance[2 * count :, 2 * count :].reshape(3, count, 3, count)
    return part.transpose(1, 0, 3, 2).reshape(3 * count, 3 * count)


def frequency_covariance(
    sounding: Sounding, frequencies: Reals, gains: Complexes, noise_variance: float
) -> Reals:
    """The CRLB of all frequencies, (3K, 3K) path by path, with the gains unknown too."""
    gram = sounding.gram(sounding.with_derivatives(sounding.factors(frequencies)))
    return frequency_part(parameter_covariance(gram, gains, noise_variance))


def pose_covariance(information: Reals, clock_known: bool) -> Reals:
    """The bound on (x, y, orientation, bias) from the information on a whole state vector."""
    if clock_known:
        information = information.copy()
        information[BIAS], information[:, BIAS] = 0, 0
    covariance = invert(information)[:POSE_SIZE, :POSE_SIZE]
    if clock_known:
        covariance[BIAS, BIAS] = 0
    return covariance


def angle_deviations(angles: Reals, sine_deviations: Reals) -> Reals:
    """Standard deviations of angles from those of their sines. They blow up at endfire."""
    deviations: Reals = sine_deviations / np.maximum(abs(np.cos(angles)), 1e-12)
    return deviations

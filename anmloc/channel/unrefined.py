"""Paths whose frequencies stay as found: what `anm-sdp` and `dcs-somp` both end with."""

from __future__ import annotations

import numpy as np

from anmloc.channel.estimate import Estimate, detection_threshold, no_paths
from anmloc.channel.interference import is_smeared, stands_out
from anmloc.model.fisher import frequency_part, parameter_covariance
from anmloc.model.numerics import Complexes, Reals, energy
from anmloc.model.sounding import Sounding

# Two atoms that agree to this share are one, and split its gain.
_SAME_ATOM = 1e-9


def with_gains(
    sounding: Sounding, samples: Complexes, frequencies: Reals, noise_variance: float
) -> Estimate:
    """The paths at `frequencies`, with least-squares gains and their CRLB.

    Their `blur` is the size of the Gauss-Newton step toward maximum likelihood, which is not taken.
    If the samples do not follow the pilots, there are no paths.
    """
    count, rows = len(frequencies), sounding.factors(frequencies)
    basis = sounding.with_derivatives(rows)
    gram, correlations = sounding.gram(basis), sounding.correlate(basis, sounding.match(samples))
    gains = np.linalg.lstsq(gram[:count, :count], correlations[:count], rcond=_SAME_ATOM)[0]
    covariance = parameter_covariance(gram, gains, noise_variance)

    pulls = correlations - gram[:, :count] @ gains
    by_frequency = pulls[count:] * np.tile(gains.conj(), 3)
    gradient = np.concatenate([pulls[:count].imag, pulls[:count].real, by_frequency.real])
    step = covariance @ gradient * (2 / noise_variance)
    paths = Estimate(
        frequencies=frequencies,
        gains=gains,
        covariance=frequency_part(covariance),
        snr=abs(gains) ** 2 * gram.diagonal()[:count].real / noise_variance,
        noise_variance=noise_variance,
        iterations=0,
        converged=True,
        blur=abs(step[2 * count :].reshape(3, count).T),
    )
    heights = abs(correlations[:count]) / np.sqrt(gram.diagonal()[:count].real + 1e-30)
    if _is_interference(sounding, paths, heights, residual_of(sounding, samples, paths)):
        return no_paths(noise_variance, ("pilot_mismatch",))
    return paths


def residual_of(sounding: Sounding, samples: Complexes, paths: Estimate) -> Complexes:
    return samples - sounding.synthesize(sounding.factors(paths.frequencies), paths.gains)


def _is_interference(
    sounding: Sounding, paths: Estimate, heights: Reals, residual: Complexes
) -> bool:
    """Whether paths pass the threshold for the noise, and none that for what they leave.

    `heights` are the unit-norm atoms' correlations with the samples.
    """
    threshold = detection_threshold(sounding)
    if (paths.snr < threshold).all():
        return False
    variance = max(paths.noise_variance, energy(residual) / residual.size)
    real = stands_out(sounding, sounding.factors(paths.frequencies), heights, residual, variance)
    real &= heights**2 > threshold * variance
    return not real.any() or is_smeared(sounding, paths.frequencies, paths.snr)

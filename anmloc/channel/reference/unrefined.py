"""Paths whose frequencies stay as found: what `anm-sdp` and `dcs-somp` both end with."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from anmloc.channel.estimate import (
    FALSE_FIX_RATE,
    Estimate,
    detection_threshold,
    no_paths,
    path_threshold,
)
from anmloc.channel.interference import is_smeared, stands_out
from anmloc.channel.slide import Fit, Problem, place
from anmloc.model.fisher import frequency_part, parameter_covariance
from anmloc.model.numerics import Complexes, Reals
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
    count, problem = len(frequencies), Problem.of(sounding, samples)
    fit = place(problem, frequencies, np.zeros(count, complex))
    gains = np.linalg.lstsq(fit.gram[:count, :count], fit.correlations[:count], _SAME_ATOM)[0]
    fit = replace(fit, gains=gains)
    covariance = parameter_covariance(fit.gram, gains, noise_variance)

    pulls = fit.residual_correlations()
    by_frequency = pulls[count:] * np.tile(gains.conj(), 3)
    gradient = np.concatenate([pulls[:count].imag, pulls[:count].real, by_frequency.real])
    step = covariance @ gradient * (2 / noise_variance)
    paths = Estimate(
        frequencies=frequencies,
        gains=gains,
        covariance=frequency_part(covariance),
        snr=abs(gains * fit.norms) ** 2 / noise_variance,
        noise_variance=noise_variance,
        iterations=0,
        converged=True,
        blur=abs(step[2 * count :].reshape(3, count).T),
    )
    if _is_interference(problem, fit, paths):
        return no_paths(noise_variance, ("pilot_mismatch",))
    return paths


def _is_interference(problem: Problem, fit: Fit, paths: Estimate) -> bool:
    """Whether some path stands out of the noise, and none out of what the paths leave."""
    threshold = path_threshold(problem.sounding, FALSE_FIX_RATE)
    if (paths.snr < threshold).all():
        return False
    # Not the gains: those of atoms close together can be large, and cancel.
    heights = abs(fit.correlations[: fit.count]) / fit.norms
    variance = max(paths.noise_variance, fit.residual_energy(problem) / problem.samples.size)
    real = stands_out(problem, fit, fit.rows, heights, variance)
    real &= heights**2 > detection_threshold(problem.sounding) * variance
    return not real.any() or is_smeared(problem.sounding, paths.frequencies, paths.snr)

"""Paths whose frequencies stay as found: what `anm-sdp` and `dcs-somp` both end with."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from anmloc.channel import warnings
from anmloc.channel.estimate import Estimate, no_paths
from anmloc.channel.fit import Fit, Problem, place
from anmloc.channel.interference import is_smeared, stands_out
from anmloc.channel.thresholds import FALSE_FIX_RATE, detection_threshold, path_threshold
from anmloc.model.fisher import frequency_part, parameter_covariance
from anmloc.model.numerics import Complexes, Reals
from anmloc.model.sounding import Sounding

# Two atoms that agree to this share are one, and split its gain.
_SAME_ATOM = 1e-9


def with_gains(
    sounding: Sounding, samples: Complexes, frequencies: Reals, noise_variance: float
) -> Estimate:
    """The paths at `frequencies`, with least-squares gains and their CRLB.

    The covariance adds the Gauss-Newton step toward maximum likelihood, which is not taken.
    If the samples do not follow the pilots, there are no paths.
    """
    count, problem = len(frequencies), Problem.of(sounding, samples)
    fit = place(problem, frequencies)
    gram, correlations = fit.gram[0, :count, :count], fit.correlations[0, :count]
    fit = replace(fit, weights=np.linalg.lstsq(gram, correlations, _SAME_ATOM)[0][None])
    bound = frequency_part(parameter_covariance(fit.gram, fit.weights, noise_variance), count)
    pulls = fit.residual_correlations[0, count:].reshape(-1, count) * fit.weights.conj()
    step = bound @ pulls.real.T.ravel() * (2 / noise_variance)
    paths = Estimate(
        frequencies=frequencies,
        gains=fit.gains,
        bound=bound,
        covariance=bound + np.diag(step**2),
        snr=fit.amplitudes**2 / noise_variance,
        spurious=np.zeros(count, bool),
        merged=np.zeros(count, bool),
        noise_variance=noise_variance,
    )
    if _is_interference(problem, fit, paths):
        return no_paths(sounding, noise_variance, warnings.PILOT_MISMATCH)
    return paths


def _is_interference(problem: Problem, fit: Fit, paths: Estimate) -> bool:
    """Whether some path stands out of the noise, and none out of what the paths leave."""
    threshold = path_threshold(problem.sounding, FALSE_FIX_RATE)
    if (paths.snr < threshold).all():
        return False
    # Not the gains: those of atoms close together can be large, and cancel.
    heights = abs(fit.correlations[0, : fit.count])
    variance = max(paths.noise_variance, fit.residual_energy(problem) / problem.samples.size)
    real = stands_out(problem.sounding, fit.residual(problem), fit.frequencies, heights, variance)
    real &= heights**2 > detection_threshold(problem.sounding) * variance
    return not real.any() or is_smeared(problem.sounding, paths.frequencies, paths.snr)

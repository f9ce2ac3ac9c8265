"""The one signature that every channel estimator stands behind."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from anmloc.model.numerics import Complexes, Flags, Reals
from anmloc.model.sounding import Sounding

# Noise alone reaches λ at the centre of some resolution cell this often.
FALSE_ALARM_RATE = 1e-3
# Searched between the cells too, noise may pass for one more path this often,
FALSE_PATH_RATE = 2e-3
# and for the only one, which would give a position, this often.
FALSE_FIX_RATE = 1e-5

# The noise variance is taken as at least this share of the samples' whole energy: below it,
# a residual is the rounding of double precision.
NOISE_FLOOR = 1e-13


@dataclass(frozen=True)
class Options:
    """What the caller knows. None means that the estimator finds it out, or has no limit."""

    noise_variance: float | None = None
    num_paths: int | None = None
    time_limit_s: float | None = None


@dataclass(frozen=True)
class Estimate:
    """K paths in the terms of `Sounding`. K may be 0.

    frequencies: (K, 3), each modulo 1
    gains:       (K,)
    covariance:  (3K, 3K), path by path: the CRLB at the estimate, with the gains unknown
    snr:         (K,) each path's energy over all samples, over the noise variance
    weighting:   the covariance that EXIP is to assume, if the method prescribes its own
    blur:        (K, 3) standard deviation of errors that noise does not account for, if any
    hidden_delay: the same of every f_delay, where twins may hide under the paths
    common_blur: (3,) the same of an error that all paths share
    ghosts:      (K,) which paths are the radio's copies of others
    merged:      (K,) which paths are made of several that could not be resolved
    objective:   of the atomic-norm problem, at its solution
    flaws:       codes of the warnings that the estimator raises
    """

    frequencies: Reals
    gains: Complexes
    covariance: Reals
    snr: Reals
    noise_variance: float
    iterations: int
    converged: bool
    dual_certificate: float | None = None
    weighting: Reals | None = None
    blur: Reals | None = None
    hidden_delay: float = 0.0
    common_blur: Reals | None = None
    ghosts: Flags | None = None
    merged: Flags | None = None
    objective: float | None = None
    flaws: tuple[str, ...] = ()


# Samples are complex128 in `Sounding.sample_shape`, not all zero, and scaled to about 1.
Estimator = Callable[[Sounding, Complexes, Options], Estimate]


def detection_threshold(sounding: Sounding) -> float:
    """For a unit-norm atom, λ² = σ² × this."""
    return math.log(math.prod(sounding.grid_shape) / FALSE_ALARM_RATE)


def path_threshold(sounding: Sounding, rate: float = FALSE_PATH_RATE) -> float:
    """The `snr` that the highest peak of white noise passes at this rate.

    By Rice's formula, d axes of so many cells have about cells · u^(d/2) · e^(−u) peaks above u.
    """
    axes = sum(cells > 1 for cells in sounding.grid_shape)
    level = base = math.log(math.prod(sounding.grid_shape) / rate)
    for _ in range(3):
        level = base + axes / 2 * math.log(level)
    return level


def no_paths(noise_variance: float, flaws: tuple[str, ...] = ()) -> Estimate:
    frequencies, nothing = np.zeros((0, 3)), np.zeros(0)
    return Estimate(
        frequencies, nothing + 0j, np.zeros((0, 0)), nothing, noise_variance, 0, True, flaws=flaws
    )

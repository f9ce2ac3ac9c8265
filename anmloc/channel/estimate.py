"""The one signature that every channel estimator stands behind."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from anmloc.channel.fit import Fit
from anmloc.model.findings import Finding
from anmloc.model.numerics import Complexes, Flags, Reals
from anmloc.model.sounding import Sounding


@dataclass(frozen=True)
class Options:
    """What the caller knows. None means that the estimator finds it out, or has no limit.

    `synchronized` says that delays are true lengths, with no clock bias in them.
    """

    noise_variance: float | None = None
    num_paths: int | None = None
    time_limit_s: float | None = None
    synchronized: bool = False


@dataclass(frozen=True)
class Estimate:
    """K paths in the terms of `Sounding`. K may be 0.

    frequencies: (K, D), each modulo 1
    gains:       (looks, K)
    bound:       (DK, DK), path by path: the CRLB at the estimate, with the gains unknown
    covariance:  of the real errors: `bound`, plus whatever noise does not account for
    snr:         (K,) each path's energy over all samples, over the noise variance
    spurious:    (K,) which paths are the radio's copies of others
    merged:      (K,) which paths are made of several that could not be resolved
    weighting:   the covariance that EXIP is to assume, if the method prescribes its own
    objective:   of the atomic-norm problem, at its solution
    fit:         the atoms before any were merged, if the method moves atoms
    """

    frequencies: Reals
    gains: Complexes
    bound: Reals
    covariance: Reals
    snr: Reals
    spurious: Flags
    merged: Flags
    noise_variance: float
    findings: tuple[Finding, ...] = ()
    iterations: int = 0
    converged: bool = True
    dual_certificate: float | None = None
    weighting: Reals | None = None
    objective: float | None = None
    fit: Fit | None = None


# Samples are complex128 in `Sounding.sample_shape`, not all zero, and scaled to about 1.
Estimator = Callable[[Sounding, Complexes, Options], Estimate]


def no_paths(sounding: Sounding, noise_variance: float, *findings: Finding) -> Estimate:
    return Estimate(
        frequencies=np.zeros((0, len(sounding.grid_shape))),
        gains=np.zeros((sounding.looks, 0), complex),
        bound=np.zeros((0, 0)),
        covariance=np.zeros((0, 0)),
        snr=np.zeros(0),
        spurious=np.zeros(0, bool),
        merged=np.zeros(0, bool),
        noise_variance=noise_variance,
        findings=findings,
    )

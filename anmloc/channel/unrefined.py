"""Paths whose frequencies stay as found: what `anm-sdp` and `dcs-somp` both end with."""

from __future__ import annotations

import numpy as np

from anmloc.channel.estimate import Estimate
from anmloc.model.fisher import frequency_covariance
from anmloc.model.numerics import Complexes, Reals
from anmloc.model.sounding import Sounding

# Two atoms that agree to this share are one, and split its gain.
_SAME_ATOM = 1e-9


def with_gains(
    sounding: Sounding, samples: Complexes, frequencies: Reals, noise_variance: float
) -> Estimate:
    """The paths at `frequencies`, with least-squares gains and their CRLB."""
    rows = sounding.factors(frequencies)
    gram, correlations = sounding.gram(rows), sounding.correlate(rows, sounding.match(samples))
    gains = np.linalg.lstsq(gram, correlations, rcond=_SAME_ATOM)[0]
    return Estimate(
        frequencies=frequencies,
        gains=gains,
        covariance=frequency_covariance(sounding, frequencies, gains, noise_variance),
        snr=abs(gains) ** 2 * gram.diagonal().real / noise_variance,
        noise_variance=noise_variance,
        iterations=0,
        converged=True,
    )

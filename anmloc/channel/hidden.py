"""Paths that hide under others, as a ground bounce does under the path above it.

A twin out of phase with its path tilts the amplitude across the band, which is easy to see. A twin
in phase only shifts the delay, and shows in the second order alone. So where any path shows a
twin, every path is taken to hide one, of any size that could have gone unseen.
"""

from __future__ import annotations

import math

import numpy as np

from anmloc.channel.clusters import Clusters
from anmloc.channel.fit import Fit
from anmloc.model.numerics import Reals, wrap
from anmloc.model.sounding import Sounding

# Noise alone tilts a path's amplitude by this many standard deviations once in 15,000 paths.
TILTED = 4.0
# A path is taken to be this share of a resolution cell long, at the least.
SHORTEST_CELLS = 1 / 3


def is_tilted(fit: Fit, variance: float) -> bool:
    """Whether the residual holds a slope of amplitude over frequency on any of the atoms."""
    by_delay = slice(fit.count, 2 * fit.count)
    pulls = np.vecdot(fit.weights.T, fit.residual_correlations[:, by_delay].T)
    energies = abs(fit.weights) ** 2 * fit.gram.diagonal(0, 1, 2)[:, by_delay].real
    return bool((pulls.imag**2 > TILTED**2 * energies.sum(axis=0) * variance / 2).any())


def leading_edges(paths: Clusters, shift: float) -> Reals:
    """The frequencies, with each merged path moved toward its first member. A twin comes later."""
    frequencies = paths.frequencies.copy()
    frequencies[:, 0] -= np.minimum(paths.spreads[:, 0], shift)
    return frequencies


def unseen_shift(snr: float, threshold: float) -> float:
    """In resolution cells: the standard deviation of the delay that a hidden twin adds.

    Equal twins at ±x cells differ from one path by a parabola with (2πx)⁴/720 of its energy. The
    largest x that stays under the threshold is taken as four deviations.
    """
    largest = math.pow(720 * threshold / snr, 0.25) / math.tau
    return min(largest, 0.5) / 4


def twin_covariance(
    sounding: Sounding, frequencies: Reals, shift: float, synchronized: bool
) -> Reals:
    """(DK, DK). A ground bounce is longer by `shift`, and its sines shrink in proportion."""
    count, axes = frequencies.shape
    changes = np.zeros((count, axes))
    if synchronized:
        delays = np.maximum(frequencies[:, :1] % 1, SHORTEST_CELLS / sounding.grid_shape[0])
        changes = -wrap(frequencies, 1.0) / delays
    changes[:, 0] = 1
    own = np.repeat(np.arange(count), axes)
    covariance: Reals = shift**2 * np.outer(changes, changes) * (own == own[:, None])
    return covariance

"""Paths that hide under others, as a ground bounce does under the path above it.

A twin out of phase with its path tilts the amplitude across the band, which is easy to see. A twin
in phase only shifts the delay, and shows in the second order alone. So where any path shows a
twin, every path is taken to hide one, of any size that could have gone unseen.
"""

from __future__ import annotations

import math

import numpy as np

from anmloc.channel.clusters import Paths
from anmloc.channel.slide import Fit
from anmloc.model.numerics import Reals

# Noise alone tilts a path's amplitude by this many standard deviations once in 15,000 paths.
TILTED = 4.0


def is_tilted(fit: Fit, variance: float) -> bool:
    """Whether the residual holds a slope of amplitude over frequency on any of the atoms."""
    by_delay = slice(fit.count, 2 * fit.count)
    pulls = fit.residual_correlations()[by_delay] * fit.gains.conj()
    spread = abs(fit.gains) ** 2 * fit.gram.diagonal()[by_delay].real * variance / 2
    return bool((pulls.imag**2 > TILTED**2 * spread).any())


def leading_edges(paths: Paths, shift: float) -> Reals:
    """The frequencies, with each merged path moved toward its first member. A twin comes later."""
    if paths.blur is None:
        return paths.frequencies
    frequencies = paths.frequencies.copy()
    frequencies[:, 0] -= np.minimum(paths.blur[:, 0], shift)
    return frequencies


def unseen_shift(snr: float, threshold: float) -> float:
    """In resolution cells: the standard deviation of the delay that a hidden twin adds.

    Equal twins at ±x cells differ from one path by a parabola with (2πx)⁴/720 of its energy. The
    largest x that stays under the threshold is taken as four deviations.
    """
    largest = math.pow(720 * threshold / snr, 0.25) / math.tau
    return min(largest, 0.5) / 4

"""How high noise alone reaches, in a path's energy over the noise variance."""

from __future__ import annotations

import math
from functools import lru_cache

from scipy import special

from anmloc.model.sounding import Sounding

# Noise alone passes λ, and so becomes an atom, this often. The likelihood then drops it again.
FALSE_ATOM_RATE = 0.06
# It may pass for one more path this often,
FALSE_PATH_RATE = 2e-3
# and for the only one, which would give a position, this often.
FALSE_FIX_RATE = 1e-5


def detection_threshold(sounding: Sounding) -> float:
    """For a unit-norm atom, λ² = σ² × this."""
    return path_threshold(sounding, FALSE_ATOM_RATE)


def path_threshold(sounding: Sounding, rate: float = FALSE_PATH_RATE) -> float:
    """The `snr` that the highest peak of white noise passes at this rate."""
    return _highest_peak(sounding.grid_shape, sounding.live_looks, rate)


@lru_cache(maxsize=64)
def _highest_peak(grid_shape: tuple[int, ...], looks: int, rate: float) -> float:
    """At one point, noise's energy over L looks follows the Gamma law of shape L, with tail Q.

    By Rice's formula, d axes of so many cells have about cells · u^(d/2) · Q(u) peaks above u.
    """
    axes, level = sum(cells > 1 for cells in grid_shape), 1.0
    for _ in range(5):
        tail = rate / (math.prod(grid_shape) * level ** (axes / 2))
        level = float(special.gammainccinv(looks, tail))
    return level

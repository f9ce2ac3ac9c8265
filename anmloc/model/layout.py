"""An atom as one row: its factors along delay, receive angle and transmit angle, side by side."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from anmloc.model.numerics import TURN, Complexes, Integers, Reals


@dataclass(frozen=True, eq=False)
class Layout:
    """
    grid_shape:   resolution cells along each axis
    axes:         where each axis lies in a row
    centre:       the point of each axis at which a gain's phase is taken
    phase_slopes: (3, row length) the phase of each entry, per unit of each frequency
    derivatives:  (4, 1, row length) factors that give a row itself and its three derivatives
    """

    grid_shape: tuple[int, int, int]
    axes: tuple[slice, slice, slice]
    centre: Reals
    phase_slopes: Reals
    derivatives: Complexes


def layout(indices: Integers, rx_elements: int, tx_elements: int) -> Layout:
    """A radio sounds the same way again and again, so its layout is kept. Do not write to it."""
    return _layout(indices.astype(np.int64, copy=False).tobytes(), rx_elements, tx_elements)


@lru_cache(maxsize=8)
def _layout(packed: bytes, rx_elements: int, tx_elements: int) -> Layout:
    indices = np.frombuffer(packed, np.int64)
    first, second = len(indices), len(indices) + rx_elements
    axes = slice(0, first), slice(first, second), slice(second, second + tx_elements)
    steps = indices, np.arange(rx_elements), np.arange(tx_elements)
    centre = np.array([each.mean() for each in steps])
    slopes, derivatives = np.zeros((3, axes[2].stop)), np.ones((4, 1, axes[2].stop), complex)
    for axis, where in enumerate(axes):
        slopes[axis, where] = -TURN * (steps[axis] - centre[axis])
        derivatives[1 + axis, 0, where] = 1j * slopes[axis, where]
    grid_shape = int(indices.max()) + 1, rx_elements, tx_elements
    return Layout(grid_shape, axes, centre, slopes, derivatives)

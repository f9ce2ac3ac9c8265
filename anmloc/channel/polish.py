"""From near a peak of the dual polynomial to its top, off the grid."""

from __future__ import annotations

from functools import cache

import numpy as np

from anmloc.channel.grid import Grid
from anmloc.model.gram import correlate
from anmloc.model.numerics import Complexes, Integers, Reals
from anmloc.model.sounding import Factors

MOST_STEPS = 8
# A stencil's points are this share of the grid's spacing apart. A step is at most twice that.
SPACING = 0.25


def polish(grid: Grid, matched: Complexes, frequencies: Reals) -> tuple[Reals, Reals]:
    """The tops and their heights, by Newton's method on the logarithm over small stencils."""
    axes, spacing = len(grid.shape), SPACING / np.array(grid.shape)
    offsets = [_stencil(len(spacing[own])) * spacing[own] for own in grid.sounding.axes]
    pairs = zip(grid.sounding.apertures, offsets, strict=True)
    shifts = Factors(*(aperture.factors(own).astype(np.complex64) for aperture, own in pairs))
    frequencies, heights = frequencies.copy(), np.zeros(len(frequencies))
    moving = np.arange(len(frequencies))
    for _ in range(MOST_STEPS):
        if not len(moving):
            break
        logs = np.log(_on_stencils(grid, matched, frequencies[moving], offsets, shifts) + 1e-30)
        derivatives = logs @ _finite_differences(axes)
        curvatures, directions = np.linalg.eigh(-derivatives[:, axes:].reshape(-1, axes, axes))
        slopes = np.vecmat(derivatives[:, :axes], directions)
        steps = np.clip(slopes / np.maximum(curvatures, 1e-4), -2, 2)
        rise = (steps * (slopes - curvatures * steps / 2)).sum(axis=1)
        heights[moving] = np.exp(logs[:, logs.shape[1] // 2] + rise)
        frequencies[moving] += np.matvec(directions, steps) * spacing
        moving = moving[abs(steps).max(axis=1) > 1]
    return frequencies, heights


def _on_stencils(
    grid: Grid, matched: Complexes, centres: Reals, offsets: list[Reals], shifts: Factors
) -> Reals:
    """(P, 3^D): the polynomial around each centre. `shifts` are the factors of `offsets`."""
    _, rx, tx = grid.sounding.axes
    pairs = zip(grid.sounding.factors(centres), shifts, strict=True)
    variants = Factors(*(factor.astype(np.complex64)[:, None] * shift for factor, shift in pairs))
    at_rx, at_tx = centres[:, None, rx] + offsets[1], centres[:, None, tx] + offsets[2]
    return grid.heights(correlate(variants, matched), at_rx, at_tx).reshape(len(centres), -1)


@cache
def _stencil(axes: int) -> Integers:
    """(3^axes, axes): every combination of −1, 0 and 1."""
    return np.indices((3,) * axes).reshape(axes, 3**axes).T - 1


@cache
def _finite_differences(axes: int) -> Reals:
    """From a stencil's values to the gradient and the flattened Hessian."""
    stencil, eye = _stencil(axes), np.eye(axes)
    moved = abs(stencil).sum(axis=1)
    gradient = stencil * (moved == 1)[:, None] / 2
    products = stencil[:, :, None] * stencil[:, None, :]
    hessian = products * (moved == 2)[:, None, None] * (1 - eye) / 4
    hessian += products * (moved == 1)[:, None, None]
    hessian[moved == 0] = -2 * eye
    return np.hstack([gradient, hessian.reshape(len(stencil), -1)])

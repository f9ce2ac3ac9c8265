"""From near a peak of the dual polynomial to its top, off the grid."""

from __future__ import annotations

from functools import cache

import numpy as np

from anmloc.channel.grid import Grid, between_delays
from anmloc.model.blocks import blocks
from anmloc.model.gram import beamform
from anmloc.model.numerics import Complexes, Integers, Reals

MOST_STEPS = 8
# In grid steps: the distance between a stencil's points, and the longest step along a direction.
SPACING, LONGEST_STEP = 0.05, 0.5
# A top is reached when the next step promises less than this share of the height.
REACHED = 0.005


def polish(grid: Grid, spectrum: Complexes, starts: Reals, level: float) -> tuple[Reals, Reals]:
    """The tops and their heights, by Newton's method on the logarithm over small stencils.

    Those that stay well under `level` get a single step.
    """
    axes, spacing = len(grid.shape), SPACING / np.array(grid.shape)
    offsets = [_stencil(len(spacing[own])) * spacing[own] for own in grid.sounding.axes]
    tops, heights = starts.copy(), np.zeros(len(starts))
    moving, trials = np.arange(len(starts)), starts
    for _ in range(MOST_STEPS):
        values = _on_stencils(grid, spectrum, trials, offsets) + 1e-30
        steps, rises = _newton_steps(np.log(values) @ _finite_differences(axes), axes)
        here, ahead = values[:, values.shape[1] // 2], trials + steps * spacing
        is_higher = here > heights[moving]
        is_done = is_higher & ((rises < REACHED) | (here * (1 + 3 * rises) < level))
        better = moving[is_higher]
        tops[better] = np.where(is_done[:, None], ahead, trials)[is_higher]
        heights[better] = (here * np.exp(rises * is_done))[is_higher]
        # After a step too far, half of it is tried.
        trials = np.where(is_higher[:, None], ahead, (trials + tops[moving]) / 2)[~is_done]
        if not len(moving := moving[~is_done]):
            break
    return tops, heights


def _newton_steps(derivatives: Reals, axes: int) -> tuple[Reals, Reals]:
    """In stencil spacings, and the rises that they promise."""
    curvatures, directions = np.linalg.eigh(-derivatives[:, axes:].reshape(-1, axes, axes))
    slopes, longest = np.vecmat(derivatives[:, :axes], directions), LONGEST_STEP / SPACING
    steps = np.clip(slopes / np.maximum(curvatures, 1e-5), -longest, longest)
    rises = (steps * (slopes - np.maximum(curvatures, 0) * steps / 2)).sum(axis=1)
    return np.matvec(directions, steps), rises


def _on_stencils(grid: Grid, spectrum: Complexes, centres: Reals, offsets: list[Reals]) -> Reals:
    """(P, 3^D): the polynomial around each centre, at each aperture's `offsets`."""
    sounding = grid.sounding
    delays, at_rx, at_tx = (
        centres[:, None, own] + around for own, around in zip(sounding.axes, offsets, strict=True)
    )
    rx, tx = grid.beam_weights(at_rx, at_tx)
    correlations = [
        beamform(between_delays(grid, spectrum, delays[some, :, 0]), rx[some], tx[some])
        for some in blocks(len(centres), 4 * spectrum[0].size)
    ]
    return grid.heights(np.concatenate(correlations), at_rx, at_tx).reshape(len(centres), -1)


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

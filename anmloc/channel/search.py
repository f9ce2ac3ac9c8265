"""Peaks of the dual polynomial |⟨atom, residual⟩| / ‖atom‖ over all three frequencies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.channel.grid import Grid, delay_spectrum, polynomial
from anmloc.model.numerics import Complexes, Integers, Reals
from anmloc.model.sounding import BLOCK_VALUES, MOST_PLANE_VALUES, Sounding

# One look reports peaks down to this share of the highest. Weaker ones wait for the next.
DYNAMIC_RANGE = 0.15
# Noise makes some peaks narrower than an atom's own, so the grid may show this much less of them.
GRID_MARGIN = 0.9
# Parabolas through a peak's grid points give at least this share of its height.
INTERPOLATION_MARGIN = 0.85
# With a grid point this far above the level, there is no certificate to be exact about.
CLEARLY_ABOVE = 1.3
MOST_PEAKS = 64
_MOST_CELLS_A_BLOCK = 2048
_MOST_POLISH_STEPS = 8

_OFFSETS = np.array([-1, 0, 1])
_STENCIL = np.stack(np.meshgrid(_OFFSETS, _OFFSETS, _OFFSETS, indexing="ij"), -1).reshape(27, 3)
_CENTRE, _BELOW, _ABOVE = 13, np.array([4, 10, 12]), np.array([22, 16, 14])


def _finite_differences() -> Reals:
    """(27, 12): from a stencil's values to the gradient and the flattened Hessian."""
    moved = abs(_STENCIL).sum(axis=1)
    gradient = _STENCIL * (moved == 1)[:, None] / 2
    products = _STENCIL[:, :, None] * _STENCIL[:, None, :]
    hessian = products * (moved == 2)[:, None, None] * (1 - np.eye(3)) / 4
    hessian += products * (moved == 1)[:, None, None]
    hessian[_CENTRE] = -2 * np.eye(3)
    return np.hstack([gradient, hessian.reshape(27, 9)])


_DIFFERENCES = _finite_differences()


@dataclass(frozen=True)
class Peaks:
    """Highest first."""

    frequencies: Reals
    heights: Reals


def find_peaks(grid: Grid, matched: Complexes, level: float) -> Peaks:
    """The polynomial's peaks around and above `level`, from the residual's `Sounding.match`.

    Where the highest is close enough to `level` for it to matter, the heights are exact.
    """
    matched = matched.astype(np.complex64, copy=False)
    level = min(level, 1e30)  # within single precision
    cells, stencils = _local_maxima(grid, matched, level * grid.scalloping * GRID_MARGIN)
    if not len(cells):
        return Peaks(np.zeros((0, 3)), np.zeros(0))
    below, above = stencils.take(_BELOW, 1), stencils.take(_ABOVE, 1)
    centre = stencils[:, _CENTRE, None]
    slope = (above - below) / 2
    shift = slope / np.maximum(2 * centre - above - below, 1e-4 * centre)
    frequencies = (cells + shift) / grid.shape
    heights = centre[:, 0] + (slope * shift).sum(axis=1) / 2
    if centre.max() > CLEARLY_ABOVE * level:
        certain = centre[:, 0] > level
        return _highest_first(frequencies[certain], heights[certain])
    peaks = _highest_first(frequencies, heights)
    close = max(1, np.count_nonzero(peaks.heights > INTERPOLATION_MARGIN * level))
    return _polish(grid, matched, peaks.frequencies[:close])


def _local_maxima(grid: Grid, matched: Complexes, floor: float) -> tuple[Integers, Reals]:
    """Cells above `floor` and above their neighbours, each with its 27-point stencil.

    The grid is made in blocks of delays, and is never in memory whole.
    """
    delays, rx, tx = grid.shape
    by_delay, plane = delay_spectrum(grid, matched), rx * tx
    step = max(4 if plane < MOST_PLANE_VALUES // 4 else 2, BLOCK_VALUES // plane)
    cells: list[Integers] = [np.zeros((0, 3), int)]
    stencils: list[Reals] = [np.zeros((0, 27))]
    for start in range(0, delays, step):
        # A block that is not the whole axis takes a row of each neighbour, to compare with.
        margin = int(step < delays)
        block = (
            by_delay.take(range(start - 1, min(start + step, delays) + 1), 0, mode="wrap")
            if margin
            else by_delay
        )
        heights = polynomial(grid, block)
        flat = heights.ravel()
        inner = flat[margin * plane : len(flat) - margin * plane]
        highest = float(inner.max())
        if highest <= floor:
            continue
        floor = max(floor, DYNAMIC_RANGE * highest)
        found = (inner > floor).nonzero()[0]
        if len(found) > _MOST_CELLS_A_BLOCK:
            found = found[np.argpartition(-inner[found], _MOST_CELLS_A_BLOCK)[:_MOST_CELLS_A_BLOCK]]
        found += margin * plane
        along_delay = flat.take(found + _OFFSETS[:, None] * plane, mode="wrap")
        found = found[along_delay[1] >= along_delay.max(axis=0)]
        cell = np.array(np.unravel_index(found, heights.shape))
        stencil = flat[
            np.ravel_multi_index(cell[:, :, None] + _STENCIL.T[:, None], heights.shape, "wrap")
        ]
        peaked = stencil[:, _CENTRE] >= stencil.max(axis=1)
        cell[0] += start - margin
        cells.append(cell.T[peaked])
        stencils.append(stencil[peaked])
    return np.concatenate(cells), np.concatenate(stencils, dtype=float)


def _polish(grid: Grid, matched: Complexes, frequencies: Reals) -> Peaks:
    """Newton's method on the polynomial's logarithm, with derivatives from small stencils."""
    spacing = 0.25 / np.array(grid.shape)
    frequencies, heights = frequencies.copy(), np.zeros(len(frequencies))
    moving = np.arange(len(frequencies))
    for _ in range(_MOST_POLISH_STEPS):
        logs = np.log(_stencils(grid, matched, frequencies[moving], spacing) + 1e-30)
        derivatives = logs @ _DIFFERENCES
        curvatures, directions = np.linalg.eigh(-derivatives[:, 3:].reshape(-1, 3, 3))
        slopes = (derivatives[:, None, :3] @ directions)[:, 0]
        steps = np.clip(slopes / np.maximum(curvatures, 1e-4), -2, 2)
        rise = (steps * (slopes - curvatures * steps / 2)).sum(axis=1)
        heights[moving] = np.exp(logs[:, _CENTRE] + rise)
        frequencies[moving] += (directions @ steps[:, :, None])[:, :, 0] * spacing
        moving = moving[abs(steps).max(axis=1) > 1]
        if not len(moving):
            break
    return _highest_first(frequencies, heights)


def _stencils(grid: Grid, matched: Complexes, centres: Reals, spacing: Reals) -> Reals:
    """(P, 27): the polynomial on a 3×3×3 stencil around each centre."""
    sounding = grid.sounding
    rows = sounding.factors(centres)[:, None] * sounding.factors(_OFFSETS[:, None] * spacing)
    energies = sounding.atom_energies(rows[..., sounding.axes[1]], rows[..., sounding.axes[2]])
    values = _correlate(sounding, rows.conj().astype(np.complex64), matched)
    heights: Reals = abs(values) / np.sqrt(np.maximum(energies, grid.least_energy))[:, None]
    return heights.reshape(len(centres), 27)


def _correlate(sounding: Sounding, rows: Complexes, matched: Complexes) -> Complexes:
    """(P, 3, 3, 3): with each combination of factors from three conjugated rows."""
    count = len(rows)
    if count > 1 and 3 * count * matched[0].size > MOST_PLANE_VALUES:
        return np.vstack([_correlate(sounding, half, matched) for half in np.array_split(rows, 2)])
    delay, rx, tx = (rows[..., where] for where in sounding.axes)
    planes = delay.reshape(3 * count, -1) @ matched.reshape(len(matched), -1)
    lines = planes.reshape(count, -1, matched.shape[2]) @ tx.mT
    return rx[:, None] @ lines.reshape(count, 3, -1, 3)


def _highest_first(frequencies: Reals, heights: Reals) -> Peaks:
    order = (-heights).argsort()[:MOST_PEAKS]
    return Peaks(frequencies[order], heights[order])

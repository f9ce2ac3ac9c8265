"""Peaks of the dual polynomial |⟨atom, residual⟩| / ‖atom‖ over all three frequencies."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from anmloc.model.numerics import TURN, Complexes, Integers, Reals
from anmloc.model.sounding import BLOCK_VALUES, Sounding

# Up to this length, a product with the DFT matrix is faster than a zero-padded FFT.
SHORT_AXIS = 64
# One look reports peaks down to this share of the highest. Weaker ones wait for the next.
DYNAMIC_RANGE = 0.15
# Noise makes some peaks narrower than an atom's own, so the grid may show this much less of them.
GRID_MARGIN = 0.9
# Parabolas through a peak's grid points give at least this share of its height.
INTERPOLATION_MARGIN = 0.85
# With a grid point this far above the level, there is no certificate to be exact about.
CLEARLY_ABOVE = 1.3
# An atom with less than this share of the largest energy is in a null of the beams.
NULL_ENERGY = 1e-6
MOST_PEAKS = 64
_MOST_CELLS_A_BLOCK = 2048
_MOST_POLISH_STEPS = 8

_OFFSETS = np.array([-1, 0, 1])
_STENCIL = np.stack(np.meshgrid(_OFFSETS, _OFFSETS, _OFFSETS, indexing="ij"), -1).reshape(27, 3)
_CENTRE, _BELOW, _ABOVE = 13, [4, 10, 12], [22, 16, 14]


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
class Grid:
    """The search grid, two points to a resolution cell, and what every look at it reuses.

    `scalloping` is the least share of a peak's height that its nearest grid point shows.
    """

    sounding: Sounding
    shape: tuple[int, int, int]
    inverse_norms: Reals
    least_energy: float
    scalloping: float


@dataclass(frozen=True)
class Peaks:
    """Highest first."""

    frequencies: Reals
    heights: Reals


def make_grid(sounding: Sounding) -> Grid:
    delays, rx, tx = (_padded(cells) for cells in sounding.grid_shape)
    energies = sounding.atom_energies(
        _dft(sounding.rx_elements).T.conj(), _dft(sounding.tx_elements).T.conj()
    )
    least = NULL_ENERGY * float(energies.max())
    inverse_norms = (np.maximum(energies, least) ** -0.5).astype(np.float32)
    midway = sounding.factors(0.5 / np.array([[delays, rx, tx]]))[0]
    scalloping = np.prod([abs(midway[where].mean()) for where in sounding.axes])
    return Grid(sounding, (delays, rx, tx), inverse_norms, least, float(scalloping))


def find_peaks(grid: Grid, matched: Complexes, level: float) -> Peaks:
    """The polynomial's peaks around and above `level`, from the residual's `Sounding.match`.

    Where the highest is close enough to `level` for it to matter, the heights are exact.
    """
    matched = matched.astype(np.complex64)
    cells, stencils = _local_maxima(grid, matched, level * grid.scalloping * GRID_MARGIN)
    if not len(cells):
        return Peaks(np.zeros((0, 3)), np.zeros(0))
    below, above, centre = stencils[:, _BELOW], stencils[:, _ABOVE], stencils[:, _CENTRE, None]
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
    by_delay = _delay_spectrum(grid, matched)
    step = max(4, BLOCK_VALUES // (rx * tx))
    cells: list[Integers] = [np.zeros((0, 3), int)]
    stencils: list[Reals] = [np.zeros((0, 27))]
    for start in range(0, delays, step):
        rows = np.arange(start - 1, min(start + step, delays) + 1) % delays
        block = by_delay[:, rows].reshape(matched.shape[1], -1)
        block = _transform(_transform(block).reshape(matched.shape[2], -1))
        heights = abs(block).reshape(len(rows), rx, tx)
        heights *= grid.inverse_norms
        inner = heights[1:-1].ravel()
        floor = max(floor, DYNAMIC_RANGE * float(inner.max()))
        found = np.flatnonzero(inner > floor)
        if len(found) > _MOST_CELLS_A_BLOCK:
            found = found[np.argpartition(-inner[found], _MOST_CELLS_A_BLOCK)[:_MOST_CELLS_A_BLOCK]]
        flat, found = heights.ravel(), found + rx * tx
        found = found[flat[found] >= np.maximum(flat[found - rx * tx], flat[found + rx * tx])]
        if not len(found):
            continue
        cell = np.array(np.unravel_index(found, heights.shape)).T
        around = (cell[:, None] + _STENCIL) % heights.shape
        stencil = flat[around @ (rx * tx, tx, 1)]
        highest = stencil[:, _CENTRE] >= stencil.max(axis=1)
        cells.append(cell[highest] + (start - 1, 0, 0))
        stencils.append(stencil[highest])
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
    sounding, count = grid.sounding, len(centres)
    rows = sounding.factors(centres)[:, None] * sounding.factors(_OFFSETS[:, None] * spacing)
    energies = sounding.atom_energies(rows[..., sounding.axes[1]], rows[..., sounding.axes[2]])
    rows = rows.conj().astype(np.complex64)
    delay, rx, tx = (rows[..., where] for where in sounding.axes)
    planes = delay.reshape(3 * count, -1) @ matched.reshape(len(matched), -1)
    lines = planes.reshape(count, -1, matched.shape[2]) @ tx.transpose(0, 2, 1)
    values = rx[:, None] @ lines.reshape(count, 3, -1, 3)
    heights: Reals = abs(values) / np.sqrt(np.maximum(energies, grid.least_energy))[:, None]
    return heights.reshape(count, 27)


def _highest_first(frequencies: Reals, heights: Reals) -> Peaks:
    order = np.argsort(-heights)[:MOST_PEAKS]
    return Peaks(frequencies[order], heights[order])


def _delay_spectrum(grid: Grid, matched: Complexes) -> Complexes:
    """(Nr·Nt, grid delays). Subcarriers that were not sounded count as zeros."""
    indices, cells = grid.sounding.indices, grid.sounding.grid_shape[0]
    flat = matched.reshape(len(matched), -1).T
    if cells <= SHORT_AXIS:
        return flat @ _dft(cells)[indices]
    padded = np.zeros((len(flat), grid.shape[0]), np.complex64)
    padded[:, indices] = flat
    spectrum: Complexes = scipy.fft.ifft(padded, norm="forward", overwrite_x=True)
    return spectrum


def _transform(columns: Complexes) -> Complexes:
    """Transforms the first axis of a matrix, and makes it the last."""
    if len(columns) <= SHORT_AXIS:
        return columns.T @ _dft(len(columns))
    spectrum: Complexes = scipy.fft.ifft(columns.T, _padded(len(columns)), norm="forward")
    return spectrum


def _padded(cells: int) -> int:
    return int(scipy.fft.next_fast_len(2 * cells)) if cells > 1 else 1


@lru_cache(maxsize=8)
def _dft(cells: int) -> Complexes:
    points = _padded(cells)
    phases = np.outer(np.arange(cells), np.arange(points)) * (TURN / points)
    matrix: Complexes = np.exp(1j * phases).astype(np.complex64)
    return matrix

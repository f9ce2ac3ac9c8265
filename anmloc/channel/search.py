"""Peaks of the dual polynomial |⟨atom, residual⟩| / ‖atom‖ over all three frequencies."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from anmloc.model.layout import Layout
from anmloc.model.numerics import TURN, Complexes, Integers, Reals
from anmloc.model.sounding import BLOCK_VALUES, MOST_PLANE_VALUES, Sounding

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
class Grid:
    """The search grid, two points to a resolution cell, and what every look at it reuses.

    `along_tx` is the transmit axis's `_real_dft`, unless that axis is long. It divides by the
    atoms' norms too where they vary along no other; otherwise `inverse_norms` do.
    `scalloping` is the least share of a peak's height that its nearest grid point shows.
    """

    sounding: Sounding
    shape: tuple[int, int, int]
    along_tx: Reals | None
    inverse_norms: Reals | None
    least_energy: float
    scalloping: float


@dataclass(frozen=True)
class Peaks:
    """Highest first."""

    frequencies: Reals
    heights: Reals


def make_grid(sounding: Sounding) -> Grid:
    shape, scalloping = _spacing(sounding.layout)
    energies = sounding.atom_energies(
        _dft(sounding.rx_elements).T.conj(), _dft(sounding.tx_elements).T.conj()
    )
    least = NULL_ENERGY * float(energies.max())
    inverse_norms = (np.maximum(energies, least) ** -0.5).astype(np.float32)
    along_tx = _real_dft(sounding.tx_elements) if sounding.tx_elements <= SHORT_AXIS else None
    if along_tx is not None and len(inverse_norms) == 1:
        return Grid(sounding, shape, along_tx * inverse_norms[0].repeat(2), None, least, scalloping)
    return Grid(sounding, shape, along_tx, inverse_norms, least, scalloping)


@lru_cache(maxsize=8)
def _spacing(layout: Layout) -> tuple[tuple[int, int, int], float]:
    delays, rx, tx = (_padded(cells) for cells in layout.grid_shape)
    midway = np.exp(0.5j / np.array([delays, rx, tx]) @ layout.phase_slopes)
    return (delays, rx, tx), float(np.prod([abs(midway[where].mean()) for where in layout.axes]))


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
    by_delay, plane = _delay_spectrum(grid, matched), rx * tx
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
        heights = _heights(grid, block)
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
    sounding, count = grid.sounding, len(centres)
    if count > 1 and 3 * count * matched[0].size > MOST_PLANE_VALUES:
        return np.vstack(
            [_stencils(grid, matched, half, spacing) for half in np.array_split(centres, 2)]
        )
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
    order = (-heights).argsort()[:MOST_PEAKS]
    return Peaks(frequencies[order], heights[order])


def _delay_spectrum(grid: Grid, matched: Complexes) -> Complexes:
    """(grid delays, Nr, Nt). Subcarriers that were not sounded count as zeros."""
    indices, cells = grid.sounding.indices, grid.sounding.grid_shape[0]
    if cells <= SHORT_AXIS:
        flat = _dft(cells)[indices].T @ matched.reshape(len(matched), -1)
        return flat.reshape(-1, *matched.shape[1:])
    padded = np.zeros((grid.shape[0], *matched.shape[1:]), np.complex64)
    padded[indices] = matched
    spectrum: Complexes = scipy.fft.ifft(padded, axis=0, norm="forward", overwrite_x=True)
    return spectrum


def _heights(grid: Grid, block: Complexes) -> Reals:
    """The polynomial on the grid, from some rows of `_delay_spectrum`."""
    block, cells = _along_rx(block), block.shape[2]
    if grid.along_tx is None:
        heights: Reals = abs(scipy.fft.ifft(block, _padded(cells), norm="forward"))
    else:
        spectrum = block.reshape(-1, cells).view(np.float32) @ grid.along_tx
        heights = abs(spectrum.view(np.complex64)).reshape(*block.shape[:2], -1)
    if grid.inverse_norms is not None:
        heights *= grid.inverse_norms
    return heights


def _along_rx(block: Complexes) -> Complexes:
    cells = block.shape[1]
    if cells > SHORT_AXIS:
        spectrum: Complexes = scipy.fft.ifft(block, _padded(cells), axis=1, norm="forward")
        return spectrum
    return _dft(cells).T @ block


def _padded(cells: int) -> int:
    return int(scipy.fft.next_fast_len(2 * cells)) if cells > 1 else 1


@lru_cache(maxsize=8)
def _dft(cells: int) -> Complexes:
    points = _padded(cells)
    phases = np.outer(np.arange(cells), np.arange(points)) * (TURN / points)
    matrix: Complexes = np.exp(1j * phases).astype(np.complex64)
    return matrix


@lru_cache(maxsize=8)
def _real_dft(cells: int) -> Reals:
    """`_dft` on interleaved real and imaginary parts, which BLAS multiplies half again as fast."""
    return np.stack([_dft(cells), 1j * _dft(cells)], axis=1).view(np.float32).reshape(2 * cells, -1)

"""The dual polynomial on a grid: zero-padded transforms of the matched residual."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from anmloc.model.layout import Layout
from anmloc.model.numerics import TURN, Complexes, Reals
from anmloc.model.sounding import Sounding

# Up to this length, a product with the DFT matrix is faster than a zero-padded FFT.
SHORT_AXIS = 64
# An atom with less than this share of the largest energy is in a null of the beams.
NULL_ENERGY = 1e-6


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


def delay_spectrum(grid: Grid, matched: Complexes) -> Complexes:
    """(grid delays, Nr, Nt). Subcarriers that were not sounded count as zeros."""
    indices, cells = grid.sounding.indices, grid.sounding.grid_shape[0]
    if cells <= SHORT_AXIS:
        flat = _dft(cells)[indices].T @ matched.reshape(len(matched), -1)
        return flat.reshape(-1, *matched.shape[1:])
    padded = np.zeros((grid.shape[0], *matched.shape[1:]), np.complex64)
    padded[indices] = matched
    spectrum: Complexes = scipy.fft.ifft(padded, axis=0, norm="forward", overwrite_x=True)
    return spectrum


def polynomial(grid: Grid, block: Complexes) -> Reals:
    """The polynomial on the grid, from some rows of `delay_spectrum`."""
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

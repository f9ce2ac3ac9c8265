"""The dual polynomial on a grid: zero-padded transforms of the matched residual."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from anmloc.model.arrays import Aperture
from anmloc.model.numerics import TURN, Complexes, Reals
from anmloc.model.sounding import Sounding

# Up to this many elements, a product with the DFT matrix is faster than a zero-padded FFT.
FEW_ELEMENTS = 64
# An atom with less than this share of the largest energy is in a null of the beams.
NULL_ENERGY = 1e-6


@dataclass(frozen=True)
class Grid:
    """The search grid, two points to a resolution cell, and what every pass over it reuses.

    inverse_norms: of the atoms; broadcasts to (looks, rx points, tx points)
    scalloping:    (D,) along each axis, the least share of a peak that its nearest point shows
    """

    sounding: Sounding
    shape: tuple[int, ...]
    inverse_norms: Reals
    least_energy: float
    scalloping: Reals


def make_grid(sounding: Sounding) -> Grid:
    energies = sounding.atom_energies(_points(sounding.rx.cells), _points(sounding.tx.cells))
    least = NULL_ENERGY * float(energies.max()) + 1e-30
    inverse_norms = (np.maximum(energies, least) ** -0.5).astype(np.float32)
    midway = [
        each.factors(np.diag(0.5 / np.array(_padded(each.cells)))) for each in sounding.apertures
    ]
    scalloping = np.concatenate([abs(factors.mean(axis=1)) for factors in midway])
    return Grid(sounding, _padded(sounding.grid_shape), inverse_norms, least, scalloping)


def delay_spectrum(grid: Grid, matched: Complexes) -> Complexes:
    """(grid delays, looks, Nr, Nt). Subcarriers that were not sounded count as zeros."""
    band = grid.sounding.band
    if band.cells[0] <= FEW_ELEMENTS:
        return (_dft(band).T @ matched.reshape(len(matched), -1)).reshape(-1, *matched.shape[1:])
    padded = np.zeros((grid.shape[0], *matched.shape[1:]), np.complex64)
    padded[grid.sounding.indices] = matched
    spectrum: Complexes = scipy.fft.ifft(padded, axis=0, norm="forward", overwrite_x=True)
    return spectrum


def polynomial(grid: Grid, planes: Complexes) -> Reals:
    """(delays, rx points, tx points): the polynomial at some delays of `delay_spectrum`."""
    sounding = grid.sounding
    by_rx = _transform(sounding.rx, planes.mT)
    heights: Reals = abs(_transform(sounding.tx, by_rx.mT))
    heights *= grid.inverse_norms
    if sounding.looks == 1:
        return heights[:, 0]
    return np.asarray(np.sqrt(np.einsum("dlrt,dlrt->drt", heights, heights)))


def _transform(aperture: Aperture, values: Complexes) -> Complexes:
    """Along the last axis, from an aperture's elements to its grid points."""
    if not aperture.axes:
        return values
    flat, shape = values.reshape(-1, aperture.elements), _padded(aperture.cells)
    if aperture.elements <= FEW_ELEMENTS:
        return (flat @ _dft(aperture)).reshape(*values.shape[:-1], -1)
    lattice = np.zeros((len(flat), *aperture.cells), np.complex64)
    lattice[(slice(None), *aperture.steps.T)] = flat
    for axis, points in enumerate(shape, 1):
        lattice = scipy.fft.ifft(lattice, points, axis, norm="forward")
    return lattice.reshape(*values.shape[:-1], -1)


def _padded(cells: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(int(scipy.fft.next_fast_len(2 * each)) if each > 1 else 1 for each in cells)


@lru_cache(maxsize=16)
def _points(cells: tuple[int, ...]) -> Reals:
    """(points, d): the frequencies of an aperture's part of the grid."""
    shape = _padded(cells)
    points: Reals = np.indices(shape).reshape(len(shape), math.prod(shape)).T / np.array(shape)
    return points


def _dft(aperture: Aperture) -> Complexes:
    """(elements, points). A radio sounds the same way again and again, so it is kept."""
    return _kept_dft(aperture.steps.astype(np.int64).tobytes(), aperture.cells)


@lru_cache(maxsize=16)
def _kept_dft(steps: bytes, cells: tuple[int, ...]) -> Complexes:
    cycles = np.frombuffer(steps, np.int64).reshape(-1, len(cells)) @ _points(cells).T
    matrix: Complexes = np.exp(1j * TURN * cycles).astype(np.complex64)
    return matrix

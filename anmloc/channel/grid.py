"""The dual polynomial on a grid: zero-padded transforms of the matched residual."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from anmloc.model.arrays import Aperture
from anmloc.model.beams import Beams
from anmloc.model.numerics import TURN, Complexes, Integers, Reals
from anmloc.model.sounding import Sounding

# Up to this many points, a product with the DFT matrix is faster than a zero-padded FFT.
FEW_POINTS = 128
# An atom with less than this share of the largest energy is in a null of the beams.
NULL_ENERGY = 1e-6
_TAPS = np.arange(-4, 6)
_TAP_WEIGHTS = np.linalg.inv(np.sinc((_TAPS[:, None] - _TAPS) / 2))


@dataclass(frozen=True)
class Grid:
    """The search grid, two points to a resolution cell, and what every pass over it reuses.

    places:        of each pair of antennas, among the cells of the angles' axes
    inverse_norms: of the atoms; broadcasts to (looks, rx points, tx points)
    scalloping:    (D,) along each axis, the least share of a peak that its nearest point shows
    """

    sounding: Sounding
    beams: Beams
    shape: tuple[int, ...]
    places: Integers
    inverse_norms: Reals
    least_energy: float
    scalloping: Reals

    def beam_weights(self, at_rx: Reals, at_tx: Reals) -> tuple[Complexes, Complexes]:
        """The conjugate factors of both arrays, in the spectrum's precision."""
        rx, tx = self.sounding.rx.factors(-at_rx), self.sounding.tx.factors(-at_tx)
        return rx.astype(np.complex64), tx.astype(np.complex64)

    def heights(self, correlations: Complexes, at_rx: Reals, at_tx: Reals) -> Reals:
        """The polynomial from (P, delays, looks, A, B), at frequencies (P, A, d) and (P, B, d)."""
        energies = np.maximum(self.beams.atom_energies(at_rx, at_tx), self.least_energy)
        powers = abs(correlations).astype(float) ** 2 / energies[..., None, :, :, :]
        return np.asarray(np.sqrt(powers.sum(axis=2)))


def make_grid(sounding: Sounding) -> Grid:
    rx, tx, beams = sounding.rx, sounding.tx, Beams(sounding)
    places = np.add.outer(_places(rx) * math.prod(tx.cells), _places(tx)).ravel()
    energies = beams.atom_energies(_points(rx.cells), _points(tx.cells))
    least = NULL_ENERGY * float(energies.max()) + 1e-30
    inverse_norms = (np.maximum(energies, least) ** -0.5).astype(np.float32)
    # Half a grid step turns each element's phase by this share of its slope.
    midway = [
        each.phase_slopes / (2 * np.array(_padded(each.cells))[:, None])
        for each in sounding.apertures
    ]
    scalloping = np.concatenate([np.cos(phases).mean(axis=1) for phases in midway])
    return Grid(
        sounding, beams, _padded(sounding.grid_shape), places, inverse_norms, least, scalloping
    )


def delay_spectrum(grid: Grid, matched: Complexes) -> Complexes:
    """(grid delays, looks, Nr, Nt). Subcarriers that were not sounded count as zeros."""
    indices, points = grid.sounding.indices, grid.shape[0]
    if points <= FEW_POINTS:
        flat = _dft(points)[indices].T @ matched.reshape(len(matched), -1)
        return flat.reshape(-1, *matched.shape[1:])
    padded = np.zeros((points, *matched.shape[1:]), np.complex64)
    padded[indices] = matched
    spectrum: Complexes = scipy.fft.ifft(padded, axis=0, norm="forward", overwrite_x=True)
    return spectrum


def between_delays(grid: Grid, spectrum: Complexes, delays: Reals) -> Complexes:
    """(P, V, looks, Nr, Nt): `delay_spectrum` at delays (P, V) off the grid, each row's close.

    The spectrum has two points to a cell, so a few of them give it to 0.1 %: far less work than a
    pass over all subcarriers. The weights are those of least squares over the band.
    """
    points = len(spectrum)
    taps = np.floor(delays.mean(axis=1, keepdims=True) * points).astype(int) + _TAPS
    gaps = delays[:, :, None] * points - taps[:, None]
    to_middle = np.exp(0.5j * TURN * (grid.sounding.grid_shape[0] - 1) / points * gaps)
    weights = (np.sinc(gaps / 2) @ _TAP_WEIGHTS * to_middle).astype(np.complex64)
    planes: Complexes = weights @ spectrum.reshape(points, -1)[taps % points]
    return planes.reshape(*delays.shape, *spectrum.shape[1:])


def squared_polynomial(grid: Grid, planes: Complexes) -> Reals:
    """(delays, points of the angles): its square at some delays of `delay_spectrum`.

    Real and imaginary parts are kept apart, which makes products and squares a quarter faster.
    """
    sounding, (delays, looks, *_) = grid.sounding, planes.shape
    is_even = grid.inverse_norms.shape[-2:] == (1, 1)
    if is_even:  # There are far fewer antennas than points.
        planes = planes * grid.inverse_norms
    by_antenna = planes.reshape(delays, looks, -1).T
    values: Reals = np.zeros((2, math.prod(sounding.grid_shape[1:]), looks, delays), np.float32)
    values[0, grid.places], values[1, grid.places] = by_antenna.real, by_antenna.imag
    # Each turn transforms the first axis, and leaves it as the last.
    for cells, points in zip(sounding.grid_shape[1:], grid.shape[1:], strict=True):
        if points <= FEW_POINTS:
            values = values.reshape(2 * cells, -1).T @ _real_dft(cells, points)
        else:
            real, imaginary = values.reshape(2, cells, -1).mT
            lines = scipy.fft.ifft(real + 1j * imaginary, points, norm="forward")
            values = np.stack([lines.real, lines.imag])
    parts = values.reshape(2 * looks, delays, -1)
    squares: Reals = np.einsum("ldp,ldp->dp", parts, parts)
    if not is_even:  # Then there is one look.
        by_end = squares.reshape(delays, len(_points(sounding.rx.cells)), -1)
        by_end *= grid.inverse_norms**2
    return squares


def _places(aperture: Aperture) -> Integers:
    """Each element's number among all cells of its lattice."""
    if not aperture.axes:
        return np.zeros(1, int)
    return np.asarray(np.ravel_multi_index(tuple(aperture.steps.T), aperture.cells))


def _padded(cells: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(int(scipy.fft.next_fast_len(2 * each)) if each > 1 else 1 for each in cells)


@lru_cache(maxsize=16)
def _points(cells: tuple[int, ...]) -> Reals:
    """(points, d): the frequencies of an aperture's part of the grid."""
    shape = _padded(cells)
    points: Reals = np.indices(shape).reshape(len(shape), math.prod(shape)).T / np.array(shape)
    return points


@lru_cache(maxsize=16)
def _dft(points: int) -> Complexes:
    steps = np.arange(points)
    matrix: Complexes = np.exp(1j * TURN / points * np.outer(steps, steps)).astype(np.complex64)
    return matrix


@lru_cache(maxsize=16)
def _real_dft(cells: int, points: int) -> Reals:
    """(2, 2·cells, points): from real parts and then imaginary ones, to each of the two."""
    matrix = _dft(points)[:cells]
    both = np.vstack([matrix, 1j * matrix])
    return np.stack([both.real, both.imag])

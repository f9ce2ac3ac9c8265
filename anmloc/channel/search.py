"""Peaks of the dual polynomial: the norm over the looks of ⟨atom, residual⟩ / ‖atom‖.

The grid is made a few delays at a time, and is never in memory whole.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from anmloc.channel.grid import Grid, delay_spectrum, polynomial
from anmloc.model.blocks import blocks
from anmloc.model.gram import correlate
from anmloc.model.numerics import Complexes, Integers, Reals
from anmloc.model.sounding import Factors

# One pass reports peaks down to this share of the highest. Weaker ones wait for the next.
DYNAMIC_RANGE = 0.15
# Noise makes some peaks narrower than an atom's own, so the grid may show this much less of them.
GRID_MARGIN = 0.9
# Parabolas through a peak's grid points give at least this share of its height.
INTERPOLATION_MARGIN = 0.85
# With a point this far above the level, there is no certificate to be exact about.
CLEARLY_ABOVE = 1.3
# The delays that hold the most energy are searched first: this share of them.
LIKELY_DELAYS = 1 / 16
MOST_PEAKS = 64
_MOST_CANDIDATES = 512
_MOST_POINTS_A_BLOCK = 2048
_MOST_POLISH_STEPS = 8
_NEIGHBOURS = np.array([-1, 0, 1])


@dataclass(frozen=True)
class Peaks:
    frequencies: Reals
    heights: Reals

    @property
    def top(self) -> float:
        return float(self.heights.max(initial=0))

    def highest(self, count: int, above: float = 0.0) -> Peaks:
        """Highest first."""
        order = (-self.heights).argsort()[: min(count, np.count_nonzero(self.heights > above))]
        return Peaks(self.frequencies[order], self.heights[order])


def find_peaks(grid: Grid, matched: Complexes, level: float) -> Peaks:
    """The polynomial's peaks around and above `level`, from the residual's `Sounding.match`.

    Unless one is clearly above `level`, the whole grid is searched and the heights are exact.
    """
    matched = matched.astype(np.complex64, copy=False)
    level = min(level, 1e30)  # within single precision
    spectrum = delay_spectrum(grid, matched)
    candidates = _scan(grid, spectrum, level)
    if not len(candidates.heights):
        return candidates
    peaks = _along_delay(grid, spectrum, candidates)
    if peaks.top > CLEARLY_ABOVE * level:
        return peaks.highest(MOST_PEAKS, level / INTERPOLATION_MARGIN**0.5)
    close = max(1, int((peaks.heights > INTERPOLATION_MARGIN * level).sum()))
    return _polish(grid, matched, peaks.highest(min(close, MOST_PEAKS)))


def _scan(grid: Grid, spectrum: Complexes, level: float) -> Peaks:
    """Peaks over the angles, at each of the grid's delays, that may reach `level` in between."""
    parts = spectrum.reshape(len(spectrum), -1).view(np.float32)
    order = np.argsort(-np.vecdot(parts, parts))
    plane = grid.sounding.looks * math.prod(grid.shape[1:])
    floor, highest = level * GRID_MARGIN * grid.scalloping.prod(), 0.0
    found = [Peaks(np.zeros((0, len(grid.shape))), np.zeros(0))]
    for block in blocks(len(order), plane, 2):
        if highest > CLEARLY_ABOVE * level and block.start >= LIKELY_DELAYS * len(order):
            break
        heights = polynomial(grid, spectrum[order[block]])
        top = float(heights.max())
        highest = max(highest, top)
        floor = max(floor, DYNAMIC_RANGE * highest)
        if top > floor:
            found.append(_local_maxima(grid, order[block], heights.ravel(), floor))
    peaks = Peaks(
        np.concatenate([each.frequencies for each in found]),
        np.concatenate([each.heights for each in found]),
    )
    least = max(level * INTERPOLATION_MARGIN * grid.scalloping[0], DYNAMIC_RANGE * peaks.top)
    return peaks.highest(_MOST_CANDIDATES, min(least, INTERPOLATION_MARGIN * peaks.top))


def _local_maxima(grid: Grid, delays: Integers, heights: Reals, floor: float) -> Peaks:
    """Points above `floor` and above their neighbours in angle, moved to their parabolas' tops."""
    points = np.flatnonzero(heights > floor)
    if len(points) > _MOST_POINTS_A_BLOCK:
        points = points[np.argpartition(-heights[points], _MOST_POINTS_A_BLOCK)]
        points = points[:_MOST_POINTS_A_BLOCK]
    shape = np.array(grid.shape[1:], int)[:, None]
    strides = np.array([math.prod(grid.shape[axis:]) for axis in range(1, len(grid.shape) + 1)])
    cells = points // strides[1:, None] % shape
    below = heights[points + ((cells - 1) % shape - cells) * strides[1:, None]]
    above = heights[points + ((cells + 1) % shape - cells) * strides[1:, None]]
    peaked = (heights[points] >= np.maximum(below, above)).all(axis=0)
    centre = heights[points[peaked]]
    shifts, rises = _parabola(below[:, peaked], centre, above[:, peaked])
    places = np.vstack([delays[points[peaked] // strides[0]], cells[:, peaked] + shifts])
    return Peaks(places.T / np.array(grid.shape), centre * rises.prod(axis=0))


def _along_delay(grid: Grid, spectrum: Complexes, candidates: Peaks) -> Peaks:
    """Those that are peaks along the delay too, moved to their parabolas' tops."""
    sounding, frequencies, points = grid.sounding, candidates.frequencies, grid.shape[0]
    _, at_rx, at_tx = (frequencies[:, None, own] for own in sounding.axes)
    rx, tx = sounding.rx.factors(-at_rx), sounding.tx.factors(-at_tx)
    rx, tx = rx.astype(np.complex64)[:, None, None], tx.astype(np.complex64).mT[:, None, None]
    delays = (np.rint(frequencies[:, :1] * points).astype(int) + _NEIGHBOURS) % points
    runs = blocks(len(delays), spectrum[0].size)
    values = np.concatenate([rx[some] @ spectrum[delays[some]] @ tx[some] for some in runs])
    below, centre, above = _heights(grid, values, at_rx, at_tx).reshape(-1, 3).T
    peaked = centre >= np.maximum(below, above)
    shifts, rises = _parabola(below[peaked], centre[peaked], above[peaked])
    frequencies = frequencies[peaked]
    frequencies[:, 0] += shifts / points
    return Peaks(frequencies, centre[peaked] * rises)


def _parabola(below: Reals, centre: Reals, above: Reals) -> tuple[Reals, Reals]:
    """Where the top is, in steps from the centre, and its height as a multiple of the centre's."""
    centre = centre + 1e-30
    slope = (above - below) / 2
    shift = slope / np.maximum(2 * centre - above - below, 1e-4 * centre)
    return shift, 1 + slope * shift / (2 * centre)


def _heights(grid: Grid, correlations: Complexes, at_rx: Reals, at_tx: Reals) -> Reals:
    """From (P, delays, looks, A, B), at the frequencies (P, A, d) and (P, B, d), to heights."""
    energies = np.maximum(grid.beams.atom_energies(at_rx, at_tx), grid.least_energy)
    powers = abs(correlations).astype(float) ** 2 / energies[..., None, :, :, :]
    return np.asarray(np.sqrt(powers.sum(axis=2)))


def _polish(grid: Grid, matched: Complexes, peaks: Peaks) -> Peaks:
    """Newton's method on the polynomial's logarithm, with derivatives from small stencils."""
    axes, spacing = len(grid.shape), 0.25 / np.array(grid.shape)
    frequencies, heights = peaks.frequencies.copy(), peaks.heights.copy()
    moving = np.arange(len(frequencies))
    for _ in range(_MOST_POLISH_STEPS):
        if not len(moving):
            break
        logs = np.log(_on_stencils(grid, matched, frequencies[moving], spacing) + 1e-30)
        derivatives = logs @ _finite_differences(axes)
        curvatures, directions = np.linalg.eigh(-derivatives[:, axes:].reshape(-1, axes, axes))
        slopes = np.vecmat(derivatives[:, :axes], directions)
        steps = np.clip(slopes / np.maximum(curvatures, 1e-4), -2, 2)
        rise = (steps * (slopes - curvatures * steps / 2)).sum(axis=1)
        heights[moving] = np.exp(logs[:, logs.shape[1] // 2] + rise)
        frequencies[moving] += np.matvec(directions, steps) * spacing
        moving = moving[abs(steps).max(axis=1) > 1]
    return Peaks(frequencies, heights).highest(MOST_PEAKS)


def _on_stencils(grid: Grid, matched: Complexes, centres: Reals, spacing: Reals) -> Reals:
    """(P, 3^D): the polynomial on a stencil around each centre."""
    sounding = grid.sounding
    around = [
        centres[:, None, own] + _stencil(len(spacing[own])) * spacing[own] for own in sounding.axes
    ]
    variants = Factors(
        *(each.factors(f) for each, f in zip(sounding.apertures, around, strict=True))
    )
    return _heights(grid, correlate(variants, matched), *around[1:]).reshape(len(centres), -1)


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

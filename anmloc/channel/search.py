"""Peaks of the dual polynomial: the norm over the looks of ⟨atom, residual⟩ / ‖atom‖.

The grid is made a few delays at a time, and is never in memory whole.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from anmloc.channel.grid import Grid, delay_spectrum, squared_polynomial
from anmloc.channel.polish import polish
from anmloc.model.blocks import blocks
from anmloc.model.gram import beamform
from anmloc.model.numerics import Complexes, Integers, Reals

# One pass reports peaks down to this share of the highest. Weaker ones wait for the next.
DYNAMIC_RANGE = 0.15
# Noise makes some peaks narrower than an atom's own, so the grid may show this much less of them.
GRID_MARGIN = 0.9
# Parabolas through a peak's grid points give at least this share of its height.
INTERPOLATION_MARGIN = 0.85
# With a point this far above the level, there is no certificate to be exact about.
CLEARLY_ABOVE = 1.3
# The delays that hold the most energy are searched first: this share of them, and at least this
# many points of the grid.
LIKELY_DELAYS, LIKELY_POINTS = 1 / 24, 1 << 15
MOST_PEAKS = 64
_MOST_CANDIDATES, _MOST_POLISHED = 512, 256
_MOST_POINTS_A_BLOCK = 4096
_NEIGHBOURS, _WITHIN_A_CELL = np.arange(-1, 2), np.arange(-2, 3)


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

    @classmethod
    def joined(cls, grid: Grid, parts: list[Peaks]) -> Peaks:
        frequencies = [np.zeros((0, len(grid.shape))), *(each.frequencies for each in parts)]
        heights = [np.zeros(0), *(each.heights for each in parts)]
        return cls(np.concatenate(frequencies), np.concatenate(heights))


def find_peaks(grid: Grid, matched: Complexes, level: float) -> Peaks:
    """Those of the first of `widening` that has one above `level`, or else of the whole grid."""
    for peaks in widening(grid, matched, level, np.zeros(0)):
        if peaks.top > level:
            break
    return peaks


def widening(grid: Grid, matched: Complexes, level: float, delays: Reals) -> Iterator[Peaks]:
    """The peaks around and above `level`, from the residual's `Sounding.match`, highest first.

    First come those at the likely delays, which are the strongest and those near the given ones,
    and last those of the whole grid. Unless one is clearly above `level`, the heights are exact.
    """
    level = min(level, 1e15)  # Its square is within single precision.
    spectrum, found = delay_spectrum(grid, matched.astype(np.complex64, copy=False)), []
    for part in _likely_and_rest(grid, spectrum, delays):
        peaks, starts = _along_delay(grid, spectrum, _scan(grid, spectrum, part, level))
        if peaks.top > CLEARLY_ABOVE * level:
            found.append(peaks.highest(MOST_PEAKS, level / INTERPOLATION_MARGIN**0.5))
        else:
            close = int((starts.heights > INTERPOLATION_MARGIN * level).sum())
            if not any(each.top > INTERPOLATION_MARGIN * level for each in found):
                close = max(close, 1)
            if len(chosen := starts.highest(min(close, _MOST_POLISHED)).frequencies):
                found.append(Peaks(*polish(grid, spectrum, chosen, level)))
        yield Peaks.joined(grid, found).highest(MOST_PEAKS)


def _likely_and_rest(grid: Grid, spectrum: Complexes, delays: Reals) -> list[Integers]:
    """The grid's delays in one or two parts, each with the strongest first."""
    points, parts = len(spectrum), spectrum.reshape(len(spectrum), -1).view(np.float32)
    order = np.argsort(-np.vecdot(parts, parts))
    likely = np.zeros(points, bool)
    least = LIKELY_POINTS // (grid.sounding.looks * math.prod(grid.shape[1:]))
    likely[order[: max(math.ceil(LIKELY_DELAYS * points), least)]] = True
    likely[(np.rint(delays[:, None] * points).astype(int) + _WITHIN_A_CELL) % points] = True
    return [order] if likely.mean() > 0.5 else [order[likely[order]], order[~likely[order]]]


def _scan(grid: Grid, spectrum: Complexes, delays: Integers, level: float) -> Peaks:
    """Peaks over the angles, at these of the grid's delays, that may reach `level` in between.

    The highest is among them however low it is.
    """
    plane, found = math.prod(grid.shape[1:]), []
    floor, highest = float(level * GRID_MARGIN * grid.scalloping.prod()) ** 2, 0.0
    for block in blocks(len(delays), grid.sounding.looks * plane, 4):
        squares = squared_polynomial(grid, spectrum[delays[block]]).ravel()
        top = float(squares.max())
        highest = max(highest, top)
        least = min(max(floor, DYNAMIC_RANGE**2 * highest), INTERPOLATION_MARGIN**2 * highest)
        if top > least:
            points, heights = _local_maxima(grid, squares, least)
            found.append((points + block.start * plane, heights))
    if not found:
        return Peaks.joined(grid, [])
    points, heights = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
    rows, *places = np.unravel_index(points, (len(delays), *grid.shape[1:]))
    centre, (below, above) = heights[0], np.split(heights[1:], 2)
    shifts, rises = _parabola(below, centre, above)
    steps = np.array([delays[rows], *places], float)
    steps[1:] += shifts
    peaks = Peaks(steps.T / grid.shape, centre * rises.prod(axis=0))
    least = max(level * INTERPOLATION_MARGIN * grid.scalloping[0], DYNAMIC_RANGE * peaks.top)
    return peaks.highest(_MOST_CANDIDATES, min(least, INTERPOLATION_MARGIN * peaks.top))


def _local_maxima(grid: Grid, squares: Reals, floor: float) -> tuple[Integers, Reals]:
    """The points above `floor` and above their neighbours in angle.

    Also gives rows of heights: theirs, one step down each axis, and one step up.
    """
    points = np.flatnonzero(squares > floor)
    if len(points) > _MOST_POINTS_A_BLOCK:
        points = points[np.argpartition(-squares[points], _MOST_POINTS_A_BLOCK)]
        points = points[:_MOST_POINTS_A_BLOCK]
    strides, periods = _neighbourhood(grid.shape[1:])
    within = points % periods
    around = squares[points - within + (within + strides) % periods]
    peaked = around[0] >= around.max(axis=0)
    return points[peaked], np.sqrt(around[:, peaked])


@lru_cache(maxsize=16)
def _neighbourhood(shape: tuple[int, ...]) -> tuple[Integers, Integers]:
    """The steps to a point itself and its neighbours in a flat array, and where each wraps."""
    periods = [math.prod(shape[axis:]) for axis in range(len(shape))]
    strides = np.array(periods, int) // np.array(shape, int)
    return np.r_[0, -strides, strides][:, None], np.array([1, *periods, *periods])[:, None]


def _along_delay(grid: Grid, spectrum: Complexes, candidates: Peaks) -> tuple[Peaks, Peaks]:
    """Those that are peaks along the delay too, moved to their parabolas' tops. Then all of them,
    each at the most that it was seen to reach: on a slanting ridge, one that is no peak can still
    lead to a top of its own."""
    if not len(candidates.heights):
        return candidates, candidates
    sounding, frequencies, points = grid.sounding, candidates.frequencies, grid.shape[0]
    _, at_rx, at_tx = (frequencies[:, None, own] for own in sounding.axes)
    rx, tx = grid.beam_weights(at_rx, at_tx)
    delays = (np.rint(frequencies[:, :1] * points).astype(int) + _NEIGHBOURS) % points
    runs = blocks(len(delays), spectrum[0].size)
    values = np.concatenate([beamform(spectrum[delays[some]], rx[some], tx[some]) for some in runs])
    below, centre, above = grid.heights(values, at_rx, at_tx).reshape(-1, 3).T
    peaked = centre >= np.maximum(below, above)
    shifts, rises = _parabola(below[peaked], centre[peaked], above[peaked])
    frequencies, heights = frequencies.copy(), centre.copy()
    frequencies[peaked, 0] += shifts / points
    heights[peaked] *= rises
    hoped = np.maximum(heights, candidates.heights)
    return Peaks(frequencies[peaked], heights[peaked]), Peaks(frequencies, hoped)


def _parabola(below: Reals, centre: Reals, above: Reals) -> tuple[Reals, Reals]:
    """Where the top is, in steps from the centre, and its height as a multiple of the centre's."""
    centre = centre + 1e-30
    slope = (above - below) / 2
    shift = slope / np.maximum(2 * centre - above - below, 1e-4 * centre)
    return shift, 1 + slope * shift / (2 * centre)

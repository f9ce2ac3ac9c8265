"""The axes along which a radio can put a factor on the samples that all paths share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from anmloc.channel.radio.shapes import Basis
from anmloc.model.arrays import Aperture
from anmloc.model.numerics import TURN, Complexes, Integers, Reals
from anmloc.model.sounding import Sounding

Name = Literal["band", "rx", "tx", "chains", "symbols"]

# Smooth terms: polynomials for droop and drift, and sinusoids for ripple, a quarter cycle apart.
DEGREE = 8
MOST_CYCLES = 16


@dataclass(frozen=True, eq=False)
class Axis:
    """
    of_samples: which axis of the samples this is. None for antennas behind pilots or combiners
    columns:    the frequencies along which a factor here makes copies of a path
    positions:  (n, P) where each index lies along those that a linear phase simply shifts
    looks:      (n,) indices of one look share each path's gain
    order:      (n,) each index's frequency or time, if neighbours are alike
    band:       the subcarriers, if each index can have a delay of its own
    """

    name: Name
    of_samples: int | None
    columns: tuple[int, ...]
    positions: Reals
    looks: Integers
    order: Reals | None = None
    band: Aperture | None = None

    @property
    def size(self) -> int:
        return len(self.looks)

    def can_copy(self, columns: tuple[int, ...]) -> bool:
        """Whether a factor here can make copies of a path along all these frequencies."""
        return set(columns) <= {*self.columns, *([0] if self.band else [])}

    def scale(self, sounding: Sounding, factor: Complexes) -> Sounding:
        """The sounding whose paths have this factor along this axis."""
        if self.name == "band":
            return sounding.scaled(subcarriers=factor)
        if self.name == "rx":
            return replace(sounding, rx=sounding.rx.scaled(factor))
        if self.name == "tx":
            return replace(sounding, tx=sounding.tx.scaled(factor))
        if self.name == "chains":
            return sounding.scaled(chains=factor)
        return sounding.scaled(symbols=factor)

    @cached_property
    def amplitudes(self) -> Basis:
        gains = 1.0 * (self.looks[:, None] == np.unique(self.looks))
        return Basis(gains, self._smooth)

    @cached_property
    def phases(self) -> Basis:
        slopes = self.positions - self.positions.mean(axis=0)
        smooth = self._smooth[:, 1:] if slopes.size else self._smooth
        return Basis(np.hstack([self.amplitudes.hidden, slopes]), smooth)

    @cached_property
    def delays(self) -> Basis:
        return Basis(np.ones((self.size, 1)), self._smooth)

    @cached_property
    def _smooth(self) -> Reals:
        if self.order is None:
            return np.zeros((self.size, 0))
        across = (self.order - self.order.min()) / np.ptp(self.order)
        polynomials = np.polynomial.legendre.legvander(2 * across - 1, DEGREE)[:, 1:]
        angles = np.outer(across - 0.5, TURN * np.arange(1, min(MOST_CYCLES, self.size / 4), 0.25))
        return np.hstack([polynomials, np.cos(angles), np.sin(angles)])


def axes_of(sounding: Sounding) -> list[Axis]:
    """Those that are longer than 1."""
    (_, chains, symbols), columns = sounding.sample_shape, tuple(range(len(sounding.grid_shape)))
    delay, at_rx, at_tx = (columns[own] for own in sounding.axes)
    has_pilots, has_combiners = sounding.pilots is not None, sounding.combiners is not None
    band = sounding.band
    axes = [replace(_of_aperture("band", 0, delay, band), order=1.0 * sounding.indices)]
    if has_combiners:
        axes.append(_of_aperture("rx", None, at_rx, sounding.rx))
        axes.append(Axis("chains", 1, at_rx, np.zeros((chains, 0)), np.zeros(chains, int)))
    else:
        axes.append(replace(_of_aperture("rx", 1, at_rx, sounding.rx), band=band))
    if has_pilots:
        steered, times = at_rx + at_tx if has_combiners else at_tx, 1.0 * np.arange(symbols)
        nowhere, one_look = np.zeros((symbols, 0)), np.zeros(symbols, int)
        axes.append(_of_aperture("tx", None, at_tx, sounding.tx))
        # A fixed beam hears paths of its own, so its delay cannot be told from theirs.
        timed = band if sounding.transmitter.varies_over_band else None
        axes.append(Axis("symbols", 2, steered, nowhere, one_look, times, timed))
    else:
        axes.append(replace(_of_aperture("tx", 2, at_tx, sounding.tx), band=band))
    return [axis for axis in axes if axis.size > axis.looks[-1] + 1]


def _of_aperture(
    name: Name, of_samples: int | None, columns: tuple[int, ...], aperture: Aperture
) -> Axis:
    positions = np.tile(aperture.steps.astype(float), (aperture.looks, 1))
    looks = np.arange(aperture.looks).repeat(aperture.elements)
    return Axis(name, of_samples, columns, positions, looks)

"""Atoms that differ along some axes only. A flaw along those turns a path into such a crowd."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from anmloc.channel.fit import norm_over_looks
from anmloc.channel.radio.account import Account
from anmloc.model.numerics import TURN, Flags, Integers, Reals, wrap
from anmloc.model.sounding import Sounding

# A lone path's frequency has a standard deviation of this many cells over the root of its SNR.
DEVIATION = math.sqrt(6) / TURN
# A copy agrees with its path to this share of a resolution cell, plus four standard deviations.
# A ground bounce, the closest that a room makes, is usually farther off.
AGREEMENT = 0.04
# A surface close to an antenna makes paths that are less than this many cells apart.
APART = 0.6

Columns = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Crowds:
    """
    snr:   (K,) of each atom
    gaps:  (K, K, D) from one atom to another, in cells
    slack: (K, K) the largest gap, in cells, at which two atoms have the same frequency
    """

    snr: Reals
    gaps: Reals
    slack: Reals

    @classmethod
    def of(cls, account: Account, agreement: float = AGREEMENT) -> Crowds:
        fit = account.fit
        # Atoms that cancel each other can each have more energy than the samples hold of it.
        amplitudes = np.minimum(fit.amplitudes, norm_over_looks(fit.correlations[:, : fit.count]))
        snr, cells = amplitudes**2 / account.variance, account.problem.sounding.grid_shape
        return cls.among(fit.frequencies, snr, cells, agreement)

    @classmethod
    def among(
        cls, frequencies: Reals, snr: Reals, cells: tuple[int, ...], agreement: float = AGREEMENT
    ) -> Crowds:
        variances = DEVIATION**2 / (snr + 1e-300)
        slack = np.minimum(agreement + 4 * np.sqrt(variances + variances[:, None]), 0.5)
        return cls(snr, wrap(frequencies - frequencies[:, None], 1.0) * cells, slack)

    def leaders(self, columns: Columns) -> Integers:
        """(K,): for each atom, the strongest of those that differ from it along `columns` only."""
        alike = abs(np.delete(self.gaps, columns, axis=2)).max(axis=2, initial=0) <= self.slack
        if np.count_nonzero(alike) == len(alike):
            return np.arange(len(alike))
        leaders = np.full(len(alike), -1)
        for atom in np.argsort(-self.snr):
            if leaders[atom] < 0:
                leaders[alike[atom] & (leaders < 0)] = atom
        return leaders

    def are_apart(self, leaders: Integers) -> Flags:
        """(K,): which atoms are too far from their leaders to be their twins."""
        return np.asarray(abs(self.gaps[leaders, np.arange(len(leaders))]).max(axis=1) > APART)


def smears(sounding: Sounding) -> list[Columns]:
    """The sets of frequencies along which a flaw can copy a path, while others stay the same."""
    every = tuple(range(len(sounding.grid_shape)))
    delay, at_rx, at_tx = (every[own] for own in sounding.axes)
    found = dict.fromkeys([delay, at_rx, at_tx, delay + at_rx, delay + at_tx])
    return [columns for columns in found if columns not in ((), every)]


def followers(leaders: Integers) -> Flags:
    flags: Flags = leaders != np.arange(len(leaders))
    return flags

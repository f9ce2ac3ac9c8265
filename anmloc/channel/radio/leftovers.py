"""Copies of paths that no factor took: an echo in a cable, chains in another order, jitter."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from anmloc.channel.estimate import Estimate
from anmloc.channel.radio import errors
from anmloc.channel.radio.account import Account
from anmloc.channel.radio.crowds import Columns, Crowds, followers
from anmloc.model.numerics import TURN

# An accusation takes closer agreement than a suspicion does, in cells, and atoms whose own errors
# are of that size.
AGREEMENT = 0.01
CLEAR_SNR = 300.0
# A surface close to an antenna makes paths that are less than this many cells apart.
APART = 0.6
# No room puts this many paths at exactly the strongest one's angles at one end.
SMEAR = 5
# Copies cast doubt from this share of their paths' energy on.
DOUBTFUL_SHARE = 0.01
MANY = 16


@dataclass(frozen=True)
class Copies:
    """Along which frequencies the copies differ, and their share of their crowd's energy."""

    columns: Columns
    share: float

    @property
    def casts_doubt(self) -> bool:
        return self.share > DOUBTFUL_SHARE


def find(account: Account) -> Copies | None:
    if account.fit.count < 4:
        return None
    sounding, crowds = account.problem.sounding, Crowds.of(account, AGREEMENT)
    every = tuple(range(len(sounding.grid_shape)))
    delay, at_rx, at_tx = (every[own] for own in sounding.axes)
    strongest, clear = int(crowds.snr.argmax()), crowds.snr > CLEAR_SNR
    for columns in filter(None, (at_rx, at_tx, delay + at_rx, delay + at_tx)):
        if columns == every:
            continue
        leaders = crowds.leaders(columns)
        apart = abs(crowds.gaps[leaders, np.arange(len(leaders))]).max(axis=1) > APART
        copied = leaders[apart & clear]
        if 0 not in columns:
            # One agreeing frequency is weaker evidence than two.
            found = len(set(copied)) >= (2 if len(every) - len(columns) > 1 else 3)
        else:
            found = copied.tolist().count(strongest) >= SMEAR
        if found:
            shares = [crowds.snr[leaders == each] for each in {strongest, *copied}]
            lost = sum(each.sum() - each.max(initial=0) for each in shares)
            return Copies(columns, float(lost / sum(each.sum() for each in shares)))
    return None


def are_endless(account: Account) -> bool:
    """Whether a search has many atoms by now, and the copies among them cast doubt already."""
    copies = find(account) if account.fit.count >= MANY else None
    return copies is not None and copies.casts_doubt


def marked(found: Estimate, copies: Copies, cells: tuple[int, ...]) -> Estimate:
    """With the copies as `spurious`, and the error that their cause gives every path."""
    leaders = Crowds.among(found.frequencies, found.snr, cells).leaders(copies.columns)
    columns, variances = list(copies.columns), np.zeros(len(cells))
    # Random phase errors of mean square ε tilt N elements by √(12ε/N) / 2π of a cell.
    variances[columns] = 12 * copies.share / (TURN**2 * np.array(cells)[columns] ** 3)
    return errors.with_common(replace(found, spurious=followers(leaders)), variances)

"""Copies of paths that no factor took: an echo in a cable, chains in another order, jitter."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from anmloc.channel.estimate import Estimate
from anmloc.channel.radio import errors
from anmloc.channel.radio.account import Account
from anmloc.channel.radio.crowds import Columns, Crowds, followers, smears
from anmloc.model.numerics import TURN

# An accusation takes closer agreement than a suspicion does, in cells, and atoms whose own errors
# are of that size.
AGREEMENT = 0.01
CLEAR_SNR = 300.0
# No room puts this many paths at exactly the strongest one's angles at one end.
SMEAR = 5
# Copies cast doubt from this share of their paths' energy on.
DOUBTFUL_SHARE = 0.01


@dataclass(frozen=True)
class Copies:
    """Along which frequencies the copies differ, and their share of their crowd's energy."""

    columns: Columns
    share: float

    @property
    def casts_doubt(self) -> bool:
        return self.share > DOUBTFUL_SHARE


def find(account: Account) -> Copies | None:
    """Along the frequencies where they hold the most energy, and the fewest such."""
    if account.fit.count < 4:
        return None
    crowds, sounding = Crowds.of(account, AGREEMENT), account.problem.sounding
    # A room has paths that differ in delay alone.
    found = (_along(columns, crowds) for columns in smears(sounding) if columns != (0,))
    return max(
        filter(None, found), key=lambda each: each.share / len(each.columns) ** 2, default=None
    )


def _along(columns: Columns, crowds: Crowds) -> Copies | None:
    leaders, strongest = crowds.leaders(columns), int(crowds.snr.argmax())
    copied = leaders[crowds.are_apart(leaders) & (crowds.snr > CLEAR_SNR)].tolist()
    if 0 in columns:
        are_enough = copied.count(strongest) >= SMEAR
    else:  # one agreeing frequency is weaker evidence than two
        are_enough = len(set(copied)) >= (2 if crowds.gaps.shape[2] - len(columns) > 1 else 3)
    if not are_enough:
        return None
    members = np.isin(leaders, [strongest, *copied])
    lost = crowds.snr[members & followers(leaders)].sum()
    return Copies(columns, float(lost / crowds.snr[members].sum()))


def marked(found: Estimate, copies: Copies, cells: tuple[int, ...]) -> Estimate:
    """With the copies as `spurious`, and the error that their cause gives every path."""
    leaders = Crowds.among(found.frequencies, found.snr, cells).leaders(copies.columns)
    columns, variances = list(copies.columns), np.zeros(len(cells))
    # Random phase errors of mean square ε tilt N elements by √(12ε/N) / 2π of a cell.
    variances[columns] = 12 * copies.share / (TURN**2 * np.array(cells)[columns] ** 3)
    return errors.with_common(replace(found, spurious=followers(leaders)), variances)

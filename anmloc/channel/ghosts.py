"""Weak copies of a path along one axis, which the radio makes and not the room.

Errors in the antennas' phases and gains copy each path to other angles at that array. Ripple over
the band copies it to other delays. The copies also tell how far the same errors move the angles.
"""

from __future__ import annotations

import numpy as np

from anmloc.channel.clusters import Paths
from anmloc.model.numerics import Flags, Reals, wrap

# A ghost has at most this share of its path's energy (6 dB less),
WEAKER = 0.25
# and agrees with it on two axes, to this share of a cell plus four standard deviations.
AGREEMENT = 0.1
# Errors at both arrays make ghosts of ghosts, which keep only the delay, and at most this share.
MUCH_WEAKER = 0.003
# One copy may be a coincidence.
TELLING = 2


def find(
    paths: Paths, grid_shape: tuple[int, int, int], least_energy: float
) -> tuple[Flags, Reals] | None:
    """Which paths are ghosts, and the deviation (3,) of the error common to all frequencies."""
    energies = paths.energies
    if energies.min() > WEAKER * energies.max():
        return None
    cells = 1 / np.array(grid_shape)
    deviations = np.sqrt(abs(paths.covariance.diagonal())).reshape(-1, 3)
    slack = np.minimum(AGREEMENT * cells + 4 * deviations, cells / 2)
    # Rows are paths, and columns their ghosts. An axis of one cell proves nothing.
    agree = abs(wrap(paths.frequencies - paths.frequencies[:, None], 1.0)) < slack * (cells < 1)
    shares = energies / (energies[:, None] + 1e-300)
    in_line = (agree.sum(axis=2) >= 2) & (shares < WEAKER)
    if np.count_nonzero(in_line) < TELLING:
        return None
    ghosts = (in_line | (agree[:, :, 0] & (shares < MUCH_WEAKER))).any(axis=0)
    strongest = energies.argmax()
    along = in_line[strongest, :, None] & ~agree[strongest]
    seen = along.sum(axis=0)
    if seen.max() < TELLING:
        return ghosts, np.zeros(3)
    # Every cell has its ghost. Those not seen are taken as half of the least that can be.
    unseen = np.maximum(np.array(grid_shape) - 1 - seen, 0) * least_energy / energies[strongest] / 2
    # Phase errors of mean square ε tilt N elements by √(12ε/N) / 2π of a cell.
    errors = shares[strongest] @ along + unseen
    return ghosts, np.sqrt(12 * errors * cells) / (2 * np.pi) * cells

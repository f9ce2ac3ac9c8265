"""Weak copies of a path along one aperture, which the radio makes and not the room.

Errors in the antennas' phases and gains copy each path to other angles at that array. Ripple over
the band copies it to other delays. The copies also tell how far the same errors move the angles.
"""

from __future__ import annotations

import math

import numpy as np

from anmloc.channel.clusters import Clusters
from anmloc.model.numerics import TURN, Flags, Reals, wrap
from anmloc.model.sounding import Sounding

# A ghost has at most this share of its path's energy (6 dB less),
WEAKER = 0.25
# and agrees with it on two apertures, to this share of a cell plus four standard deviations.
AGREEMENT = 0.1
# Errors at both arrays make ghosts of ghosts, which keep only the delay, and at most this share.
MUCH_WEAKER = 0.003
# One copy may be a coincidence.
TELLING = 2


def find(sounding: Sounding, paths: Clusters, least_energy: float) -> tuple[Flags, Reals]:
    """Which paths are ghosts, and the deviation (D,) of the error common to all frequencies."""
    energies, cells = paths.energies, 1 / np.array(sounding.grid_shape)
    deviations = np.sqrt(abs(paths.bound.diagonal())).reshape(paths.frequencies.shape)
    slack = np.minimum(AGREEMENT * cells + 4 * deviations, cells / 2)
    # Rows are paths, and columns their ghosts. An aperture of one element proves nothing.
    near = abs(wrap(paths.frequencies - paths.frequencies[:, None], 1.0)) < slack
    elements = np.array([aperture.elements for aperture in sounding.apertures])
    agree = np.stack([near[:, :, own].all(axis=2) for own in sounding.axes], 2) & (elements > 1)
    shares = energies / (energies[:, None] + 1e-300)
    in_line = (agree.sum(axis=2) >= 2) & (shares < WEAKER)
    common = np.zeros(len(cells))
    if np.count_nonzero(in_line) < TELLING:
        return np.zeros(len(energies), bool), common
    ghosts = (in_line | (agree[:, :, 0] & (shares < MUCH_WEAKER))).any(axis=0)
    strongest = energies.argmax()
    along = in_line[strongest, :, None] & ~agree[strongest]
    if along.sum(axis=0).max() < TELLING:
        return ghosts, common
    for copies, own in zip(along.T, sounding.axes, strict=True):
        # Every cell has its ghost. Those not seen are taken as half of the least that can be.
        count = math.prod(sounding.grid_shape[own])
        unseen = max(count - 1 - copies.sum(), 0) * least_energy / energies[strongest] / 2
        # Phase errors of mean square ε tilt N elements by √(12ε/N) / 2π of a cell.
        errors = shares[strongest] @ copies + unseen
        common[own] = math.sqrt(12 * errors / count) / TURN * cells[own]
    return ghosts, common

"""The directions that a path's measured cosines may stand for.

An array measures cosines along its own axes, modulo 1/spacing, and not which side a path is on. So
each path has a reading in front and one behind, and more where the spacing is wide.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry import misfit
from anmloc.geometry.observations import STATION, Observations
from anmloc.geometry.table import Table
from anmloc.model.numerics import TURN, Integers, Reals
from anmloc.model.paths import AT_DEVICE, AT_STATION

COLUMNS = AT_STATION, AT_DEVICE
# A path leaves a station through its back this much less often than through its front.
THROUGH_THE_BACK = 0.3
# Cosines may lie outside the unit circle by this many standard deviations, and at most this far:
# cosines that a flaw has left unknown would otherwise have a reading in every lobe.
OVERSHOOT, MOST_OVERSHOOT = 4.0, 0.25
# Grating lobes along an axis, in periods away from the measured cosine, nearest to broadside first.
LOBES = np.array([0, -1, 1, -2])
_LOBE_PAIRS = np.stack(np.meshgrid(LOBES, LOBES), axis=-1).reshape(-1, 2)


@dataclass(frozen=True)
class Readings(Table):
    """R readings at one end, path by path. A path's first is in front and nearest to broadside.

    lobes:      (R, 2) what the reading adds to the measured cosines
    sides:      (R,) 1 in front of the array, −1 behind it
    densities:  (R,) its part in the density that the cosines of a random direction would have
    shares:     (R,) its prior among its path's readings
    directions: (R, 3) in the world at the station, and in the device's frame at the device.
                A cosine that is not measured counts as 0
    """

    paths: Integers
    lobes: Reals
    sides: Reals
    densities: Reals
    shares: Reals
    directions: Reals


def read(observations: Observations, end: int) -> Readings:
    cosines, periods = observations.values[:, COLUMNS[end]], observations.periods[:, COLUMNS[end]]
    spread, aimed = deviations(observations)[:, end], observations.aims[:, end]
    lobes = _LOBE_PAIRS * np.copysign(periods, cosines)[:, None]
    radii = np.hypot(*(cosines[:, None] + lobes).T).T
    possible = radii < 1 + np.minimum(OVERSHOOT * spread, MOST_OVERSHOOT)[:, None]
    possible[:, 0] = True
    has_back = possible & (radii < 1) & aimed[:, None] & (not observations.are_given)
    paths, lobe, behind = np.nonzero(np.stack([possible, has_back], axis=-1))

    lobes, sides = lobes[paths, lobe], 1.0 - 2 * behind
    local = unit_vectors(cosines[paths] + lobes, sides)
    sphere = 2 * TURN if observations.in_space else TURN
    # Along one axis, the cosine of a random direction in space is uniform.
    densities = np.where(aimed[paths], 1 / (sphere * softened(local[:, 0], spread[paths])), 0.5)
    weights = densities * np.where(behind & (end == STATION), THROUGH_THE_BACK, 1)
    shares = weights / np.bincount(paths, weights)[paths]
    directions = (observations.axes[paths, end] @ local[:, :, None])[:, :, 0]
    return Readings(paths, lobes, sides, densities, shares, directions)


def deviations(observations: Observations) -> Reals:
    """(K, 2) of the cosines at each end, with the least misfit that real channels have."""
    variances = misfit.variances(observations, misfit.SLIGHT)
    return np.asarray(np.sqrt(variances[:, 1:].reshape(-1, 2, 2).max(axis=2)))


def unit_vectors(cosines: Reals, sides: Reals) -> Reals:
    """(N, 3) in the array's frame. Cosines outside the unit circle are taken onto it."""
    squares = np.vecdot(cosines, cosines)
    vectors = np.empty((len(cosines), 3))
    vectors[:, 0] = sides * np.sqrt(np.maximum(1 - squares, 0))
    vectors[:, 1:] = cosines / np.sqrt(np.maximum(squares, 1))[:, None]
    return vectors


def softened(forward: Reals, deviation: Reals) -> Reals:
    """|x| of a direction, by which an error of its cosines is divided to give one of its angle.

    Near endfire that error levels out, at about the root of the cosines' deviation.
    """
    return np.sqrt(np.maximum(forward**2, deviation) + 1e-30)


def tries_every_lobe(observations: Observations) -> bool:
    return bool(2 / observations.periods[:, 1:].min() <= len(LOBES))

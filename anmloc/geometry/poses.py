"""What the geometry seeks: the device's pose, and the unknowns that all paths share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry.observations import Known, Observations
from anmloc.geometry.table import Table
from anmloc.model import rotations
from anmloc.model.numerics import Reals

# The two level surfaces, and neither.
FLOOR, CEILING, NO_LEVEL = 0, 1, -1
# No position is nearer than this to a station.
NEAREST_M = 1e-3


@dataclass(frozen=True)
class Poses(Table):
    """H poses.

    positions: (H, 3)
    rotations: (H, 3, 3) from the device's frame to the world
    biases_m:  (H, S) what each station's lengths are too long by: the clock bias, and whole windows
    levels_m:  (H, 2) the z of the floor and of the ceiling
    shifts:    (H,) the size of the flaw under consideration, if any
    """

    positions: Reals
    rotations: Reals
    biases_m: Reals
    levels_m: Reals
    shifts: Reals

    @classmethod
    def at(cls, positions: Reals, biases_m: Reals, turns: Reals | None = None) -> Poses:
        count = len(positions)
        turns = np.tile(np.eye(3), (count, 1, 1)) if turns is None else turns
        return cls(positions, turns, biases_m, np.zeros((count, 2)), np.zeros(count))


def distances(observations: Observations, positions: Reals) -> Reals:
    """(H, S) from each station."""
    offsets = positions[:, None] - observations.positions
    return np.asarray(np.maximum(np.sqrt(np.vecdot(offsets, offsets)), NEAREST_M))


def excesses(observations: Observations, poses: Poses) -> Reals:
    """(H, K) how much longer each path is than a direct one would be."""
    arrivals = distances(observations, poses.positions) + poses.biases_m
    return observations.lengths - arrivals[:, observations.owners]


def held_angles(turns: Reals, known: Known) -> Reals:
    """(H, 3) orientation, tilt and roll of these rotations, with those that are known as given.

    A known angle settles how the others split up for a device that lies flat.
    """
    orientation, tilt, roll = known.angles
    if orientation is not None:
        bearings = np.full(len(turns), orientation)
    elif roll is not None:
        left = turns @ np.array([0, np.cos(roll), -np.sin(roll)])
        bearings = np.arctan2(-left[:, 0], left[:, 1])
    else:
        upside_down = tilt is not None and np.cos(tilt) < -1e-8
        bearings = rotations.to_angles(turns * (-1 if upside_down else 1))[:, 0]
    rest = rotations.from_angles(-bearings) @ turns
    tilts = np.arctan2(-rest[:, 2, 0], rest[:, 0, 0]) if tilt is None else tilt
    rolls = np.arctan2(-rest[:, 1, 2], rest[:, 1, 1]) if roll is None else roll
    return np.stack(np.broadcast_arrays(bearings, tilts, rolls), axis=1)

"""The heights of floor and ceiling to start from: the map's, or those that the paths suggest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from anmloc.geometry.observations import STATION
from anmloc.geometry.poses import CEILING, FLOOR, Poses
from anmloc.geometry.problem import Problem
from anmloc.geometry.readings import OVERSHOOT
from anmloc.geometry.routes import mapped_levels

# A surface that no path suggests is put this far away, where none will fit it.
NOWHERE_M = 1e4
# A path suggests one if it ends within this share of its length from the device, seen from above.
LEVEL_MISS = 0.03


def with_levels(problem: Problem, poses: Poses) -> Poses:
    """Followed straight, a path off a level surface ends right under or over the device.

    The surface is then halfway between. Of all paths, the one that comes closest to that is taken.
    """
    observations, readings = problem.observations, problem.readings[STATION]
    if not observations.in_space:
        return poses
    readings = readings[
        observations.aims[readings.paths, STATION] & ~problem.priors.repeats[readings.paths]
    ]
    owners, rows = observations.owners[readings.paths], np.arange(len(poses))
    lengths = observations.lengths[readings.paths] - poses.biases_m[:, owners]
    ends = observations.positions[owners] + lengths[:, :, None] * readings.directions
    offsets = ends - poses.positions[:, None]
    aside = np.hypot(offsets[:, :, 0], offsets[:, :, 1])
    slack = LEVEL_MISS + OVERSHOOT * problem.deviations[readings.paths, STATION]
    # A tight match that is far from the device is the least likely to be chance.
    misses = np.where(aside < slack * lengths, aside / (abs(offsets[:, :, 2]) + 1e-9), np.inf)
    levels_m = np.tile(mapped_levels(observations), (len(poses), 1))
    for level, way in ((FLOOR, -1), (CEILING, 1)):
        if not np.isnan(levels_m[:, level]).all():
            continue
        beyond = (way * offsets[:, :, 2] > 0.2) & (way * readings.directions[:, 2] > 0)
        own = np.column_stack([np.where(beyond, misses, np.inf), np.full(len(poses), 1e30)])
        depths = np.column_stack([offsets[:, :, 2] / 2, np.full(len(poses), way * NOWHERE_M)])
        levels_m[:, level] = poses.positions[:, 2] + depths[rows, own.argmin(axis=1)]
    return replace(poses, levels_m=levels_m)

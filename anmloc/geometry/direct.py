"""What speaks for or against a direct path, apart from its delay and angles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry import priors as p
from anmloc.geometry.observations import Observations
from anmloc.geometry.poses import Poses, distances, excesses
from anmloc.geometry.problem import Problem
from anmloc.geometry.routes import WALL_MARGIN
from anmloc.geometry.table import Table, all_pairs
from anmloc.model.numerics import Flags, Reals
from anmloc.model.paths import LENGTH

# A position is behind a station from this cosine on, which leaves room for its error at endfire.
BEHIND = -0.05
# Without a shared clock, a fit could shrink onto a station, where any direct path would fit.
LEAST_UNTIMED_RANGE_M = 0.25


@dataclass(frozen=True)
class Sight(Table):
    """For each of H poses.

    walled:       (H, S) whether the map has a wall between a station and the pose
    blocked:      (H, S) the chance that the station has no direct path
    chances:      (H, K) the chance that each path is its station's direct one, if it comes first
    power_ratios: (H, K) `direct_power_ratio` of each path, or NaN
    bent:         (H, K) whether the path, were it the direct one, would go around an obstacle
    log_priors:   (H,) of the pose, from where it is and from all paths' powers
    """

    walled: Flags
    blocked: Reals
    chances: Reals
    power_ratios: Reals
    bent: Flags
    log_priors: Reals


def assess(problem: Problem, poses: Poses) -> Sight:
    observations, owners = problem.observations, problem.observations.owners
    ranges = distances(observations, poses.positions)
    offsets = poses.positions[:, None] - observations.positions
    behind = np.vecdot(offsets, observations.broadsides) < BEHIND * ranges
    walled = _walled(observations, poses.positions)
    clear = np.where(walled, p.THROUGH_A_WALL, 1 - p.BLOCKED) * np.where(behind, p.FROM_BEHIND, 1)
    chances = clear[:, owners] * np.exp(problem.priors.direct)

    log_priors = np.zeros(len(poses))
    if len(observations.stations) == 1 and observations.walls is None:
        log_priors[behind[:, 0]] = -np.inf  # nothing could tell it from its mirror image in front
    if observations.clock == "synchronized":
        windows = observations.periods[observations.first_paths, LENGTH]
        log_priors += np.log(p.BEYOND_WINDOW) * (ranges > windows).all(axis=1)
    else:
        log_priors[ranges.min(axis=1) < LEAST_UNTIMED_RANGE_M] = -np.inf

    ratios, bent = np.full(chances.shape, np.nan), np.zeros(chances.shape, bool)
    for number, station in enumerate(observations.stations):
        if (law := station.path_loss) is None:
            continue
        own, powers_db, distance = owners == number, station.paths.powers_db, ranges[:, [number]]
        surplus_db = powers_db - law.power_db(distance)
        ratios[:, own] = p.direct_power_ratio(law, surplus_db)
        # If it is still the strongest path, the law is likelier to be off.
        weak = surplus_db < -p.OBSTRUCTED_DEVIATIONS * law.std_db
        bent[:, own] = weak & (observations.deficits_db[own] > 0)
        if observations.clock != "synchronized":
            lengths = distance + np.maximum(excesses(observations, poses)[:, own], 0)
            loudest_db = np.fmax.reduce(powers_db - law.power_db(lengths), axis=1)
            log_priors += np.nan_to_num(np.log(p.power_chance(law, loudest_db)))
    chances *= np.where(np.isnan(ratios), 1, p.OBSTRUCTED + (1 - p.OBSTRUCTED) * ratios)
    return Sight(walled, 1 - clear, chances, ratios, bent, log_priors)


def _walled(observations: Observations, positions: Reals) -> Flags:
    shape, walls = (len(positions), len(observations.stations)), observations.walls
    if walls is None:
        return np.zeros(shape, bool)
    pose, station = all_pairs(*shape)
    margin_m = WALL_MARGIN * walls.std_m
    return walls.blocks(observations.positions[station], positions[pose], margin_m).reshape(shape)

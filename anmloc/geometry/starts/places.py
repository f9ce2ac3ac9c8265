"""Positions that are still without a rotation, each found from one path whose route is known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry.observations import Observations
from anmloc.geometry.poses import NEAREST_M, distances
from anmloc.geometry.priors import log_order
from anmloc.geometry.problem import Problem
from anmloc.geometry.table import Table
from anmloc.model.numerics import Integers, Reals
from anmloc.model.paths import LENGTH

# A path is tried as the direct one unless its prior is this far below the best, as a logarithm.
DIRECT_PRIOR_RANGE = 17.0
MOST_DIRECT_PATHS = 4
FARTHEST_M = 1e7


@dataclass(frozen=True)
class Places(Table):
    """H positions, where the paths `anchors` have `lengths` and leave the device `toward`."""

    positions: Reals
    anchors: Integers
    lengths: Reals
    toward: Reals

    def possible(self, observations: Observations) -> Places:
        """Those at a distance that makes sense, each at the device's height if that is known."""
        kept = self[(self.lengths > NEAREST_M) & (self.lengths < FARTHEST_M)]
        if observations.known.height_m is not None and not observations.known.height_std_m:
            kept.positions[:, 2] = observations.known.height_m
        return kept


def direct_paths(problem: Problem) -> list[Integers]:
    """For each station, the paths that may be its direct one, likeliest first."""
    observations, priors = problem.observations, problem.priors
    lengths, owners = observations.lengths, observations.owners
    own = owners == owners[:, None]
    distance = lengths if observations.clock == "synchronized" else observations.sizes_m[owners]
    excesses = (lengths - lengths[:, None]) * own
    variances = observations.variances[:, LENGTH] + 1e-30
    order = log_order(observations, priors, excesses, np.maximum(distance, 1)[:, None], variances)
    chances = np.where(priors.repeats, -np.inf, priors.direct + order.sum(axis=1))
    ranked = []
    for paths in np.split(np.arange(observations.count), observations.first_paths[1:]):
        best = paths[np.argsort(-chances[paths], kind="stable")[:MOST_DIRECT_PATHS]]
        ranked.append(best[chances[best] >= chances[best[0]] - DIRECT_PRIOR_RANGE])
    return ranked


def biases(problem: Problem, positions: Reals, anchors: Integers, lengths: Reals) -> Reals:
    """(H, S) each station's bias, where the paths `anchors` truly have these lengths."""
    observations = problem.observations
    anchored = (observations.lengths[anchors] - lengths)[:, None]
    is_own = observations.owners[anchors, None] == np.arange(len(observations.stations))
    ranges = distances(observations, positions)
    if observations.clock == "per_station":
        likeliest = [paths[0] for paths in direct_paths(problem)]
        return np.where(is_own, anchored, observations.lengths[likeliest] - ranges)
    # Lengths are known modulo a window, so a station's may be whole windows off the others'.
    windows = observations.periods[observations.first_paths, LENGTH]
    if observations.clock == "synchronized":
        cycles = np.minimum(np.round((observations.first_lengths - ranges) / windows), 0)
        return np.asarray(windows * np.where(is_own, np.round(anchored / windows), cycles))
    cycles = np.round((observations.first_lengths - ranges - anchored) / windows)
    return np.asarray(anchored + windows * cycles * ~is_own)

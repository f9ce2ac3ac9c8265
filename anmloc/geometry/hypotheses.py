"""Poses worth weighing: from each path that may be the direct one, and from sets of bounces."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np

from anmloc.geometry import bounce, minimal
from anmloc.geometry.bounce import ARRIVAL, BEARING, FACING
from anmloc.geometry.observations import NEVER, Observations
from anmloc.geometry.priors import BEYOND_WINDOW, BLOCKED, Priors, log_order
from anmloc.geometry.readings import Readings
from anmloc.model.numerics import Integers, Reals

Batch = TypeVar("Batch")

NO_DIRECT = -1
# A path is tried as the direct one unless its prior is this far below the best, as a logarithm.
DIRECT_PRIOR_RANGE = 16.0
MOST_DIRECT_PATHS = 6
# Sets of bounces are drawn from the strongest paths, as many as keep their number under this.
MOST_SETS = 4000
_MOST_PATHS_IN_SETS = 30
# Poses are screened in blocks of this many pairs of pose and reading.
SCREEN_BLOCK = 1 << 13
# What passes is fitted at every level of misfit, which makes this many fits at most.
MOST_FITS = 40
# Poses that fit the same paths are one within this, in radians and as a share of the distance.
SAME_POSE = 0.05
# A pose from a minimal set predicts another path about this much worse than it was measured.
SCREEN_WIDENING = 2.0
# No array is nearer than this to another.
NEAREST_M = 1e-3
# "In front of the station" includes its endfire, to this cosine.
FRONT = -1e-9


@dataclass(frozen=True)
class Hypotheses:
    """H poses as in `bounce`, each with its direct reading, log prior and (H, M) bounces."""

    poses: Reals
    direct: Integers
    log_priors: Reals
    members: Reals

    def select(self, kept: Integers) -> Hypotheses:
        return Hypotheses(
            self.poses[kept], self.direct[kept], self.log_priors[kept], self.members[kept]
        )


def join(first: Batch, second: Batch) -> Batch:
    """Two batches as one. A batch is a dataclass of arrays with a row for each hypothesis."""
    columns = zip(vars(first).values(), vars(second).values(), strict=True)
    return type(first)(*map(np.concatenate, columns))


def with_direct_path(observations: Observations, readings: Readings, priors: Priors) -> Hypotheses:
    direct, log_priors = _direct_readings(observations, readings, priors)
    poses, none = readings.values[:, direct].T, np.zeros((len(direct), len(readings.paths)))
    if observations.clock_known:
        return Hypotheses(poses, direct, log_priors, none).select(
            np.flatnonzero(poses[:, ARRIVAL] > NEAREST_M)
        )

    others = (readings.paths[direct, None] != readings.paths) & ~priors.repeats[readings.paths]
    row, partner = np.nonzero(others)
    excess = readings.values[0, partner] - poses[row, ARRIVAL]
    if observations.window_m != NEVER:
        excess %= observations.window_m
    distance = minimal.distance_from_pair(readings, direct[row], partner, excess)
    kept = np.flatnonzero((excess > 0) & (distance > NEAREST_M) & (distance < NEVER))
    row, paired = row[kept], np.column_stack([poses[row[kept]], distance[kept]])
    found = _screen(
        observations, readings, priors, paired, direct[row], log_priors[row], partner[None, kept]
    )
    if observations.path_loss is None:
        return found
    by_power = observations.path_loss.length_m(observations.powers_db[readings.paths[direct]])
    alone = Hypotheses(np.column_stack([poses, by_power]), direct, log_priors, none)
    return join(found, alone.select(np.flatnonzero(by_power > 0)[:4]))


def beyond_window(direct: Hypotheses, window_m: float) -> Hypotheses:
    """The same direct paths one window longer, for synchronized clocks."""
    poses = direct.poses + np.array([window_m, 0, 0])
    log_priors = direct.log_priors + np.log(BEYOND_WINDOW)
    return Hypotheses(poses, direct.direct, log_priors, direct.members)


def without_direct_path(
    observations: Observations, readings: Readings, priors: Priors
) -> Hypotheses:
    strongest = np.lexsort([observations.lengths, observations.deficits_db])
    strongest = strongest[~priors.repeats[strongest]]
    sizes = np.bincount(readings.paths)[strongest]
    paths, offsets = _sets(tuple(sizes[:_MOST_PATHS_IN_SETS].tolist()), observations.unknowns)
    sets: Integers = readings.starts[strongest].take(paths) + offsets
    if observations.clock_known:
        poses = minimal.from_three(readings, sets)
    else:
        poses, sets = minimal.from_four(readings, sets)
    possible = (poses[:, ARRIVAL] < readings.values[0, sets].min(axis=0, initial=np.inf)) & (
        np.cos(poses[:, BEARING]) > FRONT
    )
    distances = bounce.distances(poses)
    kept = np.flatnonzero(possible & (distances > NEAREST_M) & (distances < NEVER))
    poses, sets = poses[kept], sets[:, kept]
    log_priors = np.log(BLOCKED) + log_order(observations, priors, poses[:, ARRIVAL])
    direct = np.full(len(poses), NO_DIRECT)
    return _screen(observations, readings, priors, poses, direct, log_priors, sets)


def _direct_readings(
    observations: Observations, readings: Readings, priors: Priors
) -> tuple[Integers, Reals]:
    """The readings that may be the direct path, likeliest first, and their log priors."""
    chances = priors.direct + log_order(observations, priors, observations.lengths)
    chances[priors.repeats] = -np.inf
    least = max(chances.max() - DIRECT_PRIOR_RANGE, np.sort(chances)[-MOST_DIRECT_PATHS:][0])
    # A given angle may fall behind the station by its own error.
    margin = 0.0 if observations.holds_sines else 3 * np.sqrt(readings.variances[0, 1])
    in_front = np.cos(readings.values[1]) > FRONT - margin
    direct = np.flatnonzero(in_front & (chances >= least)[readings.paths])
    paths = readings.paths[direct]
    log_priors = chances[paths] - np.log(np.bincount(paths)[paths])
    order = np.argsort(-log_priors, kind="stable")
    return direct[order], log_priors[order]


def _screen(
    observations: Observations,
    readings: Readings,
    priors: Priors,
    poses: Reals,
    direct: Integers,
    log_priors: Reals,
    sets: Integers,
) -> Hypotheses:
    """The few poses that the paths outside their own `sets` support best, without repeats."""
    rows = np.arange(len(poses))
    step = max(1, SCREEN_BLOCK // len(readings.paths))
    odds = np.zeros((len(poses), observations.count))
    for start in range(0, len(poses), step):
        block = slice(start, start + step)
        odds[block] = _rough_odds(observations, readings, poses[block], direct[block])
    odds *= priors.bounce_odds
    odds[rows, readings.paths[sets]] = 0
    odds[direct != NO_DIRECT, readings.paths[direct[direct != NO_DIRECT]]] = 0
    scores = np.log1p(odds).sum(axis=1) + log_priors
    if not observations.clock_known:
        # Seen from far enough, most paths fit. The pose's prior falls off like this.
        scores -= 2 * np.log1p(bounce.distances(poses) / observations.scene_size_m)
    best = np.argsort(-scores)[: 3 * MOST_FITS]

    # Sets drawn from the same bounces give the same pose.
    fitting = odds[best] > 3
    fitting[np.arange(len(best)), readings.paths[sets[:, best]]] = True
    places = np.column_stack(
        [poses[best, BEARING : FACING + 1], np.log(bounce.distances(poses[best]))]
    )
    places = np.round(places / SAME_POSE).astype(int)
    keys = np.column_stack([np.packbits(fitting, axis=1), places, direct[best]]).tolist()
    first: dict[tuple[int, ...], int] = {}
    for row, key in zip(best.tolist(), map(tuple, keys), strict=True):
        first.setdefault(key, row)
    chosen = np.array(list(first.values())[: MOST_FITS // len(readings.variances)], int)
    members = np.zeros((len(chosen), len(readings.paths)))
    members[np.arange(len(chosen)), sets[:, chosen]] = 1
    return Hypotheses(poses[chosen], direct[chosen], log_priors[chosen], members)


def _rough_odds(
    observations: Observations, readings: Readings, poses: Reals, direct: Integers
) -> Reals:
    """(H, K) likelihood ratios of bounce to stray, with Cauchy tails for the pose's own error."""
    bounces = bounce.evaluate(readings, poses, observations.window_m)
    variances = readings.variances[1]
    if direct[0] != NO_DIRECT:
        variances = variances + variances.T[direct, :, None] / 2
    variance = SCREEN_WIDENING**2 * (bounces.levers**2 * variances).sum(axis=1) + 1e-30
    density = np.sqrt(variance) / (np.pi * (variance + bounces.misfits**2))
    odds: Reals = np.add.reduceat(density * bounces.room * readings.shares, readings.starts, axis=1)
    return odds


@lru_cache(maxsize=64)
def _sets(sizes: tuple[int, ...], members: int) -> tuple[Integers, Integers]:
    """Sets of readings of distinct paths, as (members, H) paths and readings within the paths.

    Path i has `sizes[i]` readings. Paths are taken in order while the sets stay few enough.
    """
    paths = np.repeat(np.arange(len(sizes)), sizes)
    offsets = np.arange(len(paths)) - np.repeat(np.cumsum(sizes) - sizes, sizes).astype(int)
    by_size = [np.zeros((size, int(size == 0)), int) for size in range(members + 1)]
    for path, size in enumerate(sizes):
        total = by_size[members].shape[1] + size * by_size[members - 1].shape[1]
        if total > MOST_SETS and (path > members or total > 16 * MOST_SETS):
            break
        own = np.flatnonzero(paths == path)
        for grown in range(members, 0, -1):
            fewer = by_size[grown - 1]
            more = np.vstack([np.repeat(fewer, size, axis=1), np.tile(own, fewer.shape[1])])
            by_size[grown] = np.hstack([by_size[grown], more])
    return paths.take(by_size[members]), offsets.take(by_size[members])

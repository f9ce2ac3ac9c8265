"""Which hypothesis wins, which others remain, and whether that amounts to a confirmed fix."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from anmloc.geometry import bounce
from anmloc.geometry.bounce import ARRIVAL, BEARING, DISTANCE, FACING
from anmloc.geometry.evidence import Weighed
from anmloc.geometry.hypotheses import NO_DIRECT
from anmloc.geometry.observations import Observations
from anmloc.geometry.priors import BLOCKED
from anmloc.model.numerics import Flags, Integers, Reals, wrap

# A fix is consistent if it is this many times likelier than chance, and than all its rivals.
CONFIRMING_ODDS = 20.0
# A pose this many times less likely than the best is excluded.
EXCLUDING_ODDS = 50.0
# Relative to the best hypothesis: one that may still win, and one that is not counted at all.
NEARLY_BEST, NEGLIGIBLE = 0.5, 0.005
# With this share of the weight at its place, the winner alone gives the ellipse.
DOMINANT = 0.8
MOST_ALTERNATIVES = 4
# Two poses are the same within this many standard deviations of their difference.
SAME = 4.0
# A reading counts as a single bounce from this chance on. It lies above every prior.
MEMBER = 0.65


@dataclass(frozen=True)
class Verdict:
    """`best` and `alternatives` are rows of `Weighed`, and `bounces` the best one's readings.

    `elsewhere` marks the alternatives that differ in position. `spread` is the 2×2 scatter, about
    the winner, of the other fits that cannot be told from it.
    """

    best: int
    bounces: Integers
    spare: int
    beats_chance: bool
    has_rival: bool
    elsewhere: Flags
    alternatives: list[int]
    spread: Reals | None


def judge(observations: Observations, weighed: Weighed, starts: Integers) -> Verdict:
    fitting = np.add.reduceat(weighed.members, starts, axis=1) > MEMBER
    spares = fitting.sum(axis=1) + 3 * (weighed.direct != NO_DIRECT) - observations.unknowns
    log_evidence = weighed.log_evidence
    rows = (-log_evidence).argsort(kind="stable")
    odds = np.exp(log_evidence[rows] - log_evidence[rows[0]])
    rows = rows[: np.count_nonzero(odds > NEGLIGIBLE)]
    same_place, same_pose = _compare(weighed.poses[rows], weighed.covariances[rows])
    # Several starts may have reached one fit.
    levels, direct = weighed.levels[rows], weighed.direct[rows]
    twins = same_pose & (levels == levels[:, None]) & (direct == direct[:, None])
    weights = odds[: len(rows)] * (twins.argmax(axis=1) == np.arange(len(rows)))

    # Of the nearly best, the winner is the place with most weight over all levels and mirrors.
    top = int((same_place @ weights * (weights > NEARLY_BEST)).argmax())
    top = int((same_place[top] & (weights > 0)).argmax())
    place, pose, best = same_place[top], same_pose[top], int(rows[top])
    support = float(weights @ (place & (spares[rows] > 0)))
    rivalry = float(weights @ ~place)
    chance = BLOCKED if observations.clock_known else 1.0
    log_odds = math.log(support / chance + 1e-30) + log_evidence[rows[0]]
    listed = [top]
    for row in np.flatnonzero(~pose & (weights * EXCLUDING_ODDS > 1)).tolist():
        if len(listed) <= MOST_ALTERNATIVES and not same_pose[row, listed].any():
            listed.append(row)
    members, edges = weighed.members[best], [*starts.tolist(), None]
    spans = [edges[path : path + 2] for path in fitting[best].nonzero()[0].tolist()]
    bounces = [start + members[start:end].argmax() for start, end in spans]
    return Verdict(
        best=best,
        bounces=np.array(bounces, int),
        spare=int(spares[best]),
        beats_chance=bool(log_odds > math.log(CONFIRMING_ODDS)),
        has_rival=bool(rivalry * CONFIRMING_ODDS > weights @ place),
        elsewhere=~place[listed[1:]],
        spread=_spread(weighed.poses[rows], weights * place, top),
        alternatives=rows[listed[1:]].tolist(),
    )


def _spread(poses: Reals, weights: Reals, top: int) -> Reals | None:
    total = weights.sum()
    if weights[top] > DOMINANT * total:
        return None
    offsets = bounce.in_plane(poses)[:, :2]
    offsets -= offsets[top]
    spread: Reals = (offsets.T * weights) @ offsets / total
    return spread


def _compare(poses: Reals, covariances: Reals) -> tuple[Flags, Flags]:
    """For each pair of poses, whether they agree in position, and in heading too."""
    distance = DISTANCE if poses.shape[1] > DISTANCE else ARRIVAL
    columns = np.array([distance, BEARING, FACING])
    values = poses.take(columns, 1)
    gaps = values - values[:, None]
    gaps[:, :, 1:] = wrap(gaps[:, :, 1:])
    variances = abs(covariances.diagonal(0, 1, 2).take(columns, 1))
    agree = gaps * gaps < SAME**2 * (variances + variances[:, None])
    same_place = agree[:, :, 0] & agree[:, :, 1]
    return same_place, same_place & agree[:, :, 2]

"""Picks the few starts that are worth a fit, by the same mixture with rough errors and no steps."""

from __future__ import annotations

import numpy as np

from anmloc.geometry import direct, misfit
from anmloc.geometry.claims import Story
from anmloc.geometry.equations import Equations, Pairs
from anmloc.geometry.mixture import Mixture
from anmloc.geometry.poses import Poses, distances
from anmloc.geometry.problem import Problem
from anmloc.geometry.table import all_pairs
from anmloc.model import rotations
from anmloc.model.numerics import Integers, Reals
from anmloc.model.paths import LENGTH

MOST_STARTS = 8
# No fit makes up for this much of a score.
OUTSCORED = 20.0
# Starts are scored on this many of the strongest paths, and two more for each station,
SCORED_PATHS = 14
# in blocks of this many pairs of pose and claim.
BLOCK = 1 << 13
# Many starts are first cut to a shortlist, on fewer paths.
SHORTLIST, FIRST_SCORED_PATHS = 40, 3
# A pose from a few paths predicts another about this much worse than it was measured.
WIDENING = 3.0
# Two starts are one within this, in radians and as a share of the distance.
SAME_START = 0.05
# No fit moves a start so far that a claim which misses by this, as an angle, would come true.
HOPELESS = 0.35
# So few pairs of start and claim are fitted sooner than they are sifted.
FEW_PAIRS = 40


def best(problem: Problem, starts: Poses) -> Poses:
    """The highest scoring starts that differ from each other."""
    if len(starts) <= MOST_STARTS // 2:
        return starts
    if len(starts) > 2 * SHORTLIST and len(problem.strongest) > 2 * FIRST_SCORED_PATHS:
        starts = starts[np.argsort(-_scores(problem, starts, FIRST_SCORED_PATHS))[:SHORTLIST]]
    scores = _scores(problem, starts, SCORED_PATHS)
    order = np.argsort(-scores, kind="stable")[: 20 * MOST_STARTS]
    starts = starts[order[scores[order] > scores.max() - OUTSCORED]]
    reach = SAME_START * distances(problem.observations, starts.positions).min(axis=1)
    left = np.ones(len(starts), bool)
    chosen: list[int] = []
    while left.any() and len(chosen) < MOST_STARTS:
        chosen.append(row := int(left.argmax()))
        near = np.linalg.norm(starts.positions - starts.positions[row], axis=1) < reach[row]
        near &= rotations.angle_between(starts.rotations, starts.rotations[row]) < SAME_START
        left &= ~near | (starts.shifts != starts.shifts[row])
    return starts[np.array(chosen, int)]


def _scores(problem: Problem, starts: Poses, count: int) -> Reals:
    """(H,) about the log posterior density, with Cauchy tails for a start's own error."""
    observations = problem.observations
    scored = problem.strongest[: count + 2 * len(observations.stations)]
    claims = np.flatnonzero(np.isin(problem.claims.paths, scored))
    step = max(1, BLOCK // len(claims))
    # A shift's trial sizes are far apart, and leave its starts rough.
    grade = misfit.COARSE if problem.unknowns.shared else misfit.SLIGHT
    variances = misfit.variances(observations, grade)
    blocks = [starts[first : first + step] for first in range(0, len(starts), step)]
    return np.concatenate(
        [np.zeros(0), *(_score(problem, each, claims, variances) for each in blocks)]
    )


def plausible_pairs(problem: Problem, starts: Poses, claims: Integers) -> Pairs:
    """Each start with those of these claims that a fit could make true."""
    rows, claim = all_pairs(len(starts), len(claims))
    pairs = Pairs(rows, claims[claim])
    if len(pairs) <= FEW_PAIRS:
        return pairs
    equations = Equations(problem, starts, pairs)
    slack = 5 * np.sqrt(misfit.variances(problem.observations, misfit.MODERATE))[equations.paths]
    misses = abs(equations.residuals) - slack
    misses[:, LENGTH] /= equations.lengths
    # A direct path may go around an obstacle, and is too important to rule out early.
    return pairs[
        (misses.max(axis=1) < HOPELESS) | (problem.claims.stories[pairs.claims] == Story.DIRECT)
    ]


def _score(problem: Problem, starts: Poses, claims: Integers, variances: Reals) -> Reals:
    rows, claim = all_pairs(len(starts), len(claims))
    pairs = Pairs(rows, claims[claim])
    equations, columns = Equations(problem, starts, pairs), problem.rows
    squares = WIDENING**2 * variances[equations.paths]
    if (walls := problem.observations.walls) is not None:
        moved = (2 * walls.std_m) ** 2 * (problem.claims.stories[pairs.claims] == Story.MAPPED)
        squares[:, LENGTH] += moved
        squares[:, LENGTH + 1 :] += (moved / equations.lengths**2)[:, None]
    squares, residuals = squares[:, columns], equations.residuals[:, columns]
    cauchy = np.sqrt(squares) / (np.pi * (squares + residuals**2))
    active = problem.claims.equations[pairs.claims][:, columns]
    densities = np.where(active, cauchy, 1.0).prod(axis=1) * equations.possible
    sight = direct.assess(problem, starts)
    mixture = Mixture(problem, starts, pairs, sight, WIDENING**2 * variances[:, LENGTH])
    belief = problem.unknowns.belief(starts)
    return mixture.assign(densities).log_likelihood + belief.log_density(belief.gaps)

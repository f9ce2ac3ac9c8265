"""Which fit wins, which others remain, and whether that amounts to a confirmed fix."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from anmloc.geometry.evidence import Fit
from anmloc.geometry.priors import BLOCKED
from anmloc.model import rotations
from anmloc.model.numerics import Flags, Reals

# A fix is consistent if it is this many times likelier than chance, and than all its rivals.
CONFIRMING_ODDS = 20.0
# A pose this many times less likely than the best is excluded.
EXCLUDING_ODDS = 50.0
# Relative to the best fit: one that may still win, and one that is not counted at all.
NEARLY_BEST, NEGLIGIBLE = 0.5, 0.005
# With this share of the weight at its place, the winner alone gives the ellipse.
DOMINANT = 0.8
MOST_ALTERNATIVES = 4
# Two poses are the same within this many standard deviations of their difference.
SAME = 4.0


@dataclass(frozen=True)
class Verdict:
    """`elsewhere` marks the alternatives that differ in position, and not only in rotation.

    `spread` is the 3×3 scatter, about the winner, of the other fits that cannot be told from it.
    `fits` are all that count, highest evidence first.
    """

    best: Fit
    beats_chance: bool
    has_rival: bool
    alternatives: list[Fit]
    elsewhere: list[bool]
    spread: Reals | None
    fits: list[Fit]


def to_beat(verdict: Verdict | None) -> float:
    return verdict.fits[0].log_evidence if verdict else -np.inf


def judge(fits: list[Fit], before: Verdict | None = None) -> Verdict | None:
    """On these fits, and on those of an earlier verdict."""
    if not fits:
        return before
    fits = sorted(fits + (before.fits if before else []), key=lambda fit: -fit.log_evidence)
    odds = np.exp([fit.log_evidence - fits[0].log_evidence for fit in fits])
    fits = fits[: np.count_nonzero(odds > NEGLIGIBLE)]
    positions = np.concatenate([fit.pose.positions for fit in fits])
    same_place, same_pose = _compare(fits, positions)
    # Several starts may have reached one fit.
    kinds = np.array([hash((fit.grade, fit.problem.flaw, fit.line_of_sight)) for fit in fits])
    twins = same_pose & (kinds == kinds[:, None])
    weights = odds[: len(fits)] * (twins.argmax(axis=1) == np.arange(len(fits)))

    # Of the nearly best, the winner is the place with most weight over all grades and mirrors.
    top = int((same_place @ weights * (weights > NEARLY_BEST)).argmax())
    top = int((same_place[top] & (weights > 0)).argmax())
    place, pose = same_place[top], same_pose[top]
    support = float(weights @ (place & [fit.spare > 0 for fit in fits]))
    # By chance, the first path is no direct one. Without a clock it says nothing even if it is.
    chance = BLOCKED if fits[top].problem.observations.clock == "synchronized" else 1.0
    log_odds = math.log(support / chance + 1e-300) + fits[0].log_evidence
    listed = [top]
    for row in np.flatnonzero(~pose & (weights * EXCLUDING_ODDS > 1)).tolist():
        if len(listed) <= MOST_ALTERNATIVES and not same_pose[row, listed].any():
            listed.append(row)
    return Verdict(
        best=fits[top],
        beats_chance=support > 0 and log_odds > math.log(CONFIRMING_ODDS),
        has_rival=bool(weights @ ~place * CONFIRMING_ODDS > weights @ place),
        alternatives=[fits[row] for row in listed[1:]],
        elsewhere=(~place[listed[1:]]).tolist(),
        spread=_spread(positions - positions[top], weights * place, top),
        fits=fits,
    )


def without_chance_matches(found: Verdict) -> Verdict:
    """Where nothing beats chance, misfit or a flaw must be far likelier than a sound set-up.

    Under tolerances that wide some strays always fit, and would blur a clean direct path.
    """
    sound = [fit for fit in found.fits if fit.is_sound]
    if found.beats_chance or not sound:
        return found
    if found.fits[0].log_evidence - sound[0].log_evidence > math.log(CONFIRMING_ODDS):
        return found
    return judge(sound) or found


def _spread(offsets: Reals, weights: Reals, top: int) -> Reals | None:
    if weights[top] > DOMINANT * weights.sum():
        return None
    spread: Reals = (offsets.T * weights) @ offsets / weights.sum()
    return spread


def _compare(fits: list[Fit], positions: Reals) -> tuple[Flags, Flags]:
    """For each pair of fits, whether they agree in position, and in rotation too."""
    turns = np.concatenate([fit.pose.rotations for fit in fits])
    of_position, of_turn = np.array([fit.covariances for fit in fits]).swapaxes(0, 1)
    gaps, both = positions - positions[:, None], of_position + of_position[:, None]
    both += (1e-12 * np.trace(both, axis1=2, axis2=3) + 1e-20)[:, :, None, None] * np.eye(3)
    same_place = np.vecdot(gaps, np.linalg.solve(both, gaps[..., None])[..., 0]) < SAME**2
    variances = abs(np.trace(of_turn, axis1=1, axis2=2)) + 1e-15
    angles = rotations.angle_between(turns, turns[:, None])
    same_place |= np.eye(len(fits), dtype=bool)
    return same_place, same_place & (angles**2 < SAME**2 * (variances + variances[:, None]))

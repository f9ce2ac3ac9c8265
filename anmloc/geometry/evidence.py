"""Fits all hypotheses at once, and weighs each against chance.

Every path but the direct one is either a single bounce or a stray, whose angles are uniform.
Expectation-maximization settles which, and Laplace's method integrates over the pose. So a pose
pays for what it was free to choose, and the many poses tried cost what they should.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry import bounce, misfit
from anmloc.geometry.bounce import BEARING, FACING, Bounces
from anmloc.geometry.hypotheses import Hypotheses
from anmloc.geometry.observations import Observations
from anmloc.geometry.pose_prior import Belief, PosePrior
from anmloc.geometry.priors import CLEAN, Priors
from anmloc.geometry.readings import Readings
from anmloc.model.numerics import TURN, Flags, Integers, Reals

MOST_STEPS = 8
# The fit goes on while a hypothesis within this log evidence of the best
CONTENDING = 6.0
# moves too far for its linear model, in radians, or changes a path's chance by this much.
LINEAR_STRIDE = 0.02
SWAYED = 0.3
# It must also still gain this much log evidence a step.
PROGRESS = 0.3
# A path that may as well be a stray moves the pose only this many times less than its doubt allows.
CAUTION = 10.0


@dataclass(frozen=True)
class Weighed:
    """Each hypothesis at each level of misfit, after its fit.

    members:      (H, M) the chance of each reading to be a single bounce
    tails:        (H, M) the factor on its variance that heavy tails allow it
    log_evidence: (H,) of the paths, over what they would have if all were strays
    power_ratios: (H,) `direct_power_ratio` of the direct path, or NaN
    bent:         (H,) whether the direct path is taken to go around an obstacle
    """

    poses: Reals
    covariances: Reals
    direct: Integers
    levels: Integers
    members: Reals
    tails: Reals
    log_evidence: Reals
    power_ratios: Reals
    bent: Flags


def weigh(
    observations: Observations,
    readings: Readings,
    priors: Priors,
    hypotheses: Hypotheses,
    to_beat: float = -np.inf,
) -> Weighed:
    """`to_beat` is the best log evidence of any hypotheses weighed before."""
    level_count = len(readings.variances)
    rows, levels = np.divmod(np.arange(len(hypotheses.poses) * level_count), level_count)
    poses, direct, members = (
        hypotheses.poses[rows],
        hypotheses.direct[rows],
        hypotheses.members[rows],
    )
    belief = PosePrior.of(observations, readings, poses, direct, levels, members)
    variances, freedom = readings.variances[levels], misfit.FREEDOM[levels, None]
    odds = priors.bounce_odds[readings.paths] * readings.shares / np.sqrt(TURN)
    odds = odds * ((readings.paths != belief.paths[:, None]) & ~belief.by_power[:, None])
    strays = np.log1p(-priors.bounce)
    log_priors = hypotheses.log_priors[rows] + np.log(misfit.level_priors(observations))[levels]
    log_priors += strays.sum() - strays[belief.paths] * belief.clear

    def assign(bounces: Bounces, misfits: Reals, variance: Reals) -> tuple[Reals, Reals, Reals]:
        """Each reading's chance to be a bounce and its tail factor, and each path's odds."""
        tails = (freedom + misfits * misfits / variance) / freedom
        own = odds * bounces.room * np.exp(-(freedom + 1) / 2 * np.log(tails)) / np.sqrt(variance)
        totals = 1 + np.add.reduceat(own, readings.starts, axis=1)
        return own / totals[:, readings.paths], tails, totals

    before = np.full(len(poses), -np.inf)
    for steps in range(MOST_STEPS):
        bounces, prior = bounce.evaluate(readings, poses, observations.window_m), belief.at(poses)
        variance = (bounces.levers**2 * variances).sum(axis=1) + 1e-30
        if not observations.holds_sines:
            most = misfit.most_growth(observations)[readings.paths]
            variance *= misfit.growth(bounces.excess, bounce.distances(poses)[:, None], most)
        if not steps:
            covariances = np.linalg.inv(_information(bounces, members / variance, prior))
        # A path is judged with the pose's own error, and pulls fully only once it is a member.
        doubt = abs((bounces.jacobian * (covariances @ bounces.jacobian)).sum(axis=1))
        expected, tails, _ = assign(bounces, bounces.misfits, variance + doubt)
        weights = expected / (variance * tails + CAUTION * (1 - expected) * doubt)
        covariances = np.linalg.inv(_information(bounces, weights, prior))
        pull = bounces.jacobian @ (weights * bounces.misfits)[:, :, None] + prior.pull[:, :, None]
        step = (covariances @ pull).mT

        misfits, step = bounces.misfits - (step @ bounces.jacobian)[:, 0], step[:, 0]
        members, tails, totals = assign(bounces, misfits, variance)
        log_evidence = log_priors + prior.log_density + np.log(totals).sum(axis=1)
        log_evidence += (step * (prior.pull - 0.5 * prior.information * step)).sum(axis=1)
        curvature = _information(bounces, members / (variance * tails), prior)
        log_evidence -= 0.5 * np.linalg.slogdet(curvature)[1]
        poses, stride = _move(poses, step)
        restless = (stride > LINEAR_STRIDE) | (abs(members - expected).max(axis=1) > SWAYED)
        restless &= log_evidence > before + PROGRESS
        before = np.maximum(before, log_evidence)
        if not (restless & (log_evidence > max(log_evidence.max(), to_beat) - CONTENDING)).any():
            break
    # The odds of a clean scene, where every path is a single bounce, follow from the same terms.
    counted = ~priors.repeats & (np.arange(observations.count) != belief.paths[:, None])
    clean = np.where(counted, (1 - 1 / totals) / (priors.bounce + 1e-30), 1).prod(axis=1)
    log_evidence += np.log(1 - CLEAN + CLEAN * clean)
    behind = np.minimum(np.cos(poses[:, BEARING]), 0) ** 2 / covariances[:, BEARING, BEARING]
    log_evidence -= 0.5 * abs(behind)
    return Weighed(
        poses,
        covariances,
        direct,
        levels,
        members,
        tails,
        log_evidence,
        prior.power_ratios,
        prior.bent,
    )


def _information(bounces: Bounces, weights: Reals, prior: Belief) -> Reals:
    information: Reals = (bounces.jacobian * weights[:, None]) @ bounces.jacobian.mT
    diagonal = information.reshape(len(weights), -1)[:, :: information.shape[1] + 1]
    diagonal += prior.information + 1e-13 * diagonal
    return information


def _move(poses: Reals, step: Reals) -> tuple[Reals, Reals]:
    """The moved poses, and each step's size in radians. The distance at most halves or doubles."""
    ratio = bounce.distances(step) / bounce.distances(poses)
    stride = np.maximum(abs(step[:, BEARING : FACING + 1]).max(axis=1), abs(ratio))
    return poses + step / np.maximum(np.maximum(ratio, -2 * ratio), 1)[:, None], stride

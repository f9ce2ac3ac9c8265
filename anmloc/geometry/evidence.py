"""Fits all hypotheses at once, and weighs each against chance.

Every path but the direct one is either a single bounce or a stray, whose angles are uniform.
Expectation-maximization settles which, and Laplace's method integrates over the pose. So a pose
pays for what it was free to choose, and the many poses tried cost what they should.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from anmloc.geometry import bounce, misfit
from anmloc.geometry.bounce import ARRIVAL, BEARING, DISTANCE, Bounces
from anmloc.geometry.hypotheses import NO_DIRECT, Hypotheses
from anmloc.geometry.observations import Observations
from anmloc.geometry.priors import (
    OBSTRUCTED,
    Priors,
    direct_power_ratio,
    is_bent,
    power_chance,
)
from anmloc.geometry.readings import Readings
from anmloc.model.numerics import TURN, Flags, Integers, Reals

MOST_STEPS = 5
# The fit ends when no hypothesis within this log evidence of the best moves by a deviation.
CONTENDING = 8.0


@dataclass(frozen=True)
class Weighed:
    """Each hypothesis at each level of misfit, after its fit.

    members:      (H, M) the chance of each reading to be a single bounce
    log_evidence: (H,) of the paths, over what they would have if all were strays
    power_ratios: (H,) `direct_power_ratio` of the direct path, or NaN
    bent:         (H,) whether the direct path is taken to go around an obstacle
    """

    poses: Reals
    covariances: Reals
    direct: Integers
    levels: Integers
    members: Reals
    log_evidence: Reals
    power_ratios: Reals
    bent: Flags


def join(first: Weighed, second: Weighed) -> Weighed:
    names = [field.name for field in fields(Weighed)]
    return Weighed(*(np.concatenate([getattr(first, n), getattr(second, n)]) for n in names))


def weigh(
    observations: Observations, readings: Readings, priors: Priors, hypotheses: Hypotheses
) -> Weighed:
    most_growth = misfit.most_growth(observations)[readings.paths]
    rows, levels = np.divmod(
        np.arange(len(hypotheses.poses) * len(readings.variances)), len(readings.variances)
    )
    poses, direct = hypotheses.poses[rows], hypotheses.direct[rows]
    clear, variances = direct != NO_DIRECT, readings.variances[levels]
    odds = (priors.bounce / (1 - priors.bounce))[readings.paths] * readings.shares / np.sqrt(TURN)
    direct_paths = np.where(clear, readings.paths[direct], NO_DIRECT)
    odds = odds * (readings.paths != direct_paths[:, None])
    strays = np.log1p(-priors.bounce)
    log_priors = hypotheses.log_priors[rows] + np.log(misfit.level_priors(observations))[levels]
    log_priors += strays.sum() - strays[direct_paths] * clear

    # The direct path measures the first three unknowns. Otherwise their priors are broad.
    anchors, measured = poses.copy(), np.zeros(poses.shape)
    own = readings.variances[levels, :, direct]
    members, covariances = hypotheses.members[rows], None
    for steps_left in reversed(range(MOST_STEPS)):
        bounces = bounce.evaluate(readings, poses, observations.window_m)
        variance = (bounces.levers**2 * variances).sum(axis=1) + 1e-30
        if not observations.holds_sines:
            variance *= misfit.growth(bounces.excess, bounce.distances(poses)[:, None], most_growth)
        bent = is_bent(observations, direct_paths, bounce.distances(poses)) & clear
        measured[:, :3] = clear[:, None] / (own + bent[:, None] * misfit.BEND_VARIANCES)
        prior = _pose_prior(observations, poses, anchors, measured, direct_paths)
        if covariances is None:
            covariances = _invert(_information(bounces, members / variance, prior.information))
        doubt = (bounces.jacobian * (covariances @ bounces.jacobian)).sum(axis=1)
        members, _ = _assign(readings, bounces, bounces.misfits, variance + abs(doubt), odds)
        weights = members / (variance + (1 - members) * abs(doubt))
        information = _information(bounces, weights, prior.information)
        covariances = _invert(information)
        pull = bounces.jacobian @ (weights * bounces.misfits)[:, :, None] + prior.pull[:, :, None]
        step = covariances @ pull

        misfits = bounces.misfits - (step.mT @ bounces.jacobian)[:, 0]
        members, log_evidence = _assign(readings, bounces, misfits, variance, odds)
        moved = step[:, :, 0]
        log_evidence += log_priors + prior.log_density
        log_evidence += (moved * (prior.pull - 0.5 * prior.information * moved)).sum(axis=1)
        fitted = _information(bounces, members / variance, prior.information)
        log_evidence -= 0.5 * np.linalg.slogdet(fitted)[1]
        poses = _move(poses, moved)
        strides = (step * pull).sum(axis=(1, 2))
        if (
            not steps_left
            or not (strides[log_evidence > log_evidence.max() - CONTENDING] > 9).any()
        ):
            break
    behind = np.minimum(np.cos(poses[:, BEARING]), 0) ** 2 / covariances[:, BEARING, BEARING]
    log_evidence -= 0.5 * (abs(behind) + np.maximum(strides - 9, 0))
    return Weighed(
        poses, covariances, direct, levels, members, log_evidence, prior.power_ratios, bent
    )


@dataclass(frozen=True)
class _PosePrior:
    """The log density of the pose, direct path included, with its slope and curvature."""

    log_density: Reals
    pull: Reals
    information: Reals
    power_ratios: Reals


def _pose_prior(
    observations: Observations, poses: Reals, anchors: Reals, measured: Reals, paths: Integers
) -> _PosePrior:
    distance, clear = bounce.distances(poses), paths != NO_DIRECT
    # A uniform prior over a span stands in as the Gaussian of the same height.
    spans = np.empty(poses.shape)
    lead = np.maximum(observations.lengths.min() - poses[:, ARRIVAL], 0)
    size = observations.scene_size_m
    spans[:, 1:3] = np.pi, TURN
    if observations.clock_known:
        spans[:, ARRIVAL] = distance + lead
    else:
        # The delays tell how large the scene is. The first bounce follows the direct path by
        # about that much, and the device is spread over a like area, both with long tails.
        spans[:, ARRIVAL] = (size + lead) ** 2 / size
        spans[:, DISTANCE] = np.hypot(size, distance) ** 3 / (size * distance)
    information = np.where(measured > 0, measured, TURN / spans**2)
    pull = measured * (anchors - poses)
    log_density = 0.5 * (np.log(information) - pull * (anchors - poses)).sum(axis=1)

    law, ratios = observations.path_loss, np.full(len(poses), np.nan)
    if law is None:
        return _PosePrior(log_density, pull, information, ratios)
    surplus = np.where(clear, observations.powers_db[paths], np.nan) - law.power_db(distance)
    ratios = direct_power_ratio(law, surplus)
    unobstructed = np.nan_to_num((1 - OBSTRUCTED) * ratios)
    log_density += np.log(OBSTRUCTED + unobstructed) * ~np.isnan(ratios)
    if not observations.clock_known:
        lengths = observations.lengths + (distance - poses[:, ARRIVAL])[:, None]
        lengths = np.maximum(lengths, distance[:, None])
        most = np.fmax.reduce(observations.powers_db - law.power_db(lengths), axis=1)
        log_density += np.nan_to_num(np.log(power_chance(law, most)))
        slope = 10 * law.exponent / np.log(10) / distance
        weight = unobstructed / (OBSTRUCTED + unobstructed) * slope / law.std_db**2
        information[:, DISTANCE] += weight * slope
        pull[:, DISTANCE] -= weight * np.nan_to_num(surplus)
    return _PosePrior(log_density, pull, information, ratios)


def _assign(
    readings: Readings, bounces: Bounces, misfits: Reals, variance: Reals, odds: Reals
) -> tuple[Reals, Reals]:
    """Each reading's chance to be a single bounce, and the log of all paths' odds together."""
    exponent = np.minimum(misfits * misfits / variance, 200.0)
    own = odds * bounces.room * np.exp(-0.5 * exponent) / np.sqrt(variance)
    totals = 1 + np.add.reduceat(own, readings.starts, axis=1)
    return own / totals[:, readings.paths], np.log(totals).sum(axis=1)


def _information(bounces: Bounces, weights: Reals, diagonal: Reals) -> Reals:
    information: Reals = (bounces.jacobian * weights[:, None]) @ bounces.jacobian.mT
    own = information.reshape(len(diagonal), -1)[:, :: diagonal.shape[1] + 1]
    own += diagonal + 1e-13 * own
    return information


def _invert(information: Reals) -> Reals:
    return np.linalg.inv(information)


def _move(poses: Reals, step: Reals) -> Reals:
    """A step that would more than halve or double the distance is shortened."""
    ratio = bounce.distances(step) / bounce.distances(poses)
    return poses + step / np.maximum(np.maximum(ratio, -2 * ratio), 1)[:, None]

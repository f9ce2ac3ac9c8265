"""What is known of each hypothesis's pose before its bounces: the direct path, and the powers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry import bounce
from anmloc.geometry.bounce import ARRIVAL, BEARING, DISTANCE, FACING
from anmloc.geometry.hypotheses import NO_DIRECT
from anmloc.geometry.misfit import BEND_VARIANCES
from anmloc.geometry.observations import Observations, PathLoss
from anmloc.geometry.priors import (
    OBSTRUCTED,
    OBSTRUCTED_DEVIATIONS,
    direct_power_ratio,
    power_chance,
)
from anmloc.geometry.readings import Readings
from anmloc.model.numerics import TURN, Flags, Integers, Reals


@dataclass(frozen=True)
class Belief:
    """The log density at each pose, up to a constant, with its slope and diagonal curvature.

    `power_ratios` and `bent` are as in `Weighed`.
    """

    log_density: Reals
    pull: Reals
    information: Reals
    power_ratios: Reals
    bent: Flags


@dataclass(frozen=True)
class PosePrior:
    """For H hypotheses. The direct path, where `clear`, measures a pose's first three entries.

    `by_power` marks those whose distance comes from the path loss alone.
    """

    observations: Observations
    clear: Flags
    paths: Integers
    anchors: Reals
    variances: Reals
    by_power: Flags

    @classmethod
    def of(
        cls,
        observations: Observations,
        readings: Readings,
        poses: Reals,
        direct: Integers,
        levels: Integers,
        members: Reals,
    ) -> PosePrior:
        clear = direct != NO_DIRECT
        paths = np.where(clear, readings.paths[direct], NO_DIRECT)
        by_power = (members.sum(axis=1) == 0) & (not observations.clock_known)
        variances = readings.variances[levels, :, direct]
        return cls(observations, clear, paths, poses[:, :3], variances, by_power)

    def at(self, poses: Reals) -> Belief:
        observations, variances, count = self.observations, self.variances, len(poses)
        law, distance = observations.path_loss, bounce.distances(poses)
        ratios: Reals = np.full(count, np.nan)
        bent = np.zeros(count, bool)
        if law is not None:
            powers_db = np.where(self.clear, observations.powers_db[self.paths], np.nan)
            surplus_db = powers_db - law.power_db(distance)
            ratios = direct_power_ratio(law, surplus_db)
            # If it is still the strongest path, the law is likelier to be off.
            bent = surplus_db < -OBSTRUCTED_DEVIATIONS * law.std_db
            bent &= observations.deficits_db[self.paths] > 0
            variances = variances + bent[:, None] * BEND_VARIANCES

        information: Reals
        gaps: Reals
        if observations.clock_known and self.clear.all():
            information, gaps = 1 / variances, self.anchors - poses
        else:
            # A density that is flat over a span stands in as the Gaussian of the same height.
            information, gaps = TURN / self._spans(poses) ** 2, np.zeros(poses.shape)
            np.copyto(information[:, :3], 1 / variances, where=self.clear[:, None])
            gaps[:, :3] = (self.anchors - poses[:, :3]) * self.clear[:, None]
        pull = information * gaps
        log_density = 0.5 * (np.log(information) - pull * gaps).sum(axis=1)
        if law is not None:
            log_density += np.nan_to_num(np.log(OBSTRUCTED + (1 - OBSTRUCTED) * ratios))
            if not observations.clock_known:
                log_density += self._log_power_chance(law, poses)
                # Path loss errs alike for whole areas. It moves no pose that geometry can place.
                slope = 10 * law.exponent / np.log(10) / distance
                information[:, DISTANCE] += self.by_power * (slope / law.std_db) ** 2
        return Belief(log_density, pull, information, ratios, bent)

    def _spans(self, poses: Reals) -> Reals:
        """One over the prior density of each entry."""
        observations, distance = self.observations, bounce.distances(poses)
        lead = np.maximum(observations.lengths.min() - poses[:, ARRIVAL], 0)
        spans = np.empty(poses.shape)
        # A station serves its broadside better than its sides: the bearing is uniform in its sine.
        spans[:, BEARING], spans[:, FACING] = 2 / np.maximum(np.cos(poses[:, BEARING]), 0.1), TURN
        if observations.clock_known:
            spans[:, ARRIVAL] = (distance + lead) ** 2 / (2 * distance)  # uniform over the area
            return spans
        # The delays tell how large the scene is. The first bounce follows the direct path by
        # about that much, and the device is spread over a like area, both with long tails.
        size = observations.scene_size_m
        spans[:, ARRIVAL] = (size + lead) ** 2 / size
        spans[:, DISTANCE] = np.hypot(size, distance) ** 3 / (size * distance)
        return spans

    def _log_power_chance(self, law: PathLoss, poses: Reals) -> Reals:
        """Of the path that is strongest for its length."""
        excess = np.maximum(self.observations.lengths - poses[:, ARRIVAL, None], 0)
        surplus_db = self.observations.powers_db - law.power_db(poses[:, DISTANCE, None] + excess)
        return np.nan_to_num(np.log(power_chance(law, np.fmax.reduce(surplus_db, axis=1))))

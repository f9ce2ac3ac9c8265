"""What is believed before the paths' geometry is looked at. All are round, broad figures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from anmloc.geometry import echoes
from anmloc.geometry.observations import Observations, PathLoss
from anmloc.model.numerics import TURN, Flags, Reals
from anmloc.model.paths import LENGTH

# The share of snapshots without a direct path.
BLOCKED = 0.25
# The chance of a direct path through a wall of the map, which may be out of date,
THROUGH_A_WALL = 0.01
# and of one from behind its station, where other stations or a map can show that it is.
FROM_BEHIND = 0.03
# The chance that one of several stations is not where, or not as, the request says.
FAULTY = 0.01
# The share of scenes in which every path has a story.
CLEAN = 0.3
# Each bounce costs about 10 dB. So, by dB below the strongest path: the chance of a single bounce,
SINGLE_CHANCE = (10.0, 30.0), (0.6, 0.2)
# and the log of the chance to be a false alarm, which may come before the direct path.
FALSE_LOG_CHANCE = (0.0, 10.0, 20.0, 30.0), (-40.0, -25.0, -7.0, -1.5)
# So may a path longer than the delay window, if it is as weak as so long a path must be.
WRAPPED_LOG_CHANCE = -4.0
WRAPPED_LOG_CHANCE_PER_DB = -1.5
# In space: the share of single bounces that are off an upright wall,
UPRIGHT = 0.4
# the chance of several upright walls, and that of walls and then the floor or the ceiling.
WALLS, WALLS_AND_LEVEL = 0.15, 0.08
# The chance that a path takes one particular route: a scene has some twenty that matter.
ROUTE = 0.05
# Along a map, each reflection after the second makes that less likely by this factor.
FURTHER_REFLECTION = 0.5
# The direct path is seldom much weaker than another: a factor of 20 less often for 20 dB.
DIRECT_LOG_CHANCE_PER_DB = -0.15
# Nor is it often under the detection threshold while others are above.
FAINT = -5.0
# A device beyond the delay window, which a radio is set up to avoid.
BEYOND_WINDOW = 0.005
# A reflection, or an obstacle in the direct path, takes up to this much power.
LOSS_SPAN_DB = 30.0
OBSTRUCTED = 0.1
# From here on, an obstacle is ten times likelier than the law's own spread.
OBSTRUCTED_DEVIATIONS = 3.5
# The chance that `los_path_loss` is too low. It falls tenfold for each further 20 dB.
MISCALIBRATED = 0.02
# The slope at 0 of log Φ, which is close to a parabola below there.
ROOT_2_OVER_PI = 0.8


@dataclass(frozen=True)
class Priors:
    """For each path.

    repeats: whether it only repeats another, and so has no story
    single:  the chance that it is a single bounce
    direct:  the log of the chance that it is the direct path, if there is one and it comes first
    false:   the log of the chance that it is a false alarm
    """

    repeats: Flags
    single: Reals
    direct: Reals
    false: Reals


def assess(observations: Observations) -> Priors:
    deficits, faint = observations.deficits_db, observations.column("faint")
    repeats = echoes.find(observations) | observations.column("spurious")
    none_left = np.logical_and.reduceat(repeats, observations.first_paths)[observations.owners]
    repeats &= ~(none_left & (deficits == 0))
    return Priors(
        repeats=repeats,
        single=np.interp(deficits, *SINGLE_CHANCE),
        direct=DIRECT_LOG_CHANCE_PER_DB * deficits + FAINT * faint,
        false=np.interp(deficits, *FALSE_LOG_CHANCE) * ~(repeats | faint),
    )


def log_order(
    observations: Observations, priors: Priors, excesses: Reals, distances: Reals, variances: Reals
) -> Reals:
    """(H, K) the log chance that each path comes as early as it does: none is shorter than direct.

    A path that ties with the direct one costs nothing, and from there the chance falls with doubt.
    """
    ahead = np.minimum(excesses, 0) / np.sqrt(2 * variances)
    by_noise = ahead * (ROOT_2_OVER_PI - ahead / 2)
    wrapped = np.maximum(excesses + observations.periods[:, LENGTH], 0)
    surplus_db = 20 * np.log10(1 + wrapped / distances) - observations.deficits_db
    by_wrapping = WRAPPED_LOG_CHANCE + WRAPPED_LOG_CHANCE_PER_DB * np.maximum(surplus_db, 0)
    chances: Reals = np.maximum(np.maximum(by_noise, by_wrapping), priors.false)
    return chances * observations.measured[:, LENGTH]


def direct_power_ratio(path_loss: PathLoss, surplus_db: Reals) -> Reals:
    """How much likelier a power is for a clear direct path than for any other of its length."""
    z = surplus_db / path_loss.std_db
    clear = np.exp(-0.5 * z * z) / (np.sqrt(TURN) * path_loss.std_db)
    ratio: Reals = clear * LOSS_SPAN_DB / power_chance(path_loss, surplus_db)
    return ratio


def power_chance(path_loss: PathLoss, surplus_db: Reals) -> Reals:
    """Near 1 below the law and small above it: no path is stronger than a direct one."""
    miscalibrated = MISCALIBRATED * 10 ** (-np.clip(surplus_db, 0, 100) / 20)
    chance: Reals = ndtr(-surplus_db / path_loss.std_db) + miscalibrated
    return chance

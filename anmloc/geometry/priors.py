"""What is believed before the paths' geometry is looked at. All are round, broad figures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from anmloc.geometry import echoes
from anmloc.geometry.observations import NEVER, Observations, PathLoss
from anmloc.model.numerics import TURN, Flags, Integers, Reals

# The share of snapshots without a direct path.
BLOCKED = 0.25
# Each bounce costs about 10 dB. So, by dB below the strongest path: the chance of a single bounce,
BOUNCE_CHANCE = (10.0, 30.0), (0.6, 0.2)
# and the log of the chance to arrive before the direct path, by wrapping or as a false alarm.
EARLY_LOG_CHANCE = (0.0, 30.0), (-7.0, -1.5)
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


@dataclass(frozen=True)
class Priors:
    """Per path: the chance of a single bounce, and the logs of those of being direct or early.

    `latest` is the last arrival of the direct path for which a path is not early.
    """

    repeats: Flags
    bounce: Reals
    direct: Reals
    early: Reals
    latest: Reals


def assess(observations: Observations) -> Priors:
    repeats, deficits = echoes.find(observations), observations.deficits_db
    counts = ~repeats if not repeats.all() else deficits == 0
    faint = np.asarray(observations.faint, float)
    return Priors(
        repeats=~counts,
        bounce=np.interp(deficits, *BOUNCE_CHANCE) * counts,
        direct=np.log(1 - BLOCKED) + DIRECT_LOG_CHANCE_PER_DB * deficits + FAINT * faint,
        early=np.interp(deficits, *EARLY_LOG_CHANCE) * counts * (1 - faint),
        latest=observations.lengths + 3 * np.sqrt(observations.variances[:, 0]),
    )


def log_order(observations: Observations, priors: Priors, arrivals: Reals) -> Reals:
    """The log chance of the paths that come before each arrival of the direct path."""
    chances: Reals = (priors.latest < arrivals[:, None]) @ priors.early
    if observations.clock_known or observations.window_m == NEVER or observations.count == 1:
        return chances
    # Any path may be the first. Delays that are uniform over a span favour the shortest span.
    lengths = observations.lengths
    spans = ((lengths - arrivals[:, None]) % observations.window_m).max(axis=1)
    shortest = min(np.ptp(lengths), observations.window_m) + 1e-9
    return np.maximum(chances, (len(lengths) - 1) * np.log(shortest / np.maximum(spans, shortest)))


def direct_power_ratio(path_loss: PathLoss, surplus_db: Reals) -> Reals:
    """How much likelier a power is for a clear direct path than for any other of its length."""
    z = surplus_db / path_loss.std_db
    clear = np.exp(-0.5 * z * z) / (np.sqrt(TURN) * path_loss.std_db)
    ratio: Reals = clear * LOSS_SPAN_DB / power_chance(path_loss, surplus_db)
    return ratio


def is_bent(observations: Observations, paths: Integers, distances: Reals) -> Flags:
    """Whether these paths, if direct, are obstructed: far too weak, and not the strongest."""
    law = observations.path_loss
    if law is None:
        return np.zeros(len(paths), bool)
    surplus_db = observations.powers_db[paths] - law.power_db(distances)
    return (surplus_db < -OBSTRUCTED_DEVIATIONS * law.std_db) & (
        observations.deficits_db[paths] > 0
    )


def power_chance(path_loss: PathLoss, surplus_db: Reals) -> Reals:
    """Near 1 below the law and small above it: no path is stronger than a direct one."""
    chance: Reals = ndtr(-surplus_db / path_loss.std_db) + MISCALIBRATED * 10 ** (
        -np.clip(surplus_db, 0, 100) / 20
    )
    return chance

"""What is believed before the paths' geometry is looked at. All are round, broad figures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from anmloc.geometry import echoes
from anmloc.geometry.observations import NEVER, Observations, PathLoss
from anmloc.model.numerics import TURN, Flags, Reals

# The share of snapshots without a direct path.
BLOCKED = 0.25
# The share of scenes in which every other path is a single bounce.
CLEAN = 0.3
# Each bounce costs about 10 dB. So, by dB below the strongest path: the chance of a single bounce,
BOUNCE_CHANCE = (10.0, 30.0), (0.6, 0.2)
# and the log of the chance to be a false alarm, which may come before the direct path.
FALSE_LOG_CHANCE = (0.0, 30.0), (-16.0, -1.5)
# So may a path longer than the delay window, if it is as weak as so long a path must be.
WRAPPED_LOG_CHANCE = -4.0
WRAPPED_LOG_CHANCE_PER_DB = -1.5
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
    """Per path: the chance of a single bounce, and the logs of those of being direct or early.

    `sharpness` is one over the deviation of its delay from a like path's.
    """

    repeats: Flags
    bounce: Reals
    direct: Reals
    early: Reals
    sharpness: Reals

    @property
    def bounce_odds(self) -> Reals:
        return self.bounce / (1 - self.bounce)


def assess(observations: Observations) -> Priors:
    repeats, deficits = echoes.find(observations) | observations.ghosts, observations.deficits_db
    counts = ~repeats if not repeats.all() else deficits == 0
    faint = np.asarray(observations.faint, float)
    early = np.interp(deficits, *FALSE_LOG_CHANCE)
    if observations.window_m != NEVER:
        lengths = observations.lengths
        spreading_db = 20 * np.log10(
            (lengths + observations.window_m) / (lengths[deficits.argmin()] + 1e-9)
        )
        surplus_db = np.maximum(spreading_db - deficits, 0) * observations.clock_known
        early = np.maximum(early, WRAPPED_LOG_CHANCE + WRAPPED_LOG_CHANCE_PER_DB * surplus_db)
    return Priors(
        repeats=~counts,
        bounce=np.interp(deficits, *BOUNCE_CHANCE) * counts,
        direct=np.log(1 - BLOCKED) + DIRECT_LOG_CHANCE_PER_DB * deficits + FAINT * faint,
        early=early * counts * (1 - faint),
        sharpness=(2 * observations.variances[:, 0] + 1e-30) ** -0.5,
    )


def log_order(observations: Observations, priors: Priors, arrivals: Reals) -> Reals:
    """The log chance of the paths that come before each arrival of the direct path."""
    # A path that ties with the direct one costs nothing; from there the chance falls with doubt.
    ahead = np.minimum(observations.lengths - arrivals[:, None], 0) * priors.sharpness
    chances: Reals = np.maximum(ahead * (ROOT_2_OVER_PI - ahead / 2), priors.early).sum(axis=1)
    if observations.clock_known or observations.window_m == NEVER or observations.count == 1:
        return chances
    # Any path may be the first. Delays that are uniform over a span favour the shortest span.
    lengths = observations.lengths
    spans = ((lengths - arrivals[:, None]) % observations.window_m).max(axis=1)
    shortest = float(np.ptp(lengths)) + 1e-9
    by_span: Reals = (len(lengths) - 1) * np.log(shortest / np.maximum(spans, shortest))
    return np.maximum(chances, by_span)


def direct_power_ratio(path_loss: PathLoss, surplus_db: Reals) -> Reals:
    """How much likelier a power is for a clear direct path than for any other of its length."""
    z = surplus_db / path_loss.std_db
    clear = np.exp(-0.5 * z * z) / (np.sqrt(TURN) * path_loss.std_db)
    ratio: Reals = clear * LOSS_SPAN_DB / power_chance(path_loss, surplus_db)
    return ratio


def power_chance(path_loss: PathLoss, surplus_db: Reals) -> Reals:
    """Near 1 below the law and small above it: no path is stronger than a direct one."""
    chance: Reals = ndtr(-surplus_db / path_loss.std_db) + MISCALIBRATED * 10 ** (
        -np.clip(surplus_db, 0, 100) / 20
    )
    return chance

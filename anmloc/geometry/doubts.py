"""The reasons not to call a fix consistent, as warning codes."""

from __future__ import annotations

from anmloc.geometry.evidence import Weighed
from anmloc.geometry.hypotheses import NO_DIRECT
from anmloc.geometry.observations import Observations
from anmloc.geometry.priors import BLOCKED, Priors
from anmloc.geometry.readings import tries_every_lobe
from anmloc.geometry.verdict import CONFIRMING_ODDS, Verdict
from anmloc.model.numerics import Integers

# Fewer bounces than this confirm a fix only if they fit closely, and carry three times the power
# that is left unexplained.
FEW_BOUNCES = 3
# Half of the blocked snapshots may pass a reflection off as direct. The direct path's power must
# be this much likelier than a reflection's to bring that down to the confirming odds.
LEAST_POWER_RATIO = CONFIRMING_ODDS * 0.5 * BLOCKED / (1 - BLOCKED)


def find(
    observations: Observations,
    priors: Priors,
    weighed: Weighed,
    verdict: Verdict,
    used: Integers,
    loose: bool,
) -> list[str]:
    """`loose` says that the paths fit only with a notable misfit."""
    doubts = []
    if verdict.spare < 0:
        doubts.append("range_from_power")
    elif verdict.spare == 0:
        doubts.append("lone_path" if len(used) == 1 else "no_spare_paths")
    elif not verdict.beats_chance or (loose and verdict.spare < FEW_BOUNCES):
        doubts.append("weak_evidence")
    if verdict.has_rival:
        doubts.append("rival_positions")
    if _is_contradicted(observations, priors, used, weighed.direct[verdict.best] != NO_DIRECT):
        doubts.append("strong_path_unexplained")
    if weighed.power_ratios[verdict.best] < LEAST_POWER_RATIO:
        doubts.append("direct_path_power")
    if observations.holds_sines and not tries_every_lobe(observations):
        doubts.append("grating_lobes")
    return doubts


def _is_contradicted(
    observations: Observations, priors: Priors, used: Integers, clear: bool
) -> bool:
    """Whether the unexplained paths are too strong to be second bounces.

    Where a wall's reflection passes for the direct path, the other walls' reflections do not fit.
    """
    if len(used) in (1, observations.count):
        return False
    rivals = ~priors.repeats
    rivals[used] = False
    powers = 10 ** (-observations.deficits_db / 10)
    left, fitting = powers[rivals], powers[used[int(clear) :]]
    outweighed = len(fitting) < FEW_BOUNCES and left.sum() > fitting.sum() / 3
    return bool(outweighed or (left > fitting.max()).any())

"""The reasons to give no fix, or not to call one consistent."""

from __future__ import annotations

import numpy as np

from anmloc.geometry import map_check, station_check
from anmloc.geometry.claims import Story
from anmloc.geometry.evidence import Fit
from anmloc.geometry.observations import STATION, Observations
from anmloc.geometry.poses import distances, excesses
from anmloc.geometry.priors import BLOCKED
from anmloc.geometry.readings import tries_every_lobe
from anmloc.geometry.verdict import CONFIRMING_ODDS, Verdict
from anmloc.geometry.warnings import doubt
from anmloc.model.findings import Finding
from anmloc.model.numerics import Reals
from anmloc.model.paths import LENGTH

# Fewer spare equations than this confirm a fix only if they fit closely, and their paths carry
# three times the power that is left unexplained.
FEW_SPARES = 3
# A device is next to the station if each of its paths is longer by this many times its distance.
MONOSTATIC = 8.0
# Half of the blocked snapshots may pass a reflection off as direct. The direct path's power must
# be this much likelier than a reflection's to bring that down to the confirming odds.
LEAST_POWER_RATIO = CONFIRMING_ODDS * 0.5 * BLOCKED / (1 - BLOCKED)


def why_no_fix(observations: Observations) -> Finding:
    measures = observations.aims[:, STATION] & observations.measured[:, LENGTH]
    return doubt("too_few_paths" if measures.any() else "position_unmeasured")


def is_groundless(fit: Fit) -> bool:
    """Whether the distance comes from a power that is likelier a reflection's."""
    return bool(fit.hold) and not (_power_ratios(fit) > 1).any()


def find(verdict: Verdict, loose: bool) -> list[Finding]:
    """`loose` says that the paths fit only with a notable misfit."""
    fit, codes = verdict.best, []
    observations = fit.problem.observations
    if fit.hold:
        codes.append("range_from_power")
    elif fit.spare <= 0:
        codes.append("lone_path" if len(fit.members) == 1 else "no_spare_paths")
    elif not verdict.beats_chance or (loose and fit.spare < FEW_SPARES) or _is_too_free(fit):
        codes.append("weak_evidence")
    if verdict.has_rival:
        codes.append("rival_positions")
    if len(np.unique(observations.owners[fit.paths])) == 1:
        # Several stations would not agree on a mirror image.
        if _is_contradicted(fit):
            codes.append("strong_path_unexplained")
        if (_power_ratios(fit) < LEAST_POWER_RATIO).any():
            codes.append("direct_path_power")
    has_lobes = observations.periods[:, 1:].min() < 2
    if not tries_every_lobe(observations) or (verdict.has_rival and has_lobes):
        codes.append("grating_lobes")
    if fit.problem.flaw_code == "conjugated":
        codes.append("conjugated")
    return [*map(doubt, codes), *map_check.find(fit), *station_check.find(fit)]


def _is_too_free(fit: Fit) -> bool:
    """Whether a pose that no known route anchors also needs a flaw, or a monostatic place.

    A room's paths come in families, so one chance match brings several.
    """
    if fit.line_of_sight or Story.MAPPED in fit.stories:
        return False
    return bool(fit.problem.flaw) or _is_monostatic(fit)


def _is_monostatic(fit: Fit) -> bool:
    """Whether the device is next to the station, far from all its reflectors.

    Its paths would return the way that they went. So do the double bounces in a room's corners,
    wherever the device is.
    """
    observations = fit.problem.observations
    least_excess_m = excesses(observations, fit.pose)[0, fit.paths].min()
    return bool(distances(observations, fit.pose.positions).max() * MONOSTATIC < least_excess_m)


def _power_ratios(fit: Fit) -> Reals:
    return np.asarray(fit.sight.power_ratios[0, fit.paths[fit.stories == Story.DIRECT]])


def _is_contradicted(fit: Fit) -> bool:
    """Whether the unexplained paths are too strong to be second bounces.

    Where a wall's reflection passes for the direct path, the other walls' reflections do not fit.
    """
    problem, bounces = fit.problem, fit.paths[fit.stories != Story.DIRECT]
    observations = problem.observations
    rivals = ~problem.priors.repeats & (observations.owners == observations.owners[fit.paths[0]])
    rivals[fit.paths] = False
    if not len(bounces) or not rivals.any():
        return False
    powers = 10 ** (-observations.deficits_db / 10)
    left, fitting = powers[rivals], powers[bounces]
    outweighed = len(fitting) < FEW_SPARES and left.sum() > fitting.sum() / 3
    return bool(outweighed or (left > fitting.max()).any())

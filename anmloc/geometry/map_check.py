"""Whether the paths bear the map out.

Any one ray ends somewhere, on any map, and its bounces off floor and ceiling end there too. So the
route that placed the device proves nothing, and the map is judged by the other paths.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from anmloc.geometry import misfit, search, verdict
from anmloc.geometry.claims import Story
from anmloc.geometry.evidence import Fit
from anmloc.geometry.problem import Problem
from anmloc.geometry.warnings import doubt
from anmloc.model.findings import Finding
from anmloc.model.numerics import Flags, Integers
from anmloc.model.walls import NO_WALL

# A map may lack things. It is contradicted if it explains less than this share, by amplitude, of
# the paths that its walls would have reflected.
LEAST_MAPPED_SHARE = 0.5


def find(fit: Fit) -> list[Finding]:
    observations = fit.problem.observations
    if observations.walls is None:
        return []
    direct = observations.owners[fit.paths[fit.stories == Story.DIRECT]]
    if fit.sight.walled[0, direct].any():
        return [doubt("map_mismatch", sign="The path taken as direct would cross a wall")]
    amplitudes = 10 ** (-observations.deficits_db / 20)
    confirming, missed = _confirming(fit), _missed(fit)
    total = amplitudes[confirming].sum() + amplitudes[missed].sum()
    if amplitudes[confirming].sum() < LEAST_MAPPED_SHARE * total:
        sign = f"Its walls would send {missed.sum()} of the paths away from the device"
        return [doubt("map_mismatch", sign=sign)]
    if _is_strained(fit):
        return [
            doubt("map_mismatch", sign="The paths fit each other better than they fit its walls")
        ]
    if _rests_on_map(fit) and not len(confirming) and len(fit.members) > 1:
        return [doubt("lone_route")]
    return []


def _rests_on_map(fit: Fit) -> bool:
    return Story.MAPPED in fit.stories and not fit.line_of_sight


def _confirming(fit: Fit) -> Integers:
    """The paths that the walls explain, without those on the route that placed the device."""
    problem, observations = fit.problem, fit.problem.observations
    routes = problem.routes[fit.members[fit.stories == Story.MAPPED]]
    routes = routes[(routes.walls != NO_WALL).any(axis=1)]
    if len(routes) and _rests_on_map(fit):
        chains = np.column_stack([np.sort(routes.walls, axis=1), observations.owners[routes.paths]])
        strongest = observations.deficits_db[routes.paths].argmin()
        routes = routes[(chains != chains[strongest]).any(axis=1)]
    return routes.paths


def _missed(fit: Fit) -> Flags:
    """(K,) the paths that leave a station's front toward a wall, and have no route to the fix."""
    routes, observations = fit.problem.routes, fit.problem.observations
    lengths = observations.lengths - fit.pose.biases_m[0, observations.owners]
    reached = (routes.walls != NO_WALL).any(axis=1) & (routes.reach_m[:, 0] < lengths[routes.paths])
    if not observations.are_given:
        broadsides = observations.broadsides[observations.owners[routes.paths]]
        reached &= np.vecdot(routes.rays, broadsides) > 0
    missed = np.zeros(observations.count, bool)
    missed[routes.paths[reached]] = True
    missed[routes.paths[fit.members[fit.members < len(routes)]]] = False
    return missed


def _is_strained(fit: Fit) -> bool:
    """Whether the fit needs a misfit that the same paths do not have without the map."""
    if fit.grade < misfit.MODERATE or Story.MAPPED not in fit.stories:
        return False
    problem = Problem.of(replace(fit.problem.observations, walls=None))
    found = verdict.judge(search.weigh_best(problem, search.routed_starts(problem)))
    return found is None or found.best.grade < fit.grade - (fit.grade > misfit.MODERATE)

"""Whether the paths bear the map out.

Any one ray ends somewhere, on any map, and its bounces off floor and ceiling end there too. So the
route that placed the device proves nothing, and the map is judged by the other paths. It may lack
things, so it is contradicted only if the paths that it sends astray outweigh those it explains.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from anmloc.geometry import misfit, search, verdict
from anmloc.geometry.claims import Story
from anmloc.geometry.evidence import Fit
from anmloc.geometry.problem import Problem
from anmloc.geometry.routes import Routes
from anmloc.geometry.warnings import doubt
from anmloc.model.findings import Finding
from anmloc.model.numerics import Flags, Reals
from anmloc.model.walls import NO_WALL

# Routes whose mirrors are the same within this agree on a shifted map too, as do those off the two
# sides of a street. So they count only for this share.
PARALLEL, PARALLEL_SHARE = 0.2, 0.25


def find(fit: Fit) -> list[Finding]:
    if fit.problem.observations.walls is None:
        return []
    if sign := _contradiction(fit):
        return [doubt("map_mismatch", sign=sign)]
    if _rests_on_map(fit) and not _support(fit) and len(fit.members) > 1:
        return [doubt("lone_route")]
    return []


def _contradiction(fit: Fit) -> str | None:
    observations = fit.problem.observations
    direct = observations.owners[fit.paths[fit.stories == Story.DIRECT]]
    if fit.sight.walled[0, direct].any():
        return "The path taken as direct would cross a wall"
    missed = _missed(fit)
    if _amplitudes(fit)[missed].sum() > _support(fit):
        return f"Its walls would send {missed.sum()} of the paths away from the device"
    upright = np.count_nonzero((fit.stories == Story.WALL) | (fit.stories == Story.WALLS))
    # One wall may be missing from a map that is otherwise around the paths.
    may_lack = int((fit.problem.routes.walls != NO_WALL).any())
    if upright > may_lack and not len(_off_its_walls(fit)):
        return "Paths come off upright walls, and it has none of those walls"
    if _is_strained(fit):
        return "The paths fit each other better than they fit its walls"
    return None


def _rests_on_map(fit: Fit) -> bool:
    return Story.MAPPED in fit.stories and not fit.line_of_sight


def _amplitudes(fit: Fit) -> Reals:
    return 10 ** (-fit.problem.observations.deficits_db / 20)


def _off_its_walls(fit: Fit) -> Routes:
    routes = fit.problem.routes[fit.members[fit.stories == Story.MAPPED]]
    return routes[(routes.walls != NO_WALL).sum(axis=1) > 0]


def _support(fit: Fit) -> float:
    """The amplitude of the paths that the walls explain, off the route that placed the device."""
    routes, owners = _off_its_walls(fit), fit.problem.observations.owners
    amplitudes = _amplitudes(fit)[routes.paths]
    if len(routes) and _rests_on_map(fit):
        placing = amplitudes.argmax()
        chains = np.column_stack([np.sort(routes.walls, axis=1), owners[routes.paths]])
        turns = abs(routes.mirrors - routes.mirrors[placing])[:, :2, :2].max(axis=(1, 2))
        amplitudes *= (chains != chains[placing]).any(axis=1)
        amplitudes *= np.where(turns < PARALLEL, PARALLEL_SHARE, 1)
    return float(amplitudes.sum())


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

"""What a fix says of each path: its kind, its directions, and where it bounced."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry import priors, routes
from anmloc.geometry.claims import Story
from anmloc.geometry.evidence import Fit
from anmloc.geometry.exip import Solution
from anmloc.geometry.observations import DEVICE, STATION
from anmloc.geometry.poses import NO_LEVEL
from anmloc.geometry.problem import Problem
from anmloc.geometry.readings import COLUMNS, unit_vectors
from anmloc.geometry.stories import apply
from anmloc.model.numerics import Reals


@dataclass(frozen=True)
class Explanation:
    """
    directions: (2, 3) as measured, on the side that the fix chose, in the frames of the station and
                the device. A cosine that is not measured is the fix's, or else 0
    arrival_m:  the length with the clock bias, unwrapped, which puts the paths in order
    bounces:    (n, 3) where it was reflected, if that is known
    is_mapped:  whether the map gives those points
    """

    kind: str
    directions: Reals
    arrival_m: float
    bounces: Reals | None = None
    is_mapped: bool = False


def unexplained(problem: Problem) -> list[Explanation]:
    directions = _directions(problem, np.tile([1.0, 0, 0], (problem.observations.count, 2, 1)))
    arrivals = problem.observations.lengths.tolist()
    return [Explanation("unexplained", *both) for both in zip(directions, arrivals, strict=True)]


def explain(problem: Problem, fit: Fit, solution: Solution) -> list[Explanation]:
    """`problem` has the paths as they were measured, with any flaw still in them."""
    observations, equations, pose = problem.observations, solution.equations, solution.pose
    fitted = np.tile([1.0, 0, 0], (observations.count, 2, 1))
    world = equations.directions.copy()
    world[:, DEVICE] = world[:, DEVICE] @ pose.rotations[0]
    fitted[fit.paths] = apply(observations.axes[fit.paths].mT, world)
    directions, scatterers = _directions(problem, fitted), equations.scatterers()
    arrivals = observations.lengths.copy()
    arrivals[fit.paths] = equations.lengths + pose.biases_m[0, observations.owners[fit.paths]]

    found = [Explanation("unexplained", *both) for both in zip(directions, arrivals, strict=True)]
    for row, (claim, path, story) in enumerate(
        zip(fit.members, fit.paths, fit.stories, strict=True)
    ):
        bounces = None
        if story in (Story.LEVEL, Story.MAPPED):
            route = fit.problem.routes[claim : claim + 1]
            bounces = routes.bounce_points(
                observations.walls, route, pose.positions[0], pose.levels_m[0]
            )
        elif story in (Story.BOUNCE, Story.WALL) or _is_likely_one_wall(fit.problem, claim):
            bounces = scatterers[row : row + 1]
        kind = "single_bounce" if bounces is not None and len(bounces) == 1 else "multi_bounce"
        kind = "los" if story == Story.DIRECT else kind
        found[path] = Explanation(
            kind, directions[path], arrivals[path], bounces, story == Story.MAPPED
        )
    return found


def _is_likely_one_wall(problem: Problem, claim: int) -> bool:
    """Where one end measures no angle, only its power tells one wall from several."""
    claims, path = problem.claims, problem.claims.paths[claim]
    if claims.stories[claim] != Story.WALLS or claims.levels[claim] != NO_LEVEL:
        return False
    is_strong = priors.UPRIGHT * problem.priors.single[path] > priors.WALLS
    return bool(is_strong and not problem.observations.sees[path].all())


def _directions(problem: Problem, fitted: Reals) -> Reals:
    """(K, 2, 3): the readings nearest to `fitted`, which is in the measuring arrays' axes."""
    observations, directions = problem.observations, np.empty(fitted.shape)
    if observations.are_given:
        return np.concatenate(
            [each.facing[..., 0] for each in observations.stations if each.facing is not None]
        )
    for end in (STATION, DEVICE):
        cosines = observations.values[:, COLUMNS[end]]
        periods = observations.periods[:, COLUMNS[end]]
        cosines = cosines + periods * np.round((fitted[:, end, 1:] - cosines) / periods)
        cosines = np.where(observations.measured[:, COLUMNS[end]], cosines, fitted[:, end, 1:])
        directions[:, end] = unit_vectors(cosines, np.where(fitted[:, end, 0] < 0, -1.0, 1.0))
    return directions

"""Routes whose reflectors are known: the direct one, floor or ceiling, and those along a map.

A measured ray is followed from its station through the map, after Kanhere, Ju, Xing and Rappaport,
"Map-Assisted Millimeter Wave Localization for Accurate Position Location" (arXiv:1908.09773). Each
of its legs is a route, on which the device may be.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from anmloc.geometry import misfit
from anmloc.geometry.observations import STATION, Observations
from anmloc.geometry.poses import CEILING, FLOOR
from anmloc.geometry.readings import Readings, softened
from anmloc.geometry.stories import apply, split
from anmloc.geometry.table import Table, all_pairs
from anmloc.model.numerics import Integers, Reals
from anmloc.model.paths import AT_STATION, LENGTH
from anmloc.model.rotations import UP, cross_matrices
from anmloc.model.walls import NO_WALL, Walls

MOST_REFLECTIONS = 4
# A ray that grazes an edge has two routes. So a bundle is followed: the ray itself, and rays this
# many standard deviations to its left and right, above and below, each with its share of the prior.
BUNDLE = 2.0 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
BUNDLE_SHARES = np.array([0.4, 0.15, 0.15, 0.15, 0.15])
# A wall is certainly on one side of a point from this many of its standard deviations on.
WALL_MARGIN = 2.0
# Where neither clock nor delay window bounds a path, its ray is followed this far.
FARTHEST_M = 2000.0


@dataclass(frozen=True)
class Routes(Table):
    """M routes, each as the station's mirror image.

    paths:   the path that may take it
    shares:  its prior among the routes that the path's measured direction allows
    rays:    (M, 3) that direction, in the world
    images:  (M, 3) with the floor and the ceiling at z = 0
    lifts:   (M, 2) how far the image rises with each of them
    mirrors: (M, 3, 3) the product of the reflections
    walls:   (M, MOST_REFLECTIONS) the wall of each reflection, or `NO_WALL`
    by_walls: (M, 3, MOST_REFLECTIONS) how the image moves with each wall, along its normal
    counts:  the number of reflections
    reach_m: (M, 2) the shortest and the longest path that ends on the last leg
    """

    paths: Integers
    shares: Reals
    rays: Reals
    images: Reals
    lifts: Reals
    mirrors: Reals
    walls: Integers
    by_walls: Reals
    counts: Integers
    reach_m: Reals

    def placed(self, levels_m: Reals) -> Reals:
        """The images, with the floor and the ceiling at these heights."""
        return np.asarray(self.images + np.vecdot(self.lifts, levels_m)[:, None] * UP)


def straight(observations: Observations, paths: Integers, rays: Reals | None = None) -> Routes:
    count = len(paths)
    return Routes(
        paths=paths,
        shares=np.ones(count),
        rays=np.zeros((count, 3)) if rays is None else rays,
        images=observations.positions[observations.owners[paths]],
        lifts=np.zeros((count, 2)),
        mirrors=np.tile(np.eye(3), (count, 1, 1)),
        walls=np.full((count, MOST_REFLECTIONS), NO_WALL),
        by_walls=np.zeros((count, 3, MOST_REFLECTIONS)),
        counts=np.zeros(count, int),
        reach_m=np.tile([0.0, np.inf], (count, 1)),
    )


def off_level(routes: Routes, level: int) -> Routes:
    """The same routes, with a bounce off the floor or the ceiling."""
    flip = np.array([1, 1, -1])
    lifts = 2 * np.eye(2)[level] - routes.lifts
    mirrors = flip[:, None] * routes.mirrors
    return replace(
        routes, images=flip * routes.images, lifts=lifts, mirrors=mirrors, counts=routes.counts + 1
    )


def off_walls(routes: Routes, walls: Walls, hit: Integers) -> Routes:
    """The same routes, each with a bounce off its wall in `hit`."""
    normals, offsets = walls.planes(hit)
    mirrors = np.eye(3) - 2 * normals[:, :, None] * normals[:, None]
    rows, chain, by_walls = np.arange(len(hit)), routes.walls.copy(), mirrors @ routes.by_walls
    chain[rows, routes.counts], by_walls[rows, :, routes.counts] = hit, 2 * normals
    return replace(
        routes,
        images=apply(mirrors, routes.images) + 2 * offsets[:, None] * normals,
        mirrors=mirrors @ routes.mirrors,
        walls=chain,
        by_walls=by_walls,
        counts=routes.counts + 1,
    )


def mapped_levels(observations: Observations) -> Reals:
    """The z of floor and ceiling, or NaN where no map gives it."""
    walls = observations.walls
    if walls is None or not observations.in_space:
        return np.full(2, np.nan)
    return np.array([walls.floor_m, walls.ceiling_m], float)


def along_map(observations: Observations, walls: Walls, readings: Readings) -> Routes:
    """Every leg after the first of the readings' rays."""
    routes, origins, directions = _bundles(observations, walls, readings)
    levels_m, longest = mapped_levels(observations), _longest_m(observations, walls)
    clearance_m, legs = WALL_MARGIN * walls.std_m, []  # a station may be mounted on a wall
    for reflections in range(MOST_REFLECTIONS + 1):
        start = routes.reach_m[:, 0]
        level = np.where(directions[:, 2] < 0, FLOOR, CEILING)
        to_level = (levels_m[level] - origins[:, 2]) / (directions[:, 2] + 1e-30)
        to_level = np.where(to_level > 0, to_level, np.inf)
        left = longest[routes.paths] - start
        hit, to_wall = walls.first_hits(
            origins, directions, np.minimum(left, to_level), clearance_m
        )
        run = np.minimum(to_wall, to_level)
        legs.append(replace(routes, reach_m=np.column_stack([start, start + run])))
        if reflections == MOST_REFLECTIONS:
            break
        onward = replace(routes, reach_m=np.column_stack([start + run, start + run]))
        at_wall = np.flatnonzero(hit != NO_WALL)
        at_floor, at_ceiling = (
            np.flatnonzero((hit == NO_WALL) & (run < left) & (level == each))
            for each in (FLOOR, CEILING)
        )
        routes = Routes.join(
            [
                off_walls(onward[at_wall], walls, hit[at_wall]),
                off_level(onward[at_floor], FLOOR),
                off_level(onward[at_ceiling], CEILING),
            ]
        )
        kept = np.concatenate([at_wall, at_floor, at_ceiling])
        origins = origins[kept] + run[kept, None] * directions[kept]
        directions = apply(routes.mirrors @ onward.mirrors[kept].mT, directions[kept])
        clearance_m = 1e-6
    return _merged(Routes.join(legs[1:]))


def bounce_points(walls: Walls | None, route: Routes, device: Reals, levels_m: Reals) -> Reals:
    """(reflections, 3) of one route that ends at `device`, from the station on."""
    point, image, lifts = device, route.placed(levels_m[None])[0], route.lifts[0]
    ahead = [wall for wall in route.walls[0].tolist() if wall != NO_WALL]
    level_bounces, points = int(route.counts[0]) - len(ahead), []
    # Walk back toward the image, and unfold it at whichever of the remaining surfaces comes first.
    while ahead or level_bounces:
        way, planes = image - point, []
        if ahead and walls is not None:
            planes.append(walls.planes(np.array(ahead[-1])))
        if level_bounces:
            planes.append((UP, levels_m[lifts.argmax()]))
        shares = [(offset - normal @ point) / (normal @ way + 1e-30) for normal, offset in planes]
        nearest = int(np.argmin(shares))
        normal, offset = planes[nearest]
        point, image = point + shares[nearest] * way, image + 2 * (offset - normal @ image) * normal
        if normal is UP:
            lifts, level_bounces = 2 * np.eye(2)[lifts.argmax()] - lifts, level_bounces - 1
        else:
            ahead.pop()
        points.append(point)
    return np.array(points[::-1]).reshape(-1, 3)


def _bundles(
    observations: Observations, walls: Walls, readings: Readings
) -> tuple[Routes, Reals, Reals]:
    """A straight route for each ray of each bundle, and the rays' origins and directions."""
    size = len(BUNDLE) if observations.in_space else 3
    reading, member = all_pairs(len(readings), size)
    paths, rays = readings.paths[reading], readings.directions[reading]
    variances = misfit.variances(observations, misfit.MODERATE)[paths, AT_STATION]
    spread = np.sqrt(variances.max(axis=1))
    spread /= softened(np.vecdot(rays, observations.axes[paths, STATION, :, 0]), spread)
    left = split(rays @ cross_matrices(-UP))[1]
    aside = BUNDLE[member, :1] * left + BUNDLE[member, 1:] * np.cross(rays, left)
    routes = straight(observations, paths, rays)
    routes = replace(routes, shares=BUNDLE_SHARES[member] / BUNDLE_SHARES[:size].sum())
    return routes, routes.images + walls.std_m * aside, split(rays + spread[:, None] * aside)[1]


def _longest_m(observations: Observations, walls: Walls) -> Reals:
    """(K,) how far each path's ray is followed."""
    if observations.clock != "synchronized":
        return np.minimum(observations.periods[:, LENGTH], FARTHEST_M)
    return observations.lengths + observations.cells[:, LENGTH] + WALL_MARGIN * walls.std_m


def _merged(routes: Routes) -> Routes:
    """One route for all rays of a bundle that went the same way."""
    keys = np.column_stack([routes.paths, routes.rays, routes.walls, routes.lifts])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    reach_m = routes.reach_m[first]
    np.minimum.at(reach_m[:, 0], group, routes.reach_m[:, 0])
    np.maximum.at(reach_m[:, 1], group, routes.reach_m[:, 1])
    shares = np.bincount(group, routes.shares).astype(float)
    return replace(routes[first], shares=shares, reach_m=reach_m)

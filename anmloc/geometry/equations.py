"""The `stories`' equations for any pairs of a pose and a claim."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry import misfit
from anmloc.geometry.claims import CLIMB_ROWS, Story
from anmloc.geometry.observations import DEVICE, STATION
from anmloc.geometry.poses import NEAREST_M, NO_LEVEL, Poses
from anmloc.geometry.problem import Problem
from anmloc.geometry.readings import COLUMNS
from anmloc.geometry.routes import WALL_MARGIN
from anmloc.geometry.stories import (
    BY_SHIFT,
    BY_VALUES,
    SLOPES,
    Climb,
    End,
    Image,
    Mirror,
    apply,
    split,
)
from anmloc.geometry.table import Table
from anmloc.model.numerics import Flags, Integers, Reals, wrap
from anmloc.model.paths import LENGTH, VALUES

# A path confirms only if it could have disagreed. One of the direct path's length fits a bounce at
# either array whatever its angles, so a bounce must be longer by this share of a resolution cell,
LEAST_DETOUR_CELLS = 0.05
# or by this many standard deviations.
LEAST_DETOUR_DEVIATIONS = 1.0
# A floor or a ceiling is at least this far from both ends.
LEAST_HEADROOM_M = 0.1

_BOUNCES = np.array([[1.0, 0], [0, 1], [0, 0]])  # by level, of which `NO_LEVEL` is the last


@dataclass(frozen=True)
class Pairs(Table):
    """N rows of `Poses`, each with a row of `Claims`."""

    poses: Integers
    claims: Integers


class Equations:
    """`corrections` (N, 5) are taken off the measured values first.

    residuals:  (N, 5), 0 where a claim has no equation
    lengths:    (N,) each path's own length, and `distances` that of a direct one
    directions: (N, 2, 3) in the world, at both ends, as the story has them
    possible:   (N,) whether the story can be true of a path of that length and those sides
    fits_station: the same, whatever the device's rotation
    """

    def __init__(
        self, problem: Problem, poses: Poses, pairs: Pairs, corrections: Reals | float = 0.0
    ) -> None:
        observations, claims = problem.observations, problem.claims
        self._problem, self._poses, self._pairs = problem, poses, pairs
        self.paths = claims.paths[pairs.claims]
        self._owners = observations.owners[self.paths]
        self._measured = observations.values[self.paths] + claims.lobes[pairs.claims] - corrections
        self._values: Reals = self._measured
        self._sizes = poses.shifts[pairs.poses]
        if (shift := problem.unknowns.shared) is not None:
            self._values = shift.undone(self._values, self._sizes, observations.periods[self.paths])
        ways = poses.positions[pairs.poses] - observations.positions[self._owners]
        self.distances = np.maximum(split(ways)[0], NEAREST_M)
        self._windows = observations.periods[self.paths, LENGTH]
        lengths = self._values[:, LENGTH] - poses.biases_m[pairs.poses, self._owners]
        # A path that seems to come before the direct one may be a whole window longer.
        early = lengths < self.distances - observations.cells[self.paths, LENGTH]
        self.lengths = np.maximum(lengths + self._windows * (early & ~observations.are_given), 1e-9)

        self.residuals = np.zeros((len(pairs), VALUES))
        self.directions = np.zeros((len(pairs), 2, 3))
        self._fits_place = np.ones(len(pairs), bool)
        self._parts: list[tuple[Integers, slice, Image | Mirror | Climb]] = []
        routed = pairs.claims < len(problem.routes)
        self._add_images(np.flatnonzero(routed), lengths)
        for end in (STATION, DEVICE):
            self._add_climbs(np.flatnonzero(claims.climbs[pairs.claims, end]), end)
            self._add_mirrors(np.flatnonzero(claims.mirrored[pairs.claims] == end), end)
        self._active = claims.equations[pairs.claims]
        self.residuals *= self._active
        self.fits_station = self._fits_place & (routed | self._is_a_detour())
        self.possible = self.fits_station
        if observations.are_given:
            facing = self._faces_as_given()
            self.fits_station = self.fits_station & facing[:, STATION]
            self.possible = self.fits_station & facing[:, DEVICE]

    def slopes(self) -> Reals:
        """(N, 5, SLOPES)"""
        slopes = np.zeros((len(self.residuals), VALUES, SLOPES))
        for rows, values, part in self._parts:
            slopes[rows, values] = part.slopes()
        if (shift := self._problem.unknowns.shared) is not None:
            by_values, by_size = shift.slopes(self._measured, self._sizes)
            slopes[:, :, BY_SHIFT] = apply(slopes[:, :, BY_VALUES], by_size)
            slopes[:, :, BY_VALUES] = slopes[:, :, BY_VALUES] @ by_values
        return slopes * self._active[:, :, None]

    def scatterers(self) -> Reals:
        """(N, 3) where each path would have bounced if it did so once, as its claim reads it."""
        claims, points = self._problem.claims[self._pairs.claims], np.empty((len(self.paths), 3))
        from_station = (claims.mirrored == STATION) | claims.climbs[:, STATION]
        for near, chosen in ((STATION, from_station), (DEVICE, ~from_station)):
            if len(rows := np.flatnonzero(chosen)):
                ends = self._end(rows, near), self._end(rows, 1 - near)
                points[rows] = Mirror(*ends, self.lengths[rows]).points
        return points

    def _add_images(self, rows: Integers, lengths: Reals) -> None:
        if not len(rows):
            return
        problem, claims = self._problem, self._pairs.claims[rows]
        routes, levels_m = problem.routes[claims], self._poses.levels_m[self._pairs.poses[rows]]
        station, device = self._end(rows, STATION), self._end(rows, DEVICE)
        images = routes.placed(levels_m)
        image = Image(station, device, lengths[rows], images, routes.mirrors, routes.lifts)
        self._add(rows, slice(None), image)
        self.residuals[rows, LENGTH] = wrap(image.residuals[:, LENGTH], self._windows[rows])
        self.lengths[rows] = image.distance
        self.directions[rows, STATION] = image.at_station
        self.directions[rows, DEVICE] = image.at_device
        if problem.observations.in_space:
            self._fits_place[rows] &= _has_headroom(station, device, levels_m, routes.lifts != 0)
        if (walls := problem.observations.walls) is not None:
            slack_m = 2 * WALL_MARGIN * walls.std_m
            shortest, longest = routes.reach_m.T
            on_leg = (image.distance > shortest - slack_m) & (image.distance < longest + slack_m)
            self._fits_place[rows] &= on_leg | (problem.claims.stories[claims] != Story.MAPPED)

    def _add_mirrors(self, rows: Integers, near: int) -> None:
        if not len(rows):
            return
        start = self._end(rows, near)
        mirror = Mirror(start, self._end(rows, 1 - near), self.lengths[rows])
        self._add(rows, COLUMNS[1 - near], mirror)
        self.directions[rows, near], self.directions[rows, 1 - near] = start.ray, mirror.at_far

    def _add_climbs(self, rows: Integers, which: int) -> None:
        if not len(rows):
            return
        end, other = self._end(rows, which), self._end(rows, 1 - which)
        level = self._problem.claims.levels[self._pairs.claims[rows]]
        levels_m = self._poses.levels_m[self._pairs.poses[rows]]
        climb = Climb(end, other, self.lengths[rows], levels_m, _BOUNCES[level])
        self._add(rows, slice(CLIMB_ROWS[which], CLIMB_ROWS[which] + 1), climb)
        self.directions[rows, which] = end.ray
        if (level != NO_LEVEL).any():
            self._fits_place[rows] &= _has_headroom(end, other, levels_m, _BOUNCES[level] > 0)

    def _add(self, rows: Integers, values: slice, part: Image | Mirror | Climb) -> None:
        self.residuals[rows, values] = part.residuals
        self._parts.append((rows, values, part))

    def _end(self, rows: Integers, which: int) -> End:
        observations, paths = self._problem.observations, self.paths[rows]
        poses, axes = self._pairs.poses[rows], observations.axes[paths, which]
        if which == STATION:
            position = observations.positions[self._owners[rows]]
        else:
            position, turns = self._poses.positions[poses], self._poses.rotations[poses]
            axes = turns @ axes if observations.are_given else turns
        return End(
            which,
            position,
            axes,
            self._values[rows, COLUMNS[which]],
            observations.periods[paths, COLUMNS[which]],
            self._problem.claims.sides[self._pairs.claims[rows], which],
            self._problem.deviations[paths, which],
        )

    def _is_a_detour(self) -> Flags:
        observations = self._problem.observations
        least_m = np.maximum(
            LEAST_DETOUR_CELLS * observations.cells[:, LENGTH],
            LEAST_DETOUR_DEVIATIONS * np.sqrt(misfit.variances(observations, 0)[:, LENGTH]),
        )
        return np.asarray(self.lengths - self.distances > least_m[self.paths])

    def _faces_as_given(self) -> Flags:
        """(N, 2): cosines do not tell a direction from its opposite side, but given angles do."""
        observations = self._problem.observations
        forward = observations.axes[self.paths, :, :, 0]
        turns = self._poses.rotations[self._pairs.poses]
        forward[:, DEVICE] = (turns @ forward[:, DEVICE, :, None])[:, :, 0]
        agreement = np.vecdot(forward, self.directions) * observations.sees[self.paths]
        return np.asarray(agreement >= 0)


def _has_headroom(first: End, second: End, levels_m: Reals, met: Flags) -> Flags:
    """Whether both ends are above the floor and below the ceiling, where the path meets those."""
    heights = first.position[:, 2], second.position[:, 2]
    above = np.minimum(*heights) - levels_m[:, 0] > LEAST_HEADROOM_M
    below = levels_m[:, 1] - np.maximum(*heights) > LEAST_HEADROOM_M
    return (above | ~met[:, 0]) & (below | ~met[:, 1])

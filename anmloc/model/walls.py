"""A map: upright walls that block and reflect, and perhaps a floor and a ceiling."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import shapely

from anmloc.model.numerics import Flags, Integers, Reals

NO_WALL = -1
# A ray is followed in stretches, the first this long, each twice the one before. So only the
# walls along its way are looked at, however many the map has.
_FIRST_STRETCH_M = 16.0


@dataclass(frozen=True, eq=False)
class Walls:
    """`segments` is (W, 2, 2): both ends as x, y. `tops` is (W,), infinite where there is none."""

    segments: Reals
    tops: Reals
    std_m: float
    floor_m: float | None = None
    ceiling_m: float | None = None

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return _index(np.ascontiguousarray(self.segments, float).tobytes())

    def planes(self, walls: Integers) -> tuple[Reals, Reals]:
        """The unit normals (…, 3) of these walls, and their offsets: normal · point = offset."""
        start, end = np.moveaxis(self.segments[walls], -2, 0)
        x, y = np.moveaxis(end - start, -1, 0)
        normals = np.stack([-y, x, 0 * x], axis=-1) / np.maximum(np.hypot(x, y), 1e-30)[..., None]
        return normals, np.vecdot(normals[..., :2], start)

    def first_hits(
        self, origins: Reals, directions: Reals, reach_m: Reals, clearance_m: float
    ) -> tuple[Integers, Reals]:
        """For each ray, the first wall within its reach and how far it is; or `NO_WALL` and ∞.

        A ray passes walls whose plane is within `clearance_m` of its origin: it starts on them.
        """
        found, distances = np.full(len(origins), NO_WALL), np.full(len(origins), np.inf)
        rays, start, stop = np.arange(len(origins)), 0.0, _FIRST_STRETCH_M
        while len(rays):
            near = origins[rays] + start * directions[rays]
            ends = np.minimum(stop, reach_m[rays])
            far = origins[rays] + ends[:, None] * directions[rays]
            own, walls = self._beside(near, far)
            along, _, apart = self._crossings(origins[rays[own]], directions[rays[own]], walls)
            hits = np.flatnonzero((along <= ends[own]) & (apart > clearance_m))
            hits = hits[np.argsort(-along[hits])]  # of several, the nearest is written last
            found[rays[own[hits]]], distances[rays[own[hits]]] = walls[hits], along[hits]
            rays = rays[(found[rays] == NO_WALL) & (reach_m[rays] > stop)]
            start, stop = stop, 2 * stop
        return found, distances

    def blocks(self, first: Reals, second: Reals, margin_m: float) -> Flags:
        """Whether a wall stands between two points, even if it were `margin_m` off its place."""
        own, walls = self._beside(first, second)
        ways = second[own] - first[own]
        along, inside, apart = self._crossings(first[own], ways, walls)
        between = along < 1
        along = np.where(between, along, 0.5)
        beyond = apart * (1 - along) / along
        squarely = between & (np.minimum(np.minimum(apart, beyond), inside) > margin_m)
        return np.bincount(own[squarely], minlength=len(first)) > 0

    def _beside(self, first: Reals, second: Reals) -> tuple[Integers, Integers]:
        """Pairs of a line's row and a wall whose bounding box meets the line's."""
        lines = shapely.linestrings(np.stack([first[:, :2], second[:, :2]], axis=1))
        own, walls = self._tree.query(lines)
        return own, walls

    def _crossings(
        self, origins: Reals, directions: Reals, walls: Integers
    ) -> tuple[Reals, Reals, Reals]:
        """For each ray and its wall: the t > 0 at which origin + t·direction meets it, or ∞; how
        far inside the wall's edges that is; and how far the origin is from the wall's plane."""
        start = self.segments[walls, 0]
        side, offset = self.segments[walls, 1] - start, start - origins[:, :2]
        slant, lever = _cross(directions, side), _cross(offset, side)
        slant = np.where(slant == 0, 1e-30, slant)
        along, share = lever / slant, _cross(offset, directions) / slant
        width = np.maximum(np.hypot(*side.T), 1e-30)
        headroom = self.tops[walls] - origins[:, 2] - along * directions[:, 2]
        inside = np.minimum(np.minimum(share, 1 - share) * width, headroom)
        return np.where((along > 0) & (inside >= 0), along, np.inf), inside, abs(lever) / width


def _cross(first: Reals, second: Reals) -> Reals:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


@lru_cache(maxsize=4)
def _index(packed: bytes) -> shapely.STRtree:
    """A station sends the same map again and again, so its index is kept."""
    return shapely.STRtree(shapely.linestrings(np.frombuffer(packed).reshape(-1, 2, 2)))

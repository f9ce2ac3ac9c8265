"""Walls, floor and ceiling that block and reflect, by the method of images."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import shapely

from anmloc.model.numerics import Flags, Integers, Reals
from anmloc.model.rotations import UP
from anmloc.simulation.routes import Route

# Sequences of surfaces that are tried for each number of reflections. That is every surface for
# one reflection, the 512 that loom largest for two, and the 64 that loom largest for three.
MAX_SEQUENCES = 2**18
# Rounding, in metres: a point that lies this close to a surface or an edge is on it.
_TOUCH_M = 1e-6


class Surfaces:
    """Planes {x: normal · x = offset}: first each wall segment, then any floor and ceiling.

    segments: (W, 2, 2) the two distinct ends of each wall, in plan
    tops:     (W,) infinite for a wall that has none
    """

    def __init__(
        self, segments: Reals, tops: Reals, floor: float = -math.inf, ceiling: float = math.inf
    ) -> None:
        self.segments, self.floor, self.ceiling = segments, floor, ceiling
        self._tree = shapely.STRtree(shapely.linestrings(self.segments))

        levels = [height for height in (floor, ceiling) if math.isfinite(height)]
        starts, ends = np.pad(self.segments, [(0, 0), (0, 0), (0, 1)]).swapaxes(0, 1)
        lengths = np.linalg.norm(ends - starts, axis=1)
        along = (ends - starts) / lengths[:, None]
        self.normals = np.vstack([np.cross(UP, along), np.tile(UP, (len(levels), 1))])
        self._centres = np.vstack([(starts + ends) / 2, np.outer(levels, UP)])
        self._along = np.vstack([along, np.zeros((len(levels), 3))])
        self._half_lengths = np.append(lengths / 2, [math.inf] * len(levels))
        self._tops = np.append(tops, levels)
        self._offsets = np.vecdot(self.normals, self._centres)

    def clear(self, corners: Reals) -> Flags:
        """Whether no wall crosses each of these polylines, which are (P, points, 3)."""
        legs = np.stack([corners[:, :-1], corners[:, 1:]], axis=2).reshape(-1, 2, 3)
        near, walls = self._tree.query(shapely.linestrings(legs[..., :2]))
        starts, ends = legs[near].swapaxes(0, 1)
        before, after = self._height(starts, walls), self._height(ends, walls)
        # A leg is not blocked by the wall at which it starts or ends.
        through = (before * after < 0) & (np.minimum(abs(before), abs(after)) > _TOUCH_M)
        blocked = np.zeros(len(legs), bool)
        blocked[near[through & self._meet(starts, ends, walls)[1]]] = True
        return np.asarray(~blocked.reshape(len(corners), corners.shape[1] - 1).any(axis=1))

    def reflections(
        self, station: Reals, device: Reals, most: int, longest: float
    ) -> Iterator[Route]:
        """Every unblocked route with 1 to `most` reflections that is shorter than `longest`."""
        ranked, seen = self._by_prominence(station, device), set()
        for count in range(1, most + 1):
            chosen = ranked[: round(MAX_SEQUENCES ** (1 / count))]
            sequences, images = self._images(station, device, chosen, count, longest)
            sequences, images, corners = self._folded(station, device, sequences, images)
            for number in np.flatnonzero(self.clear(corners)):
                # A ray that meets an edge belongs to both of its surfaces, and counts once.
                image = tuple(images[number, -1].round(5))
                if image not in seen:
                    seen.add(image)
                    surfaces = sequences[number]
                    points = corners[number, 1:-1]
                    yield Route(points, self.normals[surfaces], tuple(surfaces.tolist()))

    def _by_prominence(self, *ends: Reals) -> Integers:
        """The surfaces by the angle that they subtend at either end, floor and ceiling first."""
        angles = np.full(len(self.normals), np.pi)
        rays = (self.segments - np.array(ends)[:, None, None, :2]) @ [1, 1j]
        angles[: len(self.segments)] = abs(np.angle(rays[..., 0] * rays[..., 1].conj())).max(axis=0)
        return np.argsort(-angles, kind="stable")

    def _images(
        self, station: Reals, device: Reals, chosen: Integers, count: int, longest: float
    ) -> tuple[Integers, Reals]:
        """Sequences (P, count) of surfaces, and the station's image (P, count, 3) after each."""
        sequences, images = np.zeros((1, 0), int), station[None, None]
        for _ in range(count):
            parents, surfaces = (a.ravel() for a in np.meshgrid(np.arange(len(images)), chosen))
            heights = self._height(images[parents, -1], surfaces)
            mirrored = images[parents, -1] - 2 * heights[:, None] * self.normals[surfaces]
            # An image that was there before comes of a plane taken twice, or one seen edge on.
            is_new = (abs(mirrored[:, None] - images[parents, -2:]).sum(axis=2) > _TOUCH_M).all(1)
            # Further reflections only lengthen a path.
            kept = is_new & (np.linalg.norm(mirrored - device, axis=1) < longest)
            sequences = np.column_stack([sequences[parents[kept]], surfaces[kept]])
            images = np.concatenate([images[parents[kept]], mirrored[kept, None]], axis=1)
        return sequences, images[:, 1:]

    def _folded(
        self, station: Reals, device: Reals, sequences: Integers, images: Reals
    ) -> tuple[Integers, Reals, Reals]:
        """From the device back toward each image in turn. Keeps the rays that hit every surface."""
        corners = np.tile(device, (len(sequences), 1, 1))
        for bounce in reversed(range(sequences.shape[1])):
            points, hit = self._meet(corners[:, 0], images[:, bounce], sequences[:, bounce])
            corners = np.concatenate([points[hit, None], corners[hit]], axis=1)
            sequences, images = sequences[hit], images[hit]
        corners = np.concatenate([np.tile(station, (len(corners), 1, 1)), corners], axis=1)
        return sequences, images, corners

    def _meet(self, starts: Reals, ends: Reals, surfaces: Integers) -> tuple[Reals, Flags]:
        """Where each line meets its plane, and whether that is on both the line and the surface."""
        before, after = self._height(starts, surfaces), self._height(ends, surfaces)
        crosses = (before * np.sign(after) < _TOUCH_M) & (abs(after) > _TOUCH_M)
        shares = np.divide(before, before - after, out=np.zeros_like(before), where=crosses)
        points = starts + shares[:, None] * (ends - starts)
        aside = np.vecdot(points - self._centres[surfaces], self._along[surfaces])
        within = abs(aside) <= self._half_lengths[surfaces] + _TOUCH_M
        above_floor = points[:, 2] >= self.floor - _TOUCH_M
        below_top = points[:, 2] <= np.minimum(self._tops[surfaces], self.ceiling) + _TOUCH_M
        return points, crosses & within & above_floor & below_top

    def _height(self, points: Reals, surfaces: Integers) -> Reals:
        """Signed distances from the planes."""
        heights: Reals = np.vecdot(points, self.normals[surfaces]) - self._offsets[surfaces]
        return heights

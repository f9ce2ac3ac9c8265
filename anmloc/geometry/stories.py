"""The equations that a path obeys under each story, with their derivatives.

A path of length ℓ leaves the station s along u and the device p along v. Three kinds of equation
make up all stories:

    Image    the path is a straight line from a mirror image of the station: ℓ, u and v all follow
    Mirror   it is reflected once, so ℓ and the direction at one end give that at the other
    Climb    upright walls keep its slope: ℓ·u_z is the height that it climbs

    direct path, floor, ceiling, or along the map    Image
    one bounce, anywhere                             Mirror
    one upright wall                                 Mirror, and Climb at one end
    any upright walls, and perhaps floor or ceiling  Climb at both ends

Each class takes N cases at once. Its `residuals` are measured less predicted values, and `slopes`
their derivatives by the path's five values and by the pose, in the columns named below.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anmloc.geometry.observations import DEVICE
from anmloc.geometry.readings import COLUMNS, softened, unit_vectors
from anmloc.model.numerics import Reals, wrap
from anmloc.model.paths import LENGTH, VALUES
from anmloc.model.rotations import cross_matrices

BY_VALUES = slice(0, VALUES)
BY_POSITION = slice(5, 8)
BY_HEIGHT = 7
BY_TURN = slice(8, 11)  # a small rotation of the device about the world's axes
BY_LEVELS = slice(11, 13)  # the z of floor and ceiling
BY_SHIFT = 13  # the size of a flaw that all paths share
SLOPES = 14

_IDENTITY = np.eye(3)


@dataclass(frozen=True, eq=False)
class End:
    """What the array at one end of each path measured.

    axes:    (N, 3, 3) the array's x, y and z in the world, as columns
    cosines: (N, 2) along its y and z, with their `periods`, `sides` and `deviations`
    """

    which: int
    position: Reals
    axes: Reals
    cosines: Reals
    periods: Reals
    sides: Reals
    deviations: Reals

    @cached_property
    def _local(self) -> Reals:
        return unit_vectors(self.cosines, self.sides)

    @cached_property
    def ray(self) -> Reals:
        """(N, 3) the measured direction, in the world."""
        return apply(self.axes, self._local)

    def through_ray(self, by_ray: Reals) -> Reals:
        """The slopes of residuals whose derivatives by `ray` are `by_ray`, (N, rows, 3)."""
        local, slopes = self._local, np.zeros((*by_ray.shape[:2], SLOPES))
        forward = -local[:, 1:] * (self.sides / softened(local[:, 0], self.deviations))[:, None]
        by_cosines = self.axes[:, :, 1:] + self.axes[:, :, :1] * forward[:, None]
        slopes[:, :, COLUMNS[self.which]] = by_ray @ by_cosines
        if self.which == DEVICE:
            slopes[:, :, BY_TURN] = -by_ray @ cross_matrices(self.ray)
        return slopes

    def misses(self, direction: Reals) -> Reals:
        """(N, 2) the measured cosines less those of a predicted direction."""
        misses: Reals = wrap(self.cosines - apply(self.axes.mT[:, 1:], direction), self.periods)
        return misses

    def miss_slopes(self, direction: Reals, direction_slopes: Reals) -> Reals:
        """The slopes of `misses`, from those of the direction, (N, 3, SLOPES)."""
        across = self.axes.mT[:, 1:]
        slopes = -across @ direction_slopes
        slopes[:, :, COLUMNS[self.which]] += np.eye(2)
        if self.which == DEVICE:
            slopes[:, :, BY_TURN] -= across @ cross_matrices(direction)
        return slopes


class Image:
    """With n the unit vector from the image to p:  ℓ = |p − image|,  u = mirrorᵀ·n,  v = −n.

    `mirrors` is the product of the reflections on the way, and `lifts` (N, 2) is how far the image
    rises with the floor and the ceiling. For the direct path, the image is the station itself.
    """

    def __init__(
        self, station: End, device: End, length: Reals, images: Reals, mirrors: Reals, lifts: Reals
    ) -> None:
        self._station, self._device, self._mirrors, self._lifts = station, device, mirrors, lifts
        self.distance, self._along = split(device.position - images)
        self.at_station, self.at_device = apply(mirrors.mT, self._along), -self._along
        self.residuals = np.column_stack(
            [length - self.distance, station.misses(self.at_station), device.misses(self.at_device)]
        )

    def slopes(self) -> Reals:
        along = self._along
        way = np.zeros((len(along), 3, SLOPES))
        way[:, :, BY_POSITION] = _IDENTITY
        way[:, 2, BY_LEVELS] = -self._lifts
        length = -along[:, None] @ way
        turning = (way + along[:, :, None] * length) / self.distance[:, None, None]
        length[:, 0, LENGTH] = 1
        at_station = self._station.miss_slopes(self.at_station, self._mirrors.mT @ turning)
        at_device = self._device.miss_slopes(self.at_device, -turning)
        return np.concatenate([length, at_station, at_device], axis=1)


class Mirror:
    """The ray from the near end, followed straight for ℓ, ends at the far end's mirror image.

    So the reflector's normal n points from the far end to there, and the path leaves the far end
    along 2(ray·n)·n − ray. That holds for a point scatterer too.
    """

    def __init__(self, near: End, far: End, length: Reals) -> None:
        self._near, self._far, self._length = near, far, length
        ray = near.ray
        self._gap, self._normal = split(near.position + length[:, None] * ray - far.position)
        self._incidence = np.vecdot(ray, self._normal)
        self.at_far = 2 * self._incidence[:, None] * self._normal - ray
        self.residuals = far.misses(self.at_far)

    @property
    def points(self) -> Reals:
        """(N, 3) where the bounce takes place."""
        last_leg = self._gap / (2 * np.maximum(self._incidence, 1e-9))
        return np.asarray(self._far.position + last_leg[:, None] * self.at_far)

    def slopes(self) -> Reals:
        ray, normal = self._near.ray, self._normal
        along_normal = normal[:, :, None] * normal[:, None]
        by_normal = normal[:, :, None] * ray[:, None] + self._incidence[:, None, None] * _IDENTITY
        by_image = by_normal @ (_IDENTITY - along_normal) * (2 / self._gap[:, None, None])
        by_ray = self._length[:, None, None] * by_image + 2 * along_normal - _IDENTITY
        slopes = self._near.through_ray(by_ray)
        slopes[:, :, LENGTH] = apply(by_image, ray)
        slopes[:, :, BY_POSITION] = by_image if self._near.which == DEVICE else -by_image
        return self._far.miss_slopes(self.at_far, slopes)


class Climb:
    """ray_z = (z of the other end − z of this one) / ℓ.

    A bounce off a level surface mirrors the other end's z in it. `bounces` (N, 2) is 1 for the
    floor or the ceiling where there is one.
    """

    def __init__(self, end: End, other: End, length: Reals, levels: Reals, bounces: Reals) -> None:
        self._end, self._length, self._bounces = end, length, bounces
        self._sign = 1 - 2 * bounces.sum(axis=1)
        other_z = self._sign * other.position[:, 2] + 2 * np.vecdot(bounces, levels)
        self._slope = (other_z - end.position[:, 2]) / length
        self.residuals = (end.ray[:, 2] - self._slope)[:, None]

    def slopes(self) -> Reals:
        length = self._length
        slopes = self._end.through_ray(np.broadcast_to(_IDENTITY[2], (len(length), 1, 3)))
        slopes[:, 0, LENGTH] = self._slope / length
        slopes[:, 0, BY_HEIGHT] = (1 if self._end.which == DEVICE else -self._sign) / length
        slopes[:, 0, BY_LEVELS] = -2 * self._bounces / length[:, None]
        return slopes


def apply(matrices: Reals, vectors: Reals) -> Reals:
    """Each matrix times its vector."""
    products: Reals = np.einsum("...ij,...j->...i", matrices, vectors)
    return products


def split(vectors: Reals) -> tuple[Reals, Reals]:
    """Lengths and unit vectors. A length is never 0."""
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors)) + 1e-12
    return lengths, vectors / lengths[..., None]

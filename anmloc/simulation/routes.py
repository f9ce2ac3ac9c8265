"""From a scene to its paths: the paper's geometric mapping f, with its Jacobian.

Everything is in space. A flat scene is the case in which every z is 0. The estimator has
equations of its own, so the bounds that follow from these are an independent check on it.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from anmloc.model.numerics import Reals
from anmloc.model.paths import AT_DEVICE, AT_STATION, LENGTH, VALUES
from anmloc.model.rotations import UP, cross_matrices


@dataclass(frozen=True, eq=False)
class Placement:
    """An array's centre in metres, and the rotation from its own frame to the world."""

    position: Reals
    rotation: Reals


@dataclass(frozen=True, eq=False)
class Route:
    """The way that a path takes. Without points, it is the direct path.

    points:   (B, 3) where it bounces, from the station on
    normals:  (B, 3) of the planes that reflect it there. A scatterer has a point and no normal
    surfaces: those planes' numbers in the map
    """

    points: Reals = field(default_factory=lambda: np.zeros((0, 3)))
    normals: Reals = field(default_factory=lambda: np.zeros((0, 3)))
    surfaces: tuple[int, ...] = ()

    @property
    def scattered(self) -> bool:
        return len(self.points) > len(self.normals)


@dataclass(frozen=True, eq=False)
class TracedPath:
    """A path's length and its unit vectors, each in its array's frame and pointing away from it.

    The Jacobians are those of `values`, which are laid out as in `model.paths`:

    by_position: (5, 3) by the device's position
    by_turn:     (5, 3) by small turns of the device about the world's axes
    by_route:    (5, 3) by a scatterer's position; or (5, 2B) by each plane's shift along its
                 normal, and by its turn about the vertical through its point
    """

    length: float
    at_station: Reals
    at_device: Reals
    by_position: Reals
    by_turn: Reals
    by_route: Reals

    @property
    def values(self) -> Reals:
        return np.array([self.length, *self.at_station[1:], *self.at_device[1:]])


@dataclass(frozen=True, eq=False)
class _Leg:
    """From an array to what it sees, and the Jacobian by the device's position and the route."""

    vector: Reals
    jacobian: Reals


def follow(route: Route, station: Placement, device: Placement) -> TracedPath:
    legs = (_scattered if route.scattered else _reflected)(route, station.position, device.position)
    # The legs to a scatterer add up to the path. Each leg to a mirror image is the whole path.
    share = 1.0 if route.scattered else 0.5
    length, directions, jacobian = 0.0, [], np.zeros((VALUES, legs[0].jacobian.shape[1]))
    for leg, end, cosines in zip(legs, (station, device), (AT_STATION, AT_DEVICE), strict=True):
        distance = float(np.linalg.norm(leg.vector))
        along = leg.vector / distance
        across = (np.eye(3) - np.outer(along, along)) / distance
        length += share * distance
        directions.append(along @ end.rotation)
        jacobian[LENGTH] += share * along @ leg.jacobian
        jacobian[cosines] = end.rotation.T[1:] @ across @ leg.jacobian
    at_station, at_device = directions
    by_turn = np.zeros((VALUES, 3))
    by_turn[AT_DEVICE] = cross_matrices(at_device)[1:] @ device.rotation.T
    return TracedPath(length, at_station, at_device, jacobian[:, :3], by_turn, jacobian[:, 3:])


def _scattered(route: Route, station: Reals, device: Reals) -> tuple[_Leg, _Leg]:
    scatterer, identity = route.points[0], np.eye(3)
    return (
        _Leg(scatterer - station, np.hstack([np.zeros((3, 3)), identity])),
        _Leg(scatterer - device, np.hstack([-identity, identity])),
    )


def _reflected(route: Route, station: Reals, device: Reals) -> tuple[_Leg, _Leg]:
    """Each array sees the other's image, made by the planes in turn from the far end on."""
    order = range(len(route.points))
    device_image, by_device, by_planes = _image(device, route, order[::-1])
    from_station = _Leg(device_image - station, np.hstack([by_device, by_planes]))
    station_image, _, by_planes = _image(station, route, order)
    return from_station, _Leg(station_image - device, np.hstack([-np.eye(3), by_planes]))


def _image(source: Reals, route: Route, order: range) -> tuple[Reals, Reals, Reals]:
    """The image of a point, and its Jacobians by that point and by the planes."""
    image, by_source, by_planes = source, np.eye(3), np.zeros((3, 2 * len(order)))
    for bounce in order:
        point, normal = route.points[bounce], route.normals[bounce]
        mirror = np.eye(3) - 2 * np.outer(normal, normal)
        image = point + mirror @ (image - point)
        by_source, by_planes = mirror @ by_source, mirror @ by_planes
        # An image moves twice as far as its plane, and turns twice as fast. Floors do not turn.
        turning = np.cross(UP, normal)
        by_planes[:, 2 * bounce] = 2 * normal
        by_planes[:, 2 * bounce + 1] = 2 * (turning @ turning) * np.cross(UP, image - point)
    return image, by_source, by_planes

"""Cramér-Rao bounds at the truth: of each station's paths, and of the pose from all of them.

The gains and the scatterers are unknown. So are the walls, unless the request carries the map:
each is then known to within `std_m` along its normal. Without a map, a floor or ceiling is still
one level plane for all paths.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from anmloc.model.numerics import Reals
from anmloc.model.paths import LENGTH, VALUES
from anmloc.model.rotations import angle_axes
from anmloc.simulation.link import Link
from anmloc.simulation.propagation import Arrival
from anmloc.simulation.request import SimulationRequest

# With a hundredth of the noise a variance bound falls a hundredfold. One that falls much less is
# set by the range of its parameter, not by the samples, and does not exist.
_QUIETER = 100
_LEAST_FALL = 80
# That range for the unknowns of the geometry, in metres or radians. It keeps the inverse finite.
_VAGUE = 1e4
_EXACT_M = 1e-9

_ANGLES = "orientation_rad", "tilt_rad", "roll_rad"


@dataclass(frozen=True, eq=False)
class Bounds:
    """Covariances in metres and radians, with NaN where no bound exists.

    paths:    for each station, (K, 5, 5) of each path's values
    position: (3, 3), and 0 along an axis that is given
    turns:    variances about each axis around which the device is free to turn
    biases:   the variance of each clock bias: none, one, or one for each station
    """

    paths: list[Reals]
    position: Reals
    turns: Reals
    biases: Reals


def bounds(setup: SimulationRequest, links: Sequence[Link], noise_variance: float) -> Bounds:
    actual = [link.covariance(noise_variance) for link in links]
    quiet = [link.covariance(noise_variance / _QUIETER) for link in links]
    unknowns = _Unknowns(setup)
    pose = _existing(
        _pose_covariance(unknowns, links, actual, 1.0),
        _pose_covariance(unknowns, links, quiet, _QUIETER),
    )
    moves, turns = unknowns.moves.shape[1], unknowns.turns.shape[1]
    position = np.zeros((3, 3))
    position[:moves, :moves] = pose[:moves, :moves]
    paths = [_own_blocks(_existing(*pair)) for pair in zip(actual, quiet, strict=True)]
    turn_variances, bias_variances = np.split(pose.diagonal()[moves:], [turns])
    return Bounds(paths, position, turn_variances, bias_variances)


def _existing(actual: Reals, quiet: Reals) -> Reals:
    exists = (actual.diagonal() > 0) & (actual.diagonal() > _LEAST_FALL * quiet.diagonal())
    return np.where(np.outer(exists, exists), actual, np.nan)


def _own_blocks(covariance: Reals) -> Reals:
    count = len(covariance) // VALUES
    return covariance.reshape(count, VALUES, count, VALUES)[np.arange(count), :, np.arange(count)]


class _Unknowns:
    """What the request leaves open.

    The pose is moves along `moves`, turns about `turns` (both world axes, as columns), and biases.
    """

    def __init__(self, setup: SimulationRequest) -> None:
        device = setup.device
        height_is_given = "height_m" in device.known and device.height_std_m is None
        self.moves = np.eye(3)[:, : 3 if setup.in_space and not height_is_given else 2]
        self.height_std_m = device.height_std_m
        self.turns = _free_axes(setup)
        stations = len(setup.resolved_stations)
        biases = {"synchronized": np.zeros((stations, 0)), "unknown": np.ones((stations, 1))}
        self.biases = biases.get(setup.clock, np.eye(stations))
        self.pose_size = self.moves.shape[1] + self.turns.shape[1] + self.biases.shape[1]
        self.map_std_m = setup.map.std_m if setup.map is not None and setup.send_map else None

    def by_pose(self, arrival: Arrival, station: int) -> Reals:
        by_biases = np.outer(np.arange(VALUES) == LENGTH, self.biases[station])
        traced = arrival.traced
        return np.hstack([traced.by_position @ self.moves, traced.by_turn @ self.turns, by_biases])

    def by_route(self, arrival: Arrival) -> Iterator[tuple[int | None, Reals]]:
        """Each column, with the surface that it moves, or None if it is this path's alone."""
        route, columns = arrival.route, arrival.traced.by_route.T
        if route.scattered:
            yield from ((None, column) for column in columns)
        for bounce, surface in enumerate(route.surfaces):
            shift, turn = columns[2 * bounce : 2 * bounce + 2]
            is_level = route.normals[bounce, 2] != 0
            if is_level or self.map_std_m is not None:
                yield surface, shift
            else:
                yield from ((None, shift), (None, turn))


def _free_axes(setup: SimulationRequest) -> Reals:
    """Orthonormal, and so also right for a device that lies flat, where Euler angles fail."""
    names = _ANGLES if setup.in_space else _ANGLES[:1]
    free = [number for number, name in enumerate(names) if name not in setup.device.known]
    if len(free) == 3:
        return np.eye(3)
    axes = angle_axes(np.array([getattr(setup.device, name) for name in _ANGLES]))[:, free]
    basis, spreads, _ = np.linalg.svd(axes, full_matrices=False)
    return basis[:, spreads > 1e-6]


def _pose_covariance(
    unknowns: _Unknowns, links: Sequence[Link], covariances: Sequence[Reals], quieter: float
) -> Reals:
    """In square-root form, R with information RᵀR, since precisions span many decades.

    `quieter` divides the variances of the map and of a rough height, as it did the noise.
    """
    surfaces = sorted(
        {
            surface
            for link in links
            for arrival in link.arrivals
            for surface, _ in unknowns.by_route(arrival)
            if surface is not None
        }
    )
    deviations = np.full(len(surfaces) + unknowns.pose_size, _VAGUE)
    if unknowns.map_std_m is not None:
        deviations[: len(surfaces)] = max(unknowns.map_std_m, _EXACT_M) / quieter**0.5
    if unknowns.height_std_m is not None:
        deviations[len(surfaces) + 2] = unknowns.height_std_m / quieter**0.5
    rows: list[Reals] = [np.diag(1 / deviations)]
    for station, (link, covariance) in enumerate(zip(links, covariances, strict=True)):
        if link.arrivals:
            own, shared = _jacobians(unknowns, link, station, surfaces)
            measured = np.tile(link.measured, len(link.arrivals))
            whitener = _whitener(covariance[np.ix_(measured, measured)])
            whitened = whitener @ np.hstack([own, shared])[measured]
            vague = np.eye(own.shape[1], whitened.shape[1]) / _VAGUE
            rows.append(_marginal(np.vstack([whitened, vague]), own.shape[1]))
    root = np.linalg.inv(_marginal(np.vstack(rows), len(surfaces)))
    return root @ root.T


def _jacobians(
    unknowns: _Unknowns, link: Link, station: int, surfaces: Sequence[int]
) -> tuple[Reals, Reals]:
    """Of one station's 5K values: by its paths' own unknowns, and by surfaces and pose."""
    count = len(link.arrivals)
    own, by_surfaces = [], np.zeros((count, VALUES, len(surfaces)))
    for path, arrival in enumerate(link.arrivals):
        for surface, column in unknowns.by_route(arrival):
            if surface is None:
                own.append(np.outer(np.arange(count) == path, column))
            else:
                by_surfaces[path, :, surfaces.index(surface)] += column
    by_pose = np.vstack([unknowns.by_pose(arrival, station) for arrival in link.arrivals])
    shared = np.hstack([by_surfaces.reshape(count * VALUES, -1), by_pose])
    return np.reshape(own, (len(own), count * VALUES)).T, shared


def _whitener(covariance: Reals) -> Reals:
    """W with WᵀW = covariance⁻¹. Rounding may leave paths that coincide a little indefinite."""
    scale = 1 / np.sqrt(abs(covariance.diagonal()))
    variances, axes = np.linalg.eigh(covariance * np.outer(scale, scale))
    whitener: Reals = (axes * scale[:, None] / np.sqrt(np.maximum(abs(variances), 1e-16))).T
    return whitener


def _marginal(root: Reals, nuisances: int) -> Reals:
    """The square-root information that is left when the first `nuisances` columns are unknown."""
    return np.asarray(np.linalg.qr(root, mode="r"))[nuisances:, nuisances:]

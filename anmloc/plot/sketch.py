"""A result as points and lines in the world. Flat results lie at z = 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from anmloc.model import rotations
from anmloc.model.numerics import Reals
from anmloc.plot.site import Site, Station
from anmloc.result import Path, Pose, Result

# A bounce this many times farther out than the rest of the scene would shrink that to a dot.
_FARTHEST_BOUNCE = 10


@dataclass(frozen=True)
class Placed:
    """An array's position, and its rotation if that is known."""

    position: Reals
    rotation: Reals | None

    @classmethod
    def of(cls, pose: Station | Pose | Result) -> Placed:
        assert pose.position_m is not None
        if pose.orientation_rad is None:
            return cls(lifted(pose.position_m), None)
        angles = pose.orientation_rad, pose.tilt_rad or 0.0, pose.roll_rad or 0.0
        return cls(lifted(pose.position_m), rotations.from_angles(*angles))


@dataclass(frozen=True)
class Ray:
    """A path whose course is known: (corners, 3) from its station to the device."""

    number: int
    kind: str
    corners: Reals
    below_strongest_db: float


@dataclass(frozen=True)
class Stub:
    """The direction in which a path of unknown course leaves an array."""

    number: int
    kind: str
    start: Reals
    direction: Reals


@dataclass(frozen=True)
class Sketch:
    stations: list[Placed]
    device: Placed | None
    alternatives: list[Placed]
    rays: list[Ray]
    stubs: list[Stub]
    # Indices of the stations with no direct path, and of those that the fix does not rest on.
    blocked: list[int]
    unused: list[int]

    @classmethod
    def of(cls, site: Site, result: Result) -> Sketch:
        stations = [Placed.of(station) for station in site.stations]
        device = None if result.position_m is None else Placed.of(result)
        strongest_db = max((path.snr_db or 0.0 for path in result.paths), default=0.0)
        rays, stubs = [], []
        for number, path in enumerate(result.paths, 1):
            station, bounces = stations[path.station or 0], _bounces(path)
            if device is not None and bounces is not None:
                corners = np.array([station.position, *map(lifted, bounces), device.position])
                kind = ("los", "single_bounce", "multi_bounce")[min(len(bounces), 2)]
                rays.append(Ray(number, kind, corners, strongest_db - (path.snr_db or 0.0)))
                continue
            for end, local in zip((station, device), directions(path, site.link), strict=True):
                if end is not None and end.rotation is not None and local is not None:
                    kind = "unexplained" if path.kind == "unexplained" else "untraced"
                    stubs.append(Stub(number, kind, end.position, end.rotation @ local))
        alternatives = [Placed.of(pose) for pose in result.alternatives]
        if result.stations is None:
            blocked, unused = [0] if result.line_of_sight is False else [], []
        else:
            parts = list(enumerate(result.stations))
            blocked = [index for index, part in parts if part.used and not part.line_of_sight]
            unused = [index for index, part in parts if device is not None and not part.used]
        return cls(stations, device, alternatives, rays, stubs, blocked, unused)

    def landmarks(self) -> Reals:
        """(points, 3): what a view should hold."""
        arrays = [*self.stations, *self.alternatives, *filter(None, [self.device])]
        points = np.array([array.position for array in arrays])
        bounces = np.vstack([np.empty((0, 3)), *(ray.corners[1:-1] for ray in self.rays)])
        if not len(bounces):
            return points
        distances = np.linalg.norm(bounces - points[0], axis=1)
        typical = np.quantile(distances, 0.5, method="lower")
        radius = max(np.linalg.norm(points - points[0], axis=1).max(), typical)
        return np.vstack([points, bounces[distances <= _FARTHEST_BOUNCE * radius]])


def lifted(point: Sequence[float]) -> Reals:
    return np.array([*point, 0.0][:3], float)


def directions(path: Path, link: str) -> tuple[Reals | None, Reals | None]:
    """A path's unit vectors at the station and at the device, each in that array's own frame."""
    departure = _direction(path.aod_rad, path.aod_elevation_rad)
    arrival = _direction(path.aoa_rad, path.aoa_elevation_rad)
    return (departure, arrival) if link == "downlink" else (arrival, departure)


def _direction(azimuth: float | None, elevation: float | None) -> Reals | None:
    return None if azimuth is None else rotations.direction(azimuth, elevation or 0.0)


def _bounces(path: Path) -> Sequence[Sequence[float]] | None:
    """None if the path's course is not known."""
    if path.kind == "los":
        return []
    if path.bounces_m:
        return path.bounces_m
    if path.kind == "single_bounce" and path.scatterer_m is not None:
        return [path.scatterer_m]
    return None

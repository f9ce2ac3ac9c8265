"""The main panel: station, device and paths in the world frame."""

from __future__ import annotations

import cmath
import statistics
from collections.abc import Iterator
from dataclasses import dataclass

from anmloc.plot import marks
from anmloc.plot.axes import Axes
from anmloc.result import Path, Result

_MARGIN_PX = 56
_LEAST_RADIUS_M = 0.25
_RADIUS_WITHOUT_FIX_M = 10.0
# A scatterer or an ellipse this many times farther out than the rest would shrink that to a dot.
_FARTHEST_SCATTERER = 10
_LARGEST_ELLIPSE = 1
# Renderers slow down on shapes far larger than the picture, or overflow and draw them askew.
_LONGEST_PX = 3e4
# An unexplained path has a direction at each end, but no known course between them.
_STUB_PX = 84.0
_STUB_WITHOUT_FIX_PX = 190.0
_LABEL_GAP_PX = 15


@dataclass(frozen=True)
class Station:
    position: complex
    orientation_rad: float
    transmits: bool

    def angles(self, path: Path) -> tuple[float, float]:
        """A path's angle at the station, and at the device."""
        return (path.aod_rad, path.aoa_rad) if self.transmits else (path.aoa_rad, path.aod_rad)


def kind_drawn(path: Path, result: Result) -> str:
    """A path of a kind unknown to this release, or with an end missing, shows as unexplained."""
    if result.position_m is None:
        return "unexplained"
    if path.kind == "los" or (path.kind == "single_bounce" and path.scatterer_m is not None):
        return path.kind
    return "unexplained"


def draw_scene(result: Result, station: Station, corner: complex, size: complex) -> str:
    axes = Axes.around(_points_in_view(result, station), corner, size, _MARGIN_PX)
    origin = axes.pixel(station.position)
    poses = [(axes.pixel(complex(*p.position_m)), p.orientation_rad) for p in result.alternatives]
    arrays = [marks.alternative(*pose) for pose in poses]
    arrays.append(marks.station(origin, station.orientation_rad))
    poses.append((origin, station.orientation_rad))
    ellipses, device = [], None
    if result.position_m is not None:
        device = axes.pixel(complex(*result.position_m)), result.orientation_rad
        arrays.append(marks.device(*device))
        poses.append((device[0], device[1] or 0.0))
        if (ellipse := result.uncertainty) is not None:
            semi_axes_m = ellipse.semi_major_m, ellipse.semi_minor_m
            major, minor = (min(length * axes.scale, _LONGEST_PX) for length in semi_axes_m)
            ellipses.append(marks.uncertainty(device[0], major, minor, ellipse.major_axis_rad))

    rays = list(_rays(result, station, axes, device))
    taken = [at + step * marks.direction(turn) for at, turn in poses for step in (0, 22)]
    return axes.draw(
        "scene",
        "x (m)",
        "y (m)",
        [*ellipses, *(ray.markup for ray in reversed(rays)), *arrays, *_labels(rays, taken)],
    )


@dataclass(frozen=True)
class _Ray:
    number: int
    markup: str
    anchor: complex  # where its number goes
    outward: complex  # the side on which the number is clear of the ray


def _points_in_view(result: Result, station: Station) -> list[complex]:
    centre = station.position
    if result.position_m is None:
        return [centre + _RADIUS_WITHOUT_FIX_M * step for step in (1, 1j, -1, -1j)]
    device = complex(*result.position_m)
    points = [centre + _LEAST_RADIUS_M * step for step in (1, 1j, -1, -1j)]
    points += [device, *(complex(*pose.position_m) for pose in result.alternatives)]
    radius = max(abs(point - centre) for point in points)
    scatterers = [complex(*path.scatterer_m) for path in result.paths if path.scatterer_m]
    typical = statistics.median_low([abs(point - centre) for point in scatterers] or [0.0])
    reach = _FARTHEST_SCATTERER * max(radius, typical)
    points += [point for point in scatterers if abs(point - centre) <= reach]
    if (ellipse := result.uncertainty) and ellipse.semi_major_m <= _LARGEST_ELLIPSE * radius:
        along = cmath.rect(1, ellipse.major_axis_rad)
        for semi_axis in (ellipse.semi_major_m, 1j * ellipse.semi_minor_m):
            points += [device + along * semi_axis, device - along * semi_axis]
    return points


def _rays(
    result: Result, station: Station, axes: Axes, device: tuple[complex, float | None] | None
) -> Iterator[_Ray]:
    origin = axes.pixel(station.position)
    for number, path in enumerate(result.paths, 1):
        kind, (at_station, at_device) = kind_drawn(path, result), station.angles(path)
        if device is not None and kind == "los":
            scatterers = [
                axes.pixel(complex(*p.scatterer_m)) for p in result.paths if p.scatterer_m
            ]
            across = _clearer_side(origin, device[0], scatterers)
            markup = marks.direct_path(origin, device[0])
            yield _Ray(number, markup, (origin + device[0]) / 2, across)
        elif device is not None and kind == "single_bounce" and path.scatterer_m is not None:
            point = _within_reach(axes.pixel(complex(*path.scatterer_m)), origin)
            outward = _unit(_unit(point - origin) + _unit(point - device[0]))
            yield _Ray(number, marks.bounce(origin, point, device[0]), point, outward)
        else:
            ends = [(origin, station.orientation_rad + at_station)]
            if device is not None and device[1] is not None:
                ends.append((device[0], device[1] + at_device))
            for start, angle in ends:
                ahead = marks.direction(angle)
                end = start + ahead * _stub_length(axes, start, ahead, device is not None)
                yield _Ray(number, marks.unexplained(start, end), end, ahead)


def _clearer_side(start: complex, end: complex, scatterers: list[complex]) -> complex:
    """A step across the direct path, away from the bounce that runs most nearly along it."""
    along = _unit(end - start)
    turns = [cmath.phase((point - start) / along) for point in scatterers]
    turns += [-cmath.phase((end - point) / along) for point in scatterers]
    return along * (-1j if min(turns, key=abs, default=1) > 0 else 1j)


def _within_reach(point: complex, origin: complex) -> complex:
    return origin + _unit(point - origin) * min(abs(point - origin), _LONGEST_PX)


def _stub_length(axes: Axes, start: complex, ahead: complex, has_fix: bool) -> float:
    """Shortened where the frame is near, to leave room for the path's number."""
    lengths = [_STUB_PX if has_fix else _STUB_WITHOUT_FIX_PX]
    inside = start - axes.corner
    for place, step, size in (
        (inside.real, ahead.real, axes.size.real),
        (inside.imag, ahead.imag, axes.size.imag),
    ):
        if step:
            room = size - place if step > 0 else place
            lengths.append((room - 10) / abs(step) - _LABEL_GAP_PX)
    return min(lengths)


def _labels(rays: list[_Ray], taken: list[complex]) -> Iterator[str]:
    """Each path's number, as in the result's list. In a crowd, those with no room are left out."""
    taken = [*taken, *(ray.anchor for ray in rays)]
    for ray in rays:
        turns = (cmath.rect(_LABEL_GAP_PX + 0.1, turn) for turn in (0, 0.8, -0.8))
        places = (ray.anchor + ray.outward * turn for turn in turns)
        free = (at for at in places if all(abs(at - other) >= _LABEL_GAP_PX for other in taken))
        if (at := next(free, None)) is not None:
            taken.append(at)
            yield marks.path_number(at, ray.number)


def _unit(step: complex) -> complex:
    return step / abs(step) if abs(step) > 1e-9 else -1j

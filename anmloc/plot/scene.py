"""The scene from above and from the side, each with the map's walls."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.path import Path as Outline

from anmloc.model.numerics import Reals
from anmloc.model.rotations import UP, direction
from anmloc.plot import ellipses, style
from anmloc.plot.site import Map, Site
from anmloc.plot.sketch import Sketch
from anmloc.plot.view import View
from anmloc.result import Uncertainty

_MARGIN_PT = 44
_SIDE_MARGIN_PT = 24
_LEAST_SPAN_M = 0.5
_SPAN_WITHOUT_FIX_M = 20.0
_LEAST_SIDE_SPAN_M = 2.0
# Renderers slow down on shapes far larger than the picture, or overflow and draw them askew.
_LARGEST_ELLIPSE_SPANS = 50


def from_above(
    axes: Axes, site: Site, landmarks: Reals, least_span_m: float = _LEAST_SPAN_M
) -> View:
    """Equal axes around the landmarks, with the walls."""
    view = View(axes, np.eye(3)[:2], np.zeros(3))
    view.frame(landmarks[:, :2], _MARGIN_PT, least_span_m, equal=True)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    _draw_walls(axes, site)
    return view


def draw_plan(axes: Axes, site: Site, sketch: Sketch, ellipse: Uncertainty | None) -> None:
    landmarks = sketch.landmarks()
    outline = None
    if sketch.device is not None and ellipse is not None:
        span_m = max(np.ptp(landmarks, axis=0).max(), _LEAST_SPAN_M)
        offsets = ellipses.outline(ellipse, _LARGEST_ELLIPSE_SPANS * span_m)
        outline = sketch.device.position[:2] + offsets
        if ellipse.semi_major_m <= span_m:
            landmarks = np.vstack([landmarks[:, :2], outline])
    view = from_above(
        axes, site, landmarks, _LEAST_SPAN_M if sketch.device else _SPAN_WITHOUT_FIX_M
    )
    view.draw(sketch)
    view.number_paths(sketch)
    if outline is not None:
        ellipses.fill(axes, outline)


def draw_side(axes: Axes, site: Site, sketch: Sketch, vertical_m: float | None) -> None:
    """All is projected on the upright plane through the first station and the device."""
    station, bearing = sketch.stations[0].position, site.stations[0].orientation_rad
    if sketch.device is not None:
        x, y, _ = sketch.device.position - station
        bearing = math.atan2(y, x)
    view = View(axes, np.array([direction(bearing), UP]), station * (1, 1, 0))
    levels = [z for z in (site.map.floor_m, site.map.ceiling_m) if z is not None]
    points = np.vstack([view.project(sketch.landmarks()), *((0, z) for z in levels)])
    least_span_m = _LEAST_SIDE_SPAN_M if sketch.device else _SPAN_WITHOUT_FIX_M
    view.frame(points, _SIDE_MARGIN_PT, least_span_m, equal=False)
    start = "the station" if len(site.stations) == 1 else "S0"
    toward = "toward the device" if sketch.device else "along its broadside"
    axes.set(xlabel=f"From the side: distance from {start} {toward} (m)", ylabel="z (m)")
    for z in levels:
        axes.axhline(z, color=style.WALL, lw=1.4, label="_level")
    _draw_section(view, site.map)
    view.draw(sketch)
    if sketch.device is not None and vertical_m is not None:
        along, z = view.project(sketch.device.position)
        ends = np.clip([z - vertical_m, z + vertical_m], *axes.get_ylim())
        axes.plot([along, along], ends, color=style.DEVICE, lw=5, alpha=0.3, label="_interval")


def _draw_walls(axes: Axes, site: Site) -> None:
    """Only those in view. A closed wall is a building, unless a station stands inside it."""
    outlines = [Outline(wall.points_m) for wall in site.map.walls]
    seen = [outline for outline in outlines if outline.intersects_bbox(axes.viewLim, filled=False)]
    if not seen:
        return
    stations = [station.position_m[:2] for station in site.stations]
    lines = [np.asarray(outline.vertices) for outline in seen]
    buildings = [
        line
        for line, outline in zip(lines, seen, strict=True)
        if (line[0] == line[-1]).all() and not outline.contains_points(stations).any()
    ]
    axes.add_collection(PolyCollection(buildings, fc=style.BUILDING, label="_buildings"), False)
    axes.add_collection(LineCollection(lines, color=style.WALL, lw=1.4, label="Wall"), False)


def _draw_section(view: View, world: Map) -> None:
    """The walls that the view's plane cuts, which are those that could block the direct path."""
    if not world.walls:
        return
    (left, right), (bottom, sky) = view.axes.get_xlim(), view.axes.get_ylim()
    roof = sky if world.ceiling_m is None else world.ceiling_m
    along = view.basis[0, :2]
    to_plane = np.array([along, (-along[1], along[0])]).T
    places, tops = [], []
    for wall in world.walls:
        x, y = ((wall.points_m - view.origin[:2]) @ to_plane).T
        for start in np.flatnonzero((y[:-1] < 0) != (y[1:] < 0)):
            place = x[start] + (x[start + 1] - x[start]) * y[start] / (y[start] - y[start + 1])
            if left < place < right:
                places.append(place)
                tops.append(roof if wall.top_m is None else min(wall.top_m, roof))
    floor = bottom if world.floor_m is None else world.floor_m
    view.axes.vlines(places, floor, tops, color=style.WALL, lw=3, alpha=0.35, label="_section")

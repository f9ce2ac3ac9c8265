"""A panel that looks at the world from one direction, and the marks that it can draw."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from anmloc.model.numerics import Reals
from anmloc.plot import style
from anmloc.plot.sketch import Placed, Ray, Sketch, Stub

# Sizes of marks, in points.
_ARROW = 25.0
_HALF_BAR = 9.0
_STUB = 60.0
_STUB_WITHOUT_FIX = 130.0
_LABEL_GAP = 11.5
_LETTER = 6.5
# A bounce is drawn paler and thinner the weaker it is, down to this far below the strongest path.
_FADE_DB = 24
# An arrow that points nearly at the viewer has no direction worth showing.
_LEAST_PROJECTED = 0.1

_BODIES: dict[str, dict[str, Any]] = {
    "station": {"marker": "s", "ms": 9, "color": style.INK, "mec": "white", "zorder": 6},
    "unused": {"marker": "s", "ms": 8, "color": style.MUTED, "mfc": "white", "zorder": 6},
    "device": {"marker": "o", "ms": 9.5, "color": style.DEVICE, "mec": "white", "zorder": 7},
    "alternative": {
        "marker": "o",
        "ms": 13,
        "color": style.ALTERNATIVE,
        "mfc": "none",
        "mew": 1.6,
        "zorder": 5,
    },
}
MEANINGS = {
    "station": "Station",
    "unused": "Station left out of the fix",
    "device": "Device",
    "alternative": "Pose that fits as well",
    "los": "Direct path",
    "single_bounce": "One bounce",
    "multi_bounce": "Several bounces",
    "untraced": "Reflection, course unknown",
    "unexplained": "Unexplained path",
    "blocked": "No direct path",
}


@dataclass
class View:
    """`basis` is (2, 3): the world's directions that run right and up, from `origin`."""

    axes: Axes
    basis: Reals
    origin: Reals
    # Where marks and labels stand, in points, for later labels to keep clear of.
    _taken: list[Reals] = field(default_factory=list)

    def project(self, points: Reals) -> Reals:
        return (points - self.origin) @ self.basis.T

    def frame(self, points: Reals, margin: float, least_span_m: float, equal: bool) -> None:
        """Sets limits that hold these projected points, with `margin` points around them."""
        low, high = points.min(axis=0), points.max(axis=0)
        scales = np.maximum(high - low, least_span_m) / (self._size - 2 * margin)
        half = self._size / 2 * (scales.max() if equal else scales)
        (left, bottom), (right, top) = (low + high) / 2 - half, (low + high) / 2 + half
        self.axes.set(xlim=(left, right), ylim=(bottom, top))
        self.axes.grid()
        self.axes.locator_params(steps=[1, 2, 5, 10])
        if equal:
            self.axes.set_aspect("equal")
        # Map coordinates make long labels, which need room.
        if max(abs(left), abs(right), abs(bottom), abs(top)) >= 1e4:
            self.axes.locator_params(nbins=5)
            for label in self.axes.get_yticklabels():
                label.set(rotation=90, verticalalignment="center")

    def draw(self, sketch: Sketch) -> None:
        self.draw_stations(sketch.stations, sketch.unused)
        for alternative in sketch.alternatives:
            self._draw_array("alternative", alternative)
        if sketch.device is not None:
            self._draw_array("device", sketch.device)
            for index in sketch.blocked:
                gap = np.array([sketch.stations[index].position, sketch.device.position])
                self._line("blocked", self.project(gap), lw=1.3, dashes=(1, 2.2), zorder=3.6)
        for ray in sketch.rays:
            self._draw_ray(ray)
        for stub in sketch.stubs:
            ends = self.project(stub.start), self._end_of(stub, sketch)
            self._line(stub.kind, np.array(ends), lw=1.2, dashes=(4, 3), zorder=2.5)

    def draw_stations(self, stations: Sequence[Placed], unused: Sequence[int] = ()) -> None:
        for index, station in enumerate(stations):
            self._draw_array("unused" if index in unused else "station", station)
        if len(stations) == 1:
            return
        for index, station in enumerate(stations):
            assert station.rotation is not None
            behind = -self._on_paper(station.rotation[:, 0])
            self._label(f"S{index}", self.project(station.position), 1.5 * behind, weight="bold")

    def number_paths(self, sketch: Sketch) -> None:
        """Each path's place in the result. In a crowd, those with no room are left out."""
        for ray in sketch.rays:
            colour = style.PATHS[ray.kind]
            for anchor, outward in self._places_beside(ray):
                if self._label(str(ray.number), anchor, outward, color=colour, weight="bold"):
                    break
        for stub in sketch.stubs:
            ahead, colour = self._on_paper(stub.direction), style.PATHS[stub.kind]
            self._label(str(stub.number), self._end_of(stub, sketch), ahead, color=colour)

    @property
    def _size(self) -> Reals:
        """Width and height in points."""
        share, figure = self.axes.get_position(original=True).size, self.axes.figure
        size: Reals = np.multiply(share, figure.bbox.size) * 72 / figure.dpi
        return size

    @property
    def _metres_a_point(self) -> Reals:
        scales: Reals = np.array(self.axes.viewLim.size) / self._size
        return scales

    def _on_paper(self, direction: Reals) -> Reals:
        """A world direction as a unit vector on the paper, whose axes may differ in scale."""
        return _unit(self.basis @ direction / self._metres_a_point)

    def _line(self, kind: str, points: Reals, **look: Any) -> None:
        look.setdefault("color", style.PATHS.get(kind))
        self.axes.plot(*points.T, label=MEANINGS[kind], **look)

    def _draw_array(self, kind: str, array: Placed) -> None:
        """A body, a bar for the elements, and an arrow along their broadside."""
        at, look = self.project(array.position), _BODIES[kind]
        self._line(kind, at[None], linestyle="none", **look)
        self._taken.append(at / self._metres_a_point)
        if array.rotation is None:
            return
        if np.linalg.norm(self.basis @ array.rotation[:, 0]) < _LEAST_PROJECTED:
            return
        ahead = self._on_paper(array.rotation[:, 0])
        tip = at + _ARROW * ahead * self._metres_a_point
        half_bar = _HALF_BAR * _left_of(ahead) * self._metres_a_point
        shared = {"color": look["color"], "zorder": look["zorder"] - 0.1}
        self.axes.plot(*np.transpose([at - half_bar, at + half_bar]), lw=2.2, **shared)
        arrow = FancyArrowPatch(
            tuple(at), tuple(tip), arrowstyle="-|>", mutation_scale=11, shrinkA=0, shrinkB=0
        )
        arrow.set(linewidth=1.4, label=f"_{kind} broadside", **shared)
        self.axes.add_artist(arrow)
        self._taken.append(at / self._metres_a_point + 0.75 * _ARROW * ahead)

    def _draw_ray(self, ray: Ray) -> None:
        corners = self.project(ray.corners)
        if ray.kind == "los":
            self._line(ray.kind, corners, lw=1.8, zorder=3.5)
            return
        bounces = slice(1, len(corners) - 1)
        strength = max(1 - ray.below_strongest_db / _FADE_DB, 0)
        diamonds = {"marker": "D", "ms": 3.5 + 2 * strength, "mew": 0, "markevery": bounces}
        stroke = {"lw": 0.6 + strength, "alpha": 0.3 + 0.7 * strength, "zorder": 3 + strength / 3}
        self._line(ray.kind, corners, **stroke, **diamonds)
        self._taken.extend(corners[bounces] / self._metres_a_point)

    def _end_of(self, stub: Stub, sketch: Sketch) -> Reals:
        """Nearer where the frame is near, to leave room for the path's number."""
        start, ahead = self.project(stub.start), self._on_paper(stub.direction)
        edge = np.where(ahead > 0, self.axes.viewLim.max, self.axes.viewLim.min)
        room = abs(edge - start) / self._metres_a_point - _LABEL_GAP / 2
        to_frame = (room / np.maximum(abs(ahead), 1e-9)).min() - _LABEL_GAP
        length = min(_STUB if sketch.device else _STUB_WITHOUT_FIX, to_frame)
        end: Reals = start + length * ahead * self._metres_a_point
        return end

    def _places_beside(self, ray: Ray) -> Iterator[tuple[Reals, Reals]]:
        """Points of a ray, each with a side that is clear of it: the corners, then the legs."""
        corners = self.project(ray.corners)
        legs = [_unit(leg) for leg in np.diff(corners, axis=0)]
        for corner, before, after in zip(corners[1:], legs, legs[1:], strict=False):
            outward = before - after
            yield corner, _unit(outward) if np.linalg.norm(outward) > 1e-3 else _left_of(before)
        for start, end, leg in zip(corners, corners[1:], legs, strict=False):
            for share, side in ((0.35, 1), (0.35, -1), (0.7, 1), (0.7, -1)):
                yield start + share * (end - start), side * _left_of(leg)

    def _label(self, text: str, anchor: Reals, outward: Reals, **look: Any) -> bool:
        """Writes `text` beside `anchor`, unless there is no room."""
        letters = np.outer(np.arange(len(text)) - (len(text) - 1) / 2, (_LETTER, 0))
        for sideways in (0, 0.8, -0.8):
            offset = _LABEL_GAP * (outward + sideways * _left_of(outward))
            offset += letters[-1] * np.sign(offset)
            at = anchor / self._metres_a_point + offset
            x, y = at * self._metres_a_point
            gaps = np.linalg.norm(self._taken - (at + letters)[:, None], axis=2)
            if gaps.min() >= 0.95 * _LABEL_GAP and self.axes.viewLim.contains(x, y):
                self._taken.extend(at + letters)
                self.axes.text(
                    x, y, text, ha="center", va="center", bbox=style.HALO, zorder=8, **look
                )
                return True
        return False


def _unit(step: Reals) -> Reals:
    length = float(np.linalg.norm(step))
    return step / length if length > 1e-12 else np.array([0.0, 1.0])


def _left_of(direction: Reals) -> Reals:
    return np.array([-direction[1], direction[0]])

"""The whole picture: a headline, rows of panels, and the warnings. Lengths are in inches."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from anmloc.errors import Error
from anmloc.plot import ellipses, power, scene, style, track, words
from anmloc.plot.site import Site
from anmloc.plot.sketch import Sketch
from anmloc.plot.style import Picture
from anmloc.request.types import RadioRequest
from anmloc.result import Result, without_unmeasured_orientation

_TEXT_LEFT = 0.2
_LINE = 0.18
_HEADLINE = 0.85
_LEFT, _RIGHT = 0.75, style.WIDTH_IN - 0.25
_SCENE_WIDTH = 6.05
_PLAN_HEIGHT = 4.7
_SIDE_HEIGHT = 1.55
_CLOSE_UP = 1.95
_COORDINATE_HEIGHT = 1.3
_POWER_HEIGHT = 1.9
_LEGEND_LEFT = 7.15
_COLOUR_BAR_LEFT, _COLOUR_BAR_WIDTH = 9.15, 0.14
# For a panel's tick labels and axis titles, and for its own title.
_BELOW, _BESIDE, _ABOVE = 0.6, 0.7, 0.35


@dataclass(frozen=True)
class _Row:
    height: float
    draw: Callable[[Picture, float], None]  # given the row's top


def compose(
    site: Site,
    result: Result | Sequence[Result],
    samples: RadioRequest | None = None,
    *,
    with_scene: bool = True,
    captions: bool = True,
) -> Picture:
    """The power is drawn of `samples`, if they are given. `captions` are headline and warnings."""
    if isinstance(result, Result):
        last_station = max((path.station or 0 for path in result.paths), default=0)
        if max(last_station + 1, len(result.stations or ())) > len(site.stations):
            raise Error("the result has more stations than the request: is it another request's?")
        result = without_unmeasured_orientation(result)
        headline = words.VERDICTS[result.fix], style.VERDICTS[result.fix], words.pose(result)
        rows = [_scene_row(site, result)] if with_scene else []
        if samples is not None:
            rows.append(_power_row(list(power.panels(samples, result))))
        warnings = words.warnings(result)
    else:
        headline = (
            f"Track of {words.counted(len(result), 'snapshot')}",
            style.INK,
            words.tally(result),
        )
        rows, warnings = [_track_row(site, result)], words.batch_warnings(result)
    if captions:
        return _stacked([_headline_row(*headline), *rows, _text_row(warnings)])
    return _stacked([_Row(_LINE, lambda picture, top: None), *rows])


def _stacked(rows: list[_Row]) -> Picture:
    with style.applied():
        picture = Picture(figsize=(style.WIDTH_IN, sum(row.height for row in rows)))
        top = 0.0
        for row in rows:
            row.draw(picture, top)
            top += row.height
    return picture


def _headline_row(title: str, colour: str, subtitle: str) -> _Row:
    def draw(picture: Picture, top: float) -> None:
        picture.text(
            *picture.fraction(_TEXT_LEFT, top + 0.33), title, size=15, weight="bold", c=colour
        )
        picture.text(*picture.fraction(_TEXT_LEFT, top + 0.58), subtitle, size=10)

    return _Row(_HEADLINE, draw)


def _scene_row(site: Site, result: Result) -> _Row:
    sketch, ellipse = Sketch.of(site, result), result.uncertainty

    def draw(picture: Picture, top: float) -> None:
        plan = picture.panel("plan", _LEFT, top, _SCENE_WIDTH, _PLAN_HEIGHT)
        scene.draw_plan(plan, site, sketch, ellipse)
        if site.in_space:
            side = picture.panel(
                "side", _LEFT, top + _PLAN_HEIGHT + _BELOW, _SCENE_WIDTH, _SIDE_HEIGHT
            )
            scene.draw_side(side, site, sketch, ellipse.vertical_m if ellipse else None)
        if ellipse is not None:
            close_up = picture.panel(
                "ellipse", _RIGHT - _CLOSE_UP, top + _ABOVE, _CLOSE_UP, _CLOSE_UP
            )
            ellipses.draw_close_up(close_up, result, ellipse)
            top += _ABOVE + _CLOSE_UP + _BELOW
        _legend_beside_plan(picture, site, top)

    return _Row(_PLAN_HEIGHT + _BELOW + (_SIDE_HEIGHT + _BELOW if site.in_space else 0), draw)


def _track_row(site: Site, results: Sequence[Result]) -> _Row:
    fixes, count = track.Track.of(results), 3 if site.in_space else 2
    pitch, beneath = (_RIGHT - _LEFT + _BESIDE) / count, _PLAN_HEIGHT + _BELOW + _ABOVE

    def draw(picture: Picture, top: float) -> None:
        track.draw_plan(picture.panel("plan", _LEFT, top, _SCENE_WIDTH, _PLAN_HEIGHT), site, fixes)
        for axis in range(count):
            corner = _LEFT + axis * pitch, top + beneath
            axes = picture.panel("xyz"[axis], *corner, pitch - _BESIDE, _COORDINATE_HEIGHT)
            track.draw_coordinate(axes, site, fixes, axis)
        _legend_beside_plan(picture, site, top)

    return _Row(beneath + _COORDINATE_HEIGHT + _BELOW, draw)


def _power_row(panels: list[power.Panel]) -> _Row:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    across = (_COLOUR_BAR_LEFT - _COLOUR_BAR_WIDTH - _LEFT + _BESIDE) / columns
    down = _ABOVE + _POWER_HEIGHT + _BELOW - _LINE

    def draw(picture: Picture, top: float) -> None:
        title = "Power in the samples"
        picture.text(*picture.fraction(_TEXT_LEFT, top + _LINE), title, size=11, weight="bold")
        drawn, colours = [], power.scale(panels)
        for index, panel in enumerate(panels):
            row, column = divmod(index, columns)
            corner = _LEFT + column * across, top + _LINE + _ABOVE + row * down
            drawn.append(picture.panel(f"power {index}", *corner, across - _BESIDE, _POWER_HEIGHT))
            power.draw(drawn[-1], panel, colours)
        if images := [image for axes in drawn for image in axes.images]:
            bar = picture.panel(
                "scale", _COLOUR_BAR_LEFT, top + _LINE + _ABOVE, _COLOUR_BAR_WIDTH, _POWER_HEIGHT
            )
            picture.colorbar(images[0], bar, label="dB from the panel's peak")
        if marks := _marks(drawn):
            corner = picture.fraction(_RIGHT, top + _LINE / 2)
            picture.legend(
                marks.values(), marks, loc="center right", bbox_to_anchor=corner, ncols=2
            )

    return _Row(2 * _LINE + math.ceil(len(panels) / columns) * down, draw)


def _legend_beside_plan(picture: Picture, site: Site, top: float) -> None:
    marks = _marks(picture.axes)
    role = "transmitting" if site.link == "downlink" else "receiving"
    labels = [f"Station, {role}" if label == "Station" else label for label in marks]
    corner = picture.fraction(_LEGEND_LEFT, top)
    picture.legend(marks.values(), labels, loc="upper left", bbox_to_anchor=corner, borderaxespad=0)


def _marks(panels: Sequence[Axes]) -> dict[str, Artist]:
    """The first of each kind of mark that these panels have, by its meaning."""
    marks: dict[str, Artist] = {}
    for axes in panels:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            marks.setdefault(label, handle)
    return marks


def _text_row(lines: list[str]) -> _Row:
    def draw(picture: Picture, top: float) -> None:
        for number, line in enumerate(lines, 1):
            picture.text(*picture.fraction(_TEXT_LEFT, top + number * _LINE), line, size=9)

    return _Row((len(lines) + 1) * _LINE if lines else 0.0, draw)

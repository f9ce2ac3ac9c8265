"""The whole picture: headline, scene, inset, legend and warnings."""

from __future__ import annotations

import math
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

from anmloc.plot import marks, svg
from anmloc.plot.axes import MUTED, signed
from anmloc.plot.inset import draw_inset, narrower_bound, semi_axes_text
from anmloc.plot.scene import Station, draw_scene, kind_drawn
from anmloc.result import Result

# Pixels, as x + jy from the top left.
_WIDTH = 960
_SCENE = 66 + 72j, 570 + 490j
_INSET = 722 + 92j, 218 + 218j
_LEGEND = 672 + 378j
_LEGEND_STEP = 26j
_WARNINGS = 20 + 624j
_LINE_STEP = 17j
_LINE_CHARACTERS = 138
_MOST_WARNINGS = 6
_MOST_LINES_A_WARNING = 3
_FONTS = "Helvetica, Arial, 'Liberation Sans', sans-serif"
_VERDICTS = {
    "consistent": ("Consistent fix", "#00704f"),
    "unconfirmed": ("Unconfirmed fix", "#9a5b00"),
    "none": ("No fix", "#b3261e"),
}


def render_svg(
    result: Result,
    station_position_m: Sequence[float] = (0.0, 0.0),
    station_orientation_rad: float = 0.0,
    link: str = "downlink",
) -> str:
    """The picture of a result. The other arguments are its request's."""
    if result.crlb is not None and result.crlb.orientation_rad is None:
        result = _without_orientation(result)
    x, y = station_position_m
    station = Station(complex(x, y), station_orientation_rad, transmits=link == "downlink")
    (verdict, colour), pose = _VERDICTS[result.fix], _pose_text(result)
    warnings = list(_warning_lines(result))
    height = (_WARNINGS + len(warnings) * _LINE_STEP).imag - 8
    parts = [
        svg.tooltip(f"{verdict}. {pose}"),
        svg.rectangle(0, complex(_WIDTH, height), fill="white"),
        svg.text(20 + 30j, verdict, font_size=19, font_weight="bold", fill=colour),
        svg.text(20 + 52j, pose, font_size=14),
        draw_scene(result, station, *_SCENE),
        *_inset(result),
        svg.element("g", _legend(result, station), class_="legend"),
        *(svg.text(_WARNINGS + k * _LINE_STEP, words) for k, words in enumerate(warnings)),
    ]
    return svg.element(
        "svg",
        parts,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {_WIDTH} {height:g}",
        width=_WIDTH,
        height=height,
        role="img",
        font_family=_FONTS,
        font_size=13,
        fill=marks.STATION,
    )


def _without_orientation(result: Result) -> Result:
    """An orientation that has no bound was not measured, and an arrow would make it look real."""
    here = result.position_m or (0.0, 0.0)
    reach_m = result.uncertainty.semi_major_m if result.uncertainty else 0.0
    elsewhere = [pose for pose in result.alternatives if math.dist(pose.position_m, here) > reach_m]
    return result.model_copy(update={"orientation_rad": None, "alternatives": elsewhere})


def _pose_text(result: Result) -> str:
    count = len(result.paths)
    paths = f"{count or 'no'} path{'' if count == 1 else 's'}"
    if result.position_m is None:
        return f"{paths.capitalize()} and no position."
    decimals = 3
    if result.uncertainty is not None and result.uncertainty.semi_minor_m > 0:
        decimals = min(max(1 - math.floor(math.log10(result.uncertainty.semi_minor_m)), 1), 4)
    x, y = (signed(coordinate, decimals) for coordinate in result.position_m)
    facts = [f"Device at ({x}, {y}) m"]
    if result.orientation_rad is not None:
        facts.append(f"facing {signed(math.degrees(result.orientation_rad), 2)}°")
    if result.clock_bias_s is not None:
        facts.append(f"clock bias {signed(result.clock_bias_s * 1e9, 2)} ns")
    facts.append(f"{paths}{'' if result.line_of_sight else ', none of them direct'}")
    return ", ".join(facts) + "."


def _inset(result: Result) -> Iterator[str]:
    corner, size = _INSET
    if (ellipse := result.uncertainty) is None:
        return
    title = f"{ellipse.confidence * 100:g} % ellipse: {semi_axes_text(ellipse)}"
    yield svg.text(corner + size.real - 10j, title, text_anchor="end")
    yield draw_inset(result, ellipse, corner, size)


def _legend(result: Result, station: Station) -> Iterator[str]:
    kinds = Counter(kind_drawn(path, result) for path in result.paths)
    role = "transmits" if station.transmits else "receives"
    entries = (
        (True, marks.station(4, 0), f"Station, which {role}"),
        (result.position_m, marks.device(4, 0), "Device; arrows show broadside"),
        (result.alternatives, marks.alternative(4, 0), "Pose that fits as well"),
        (kinds["los"], marks.direct_path(0, 34), "Direct path"),
        (
            kinds["single_bounce"],
            marks.bounce(5j, 17 - 3j, 34 + 5j),
            "Single bounce and its scatterer",
        ),
        (kinds["unexplained"], marks.unexplained(0, 34), "Unexplained path, direction only"),
        (narrower_bound(result), marks.bound(17, 15, 7, 0), "Ellipse if the model fitted (CRLB)"),
    )
    at = _LEGEND if result.uncertainty else complex(_LEGEND.real, _SCENE[0].imag + 14)
    for shown, mark, meaning in entries:
        if shown:
            yield svg.element("g", [mark], transform=f"translate({at.real} {at.imag}) scale(0.85)")
            yield svg.text(at + 42 + 4j, meaning)
            at += _LEGEND_STEP
    if result.paths:
        yield svg.text(at + 4j, "Paths are numbered by arrival.", fill=MUTED)


def _warning_lines(result: Result) -> Iterator[str]:
    for warning in result.warnings[:_MOST_WARNINGS]:
        yield from textwrap.wrap(
            f"Warning ({warning.code}): {warning.message}",
            _LINE_CHARACTERS,
            max_lines=_MOST_LINES_A_WARNING,
        )
    if (more := len(result.warnings) - _MOST_WARNINGS) > 0:
        yield f"The result has {more} more warning{'' if more == 1 else 's'}."

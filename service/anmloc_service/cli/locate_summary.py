"""A request and its result as text for people: metres, degrees and nanoseconds."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

from anmloc.request import shapes
from anmloc.request.messages import printable
from anmloc.request.types import AnyRequest, Array, BatchRequest, Map, PathsRequest, RadioRequest
from anmloc.result import Path, Point, Pose, Result, StationResult
from anmloc_service.cli.locate_input import Input

Fact = tuple[str, str]

_WIDTH = 100
_LABEL_WIDTH = 13
_VERDICTS = {
    "consistent": "consistent: independent measurements confirm it",
    "unconfirmed": "unconfirmed: a best guess that nothing cross-checks",
    "none": "none: no position",
}
_SENDERS = {"downlink": "the station transmits", "uplink": "the device transmits"}


def summarize(given: Input, result: Result) -> str:
    """What was read, the pose, the paths, the warnings, and what may explain a poor fix."""
    facts = [*input_facts(given), ("fix", _VERDICTS[result.fix]), *_pose(result)]
    facts += [(f"station {n}", _station(own)) for n, own in enumerate(result.stations or ())]
    diagnostics = result.diagnostics
    facts.append(("method", f"{diagnostics.method}, {diagnostics.compute_s * 1e3:.0f} ms"))
    blocks = [as_lines(facts)]
    if result.paths:
        blocks.append(_path_table(result.paths))
    blocks += [remark(f"warning ({warning.code})", warning.message) for warning in result.warnings]
    if result.fix != "consistent" and (guesses := _guesses(given)):
        blocks.append(remark("note", f"{' '.join(guesses)} Is that how they were saved?"))
    return "\n\n".join(blocks)


def input_facts(given: Input) -> list[Fact]:
    """The sizes as they were understood, and the settings that no data can confirm."""
    request = given.request

    def setting(name: str, meaning: str = "") -> str:
        notes = [meaning, "" if name in request.model_fields_set else "the default"]
        note = "; ".join(filter(None, notes))
        return f"{name} {getattr(request, name)}" + (f" ({note})" if note else "")

    link, clock = setting("link", _SENDERS[request.link]), setting("clock")
    if isinstance(request, PathsRequest):
        facts = [("input", f"{request.link}, {count(len(request.paths), 'given path')}")]
        facts.append(("assumed", f"{link}, {clock}"))
    else:
        axes = ",".join(_axes(given, request)) + ("" if given.axes else " (the default)")
        facts = [("input", _sizes(request)), ("assumed", f"{link}, {setting('steering')},")]
        facts.append(("", f"{clock}, axes {axes}"))
    facts += [("" if number else "station", text) for number, text in enumerate(_stations(request))]
    if request.map is not None:
        facts.append(("map", _map(request.map)))
    if given.ignored_columns:
        facts.append(("not read", ", ".join(map(printable, given.ignored_columns))))
    return facts


def as_lines(facts: Iterable[Fact]) -> str:
    return "\n".join(f"{label:<{_LABEL_WIDTH}}{text}" for label, text in facts)


def as_table(columns: dict[str, list[str]], left: Sequence[str]) -> str:
    """The columns that hold anything, aligned to the right but for those named in `left`."""
    aligned = []
    for title, cells in columns.items():
        width, align = max(map(len, [title, *cells])), str.ljust if title in left else str.rjust
        if any(cells):
            aligned.append([align(cell, width) for cell in (title, *cells)])
    return "\n".join("   ".join(row).rstrip() for row in zip(*aligned, strict=True))


def remark(label: str, text: str) -> str:
    return textwrap.fill(f"{label}: {text}", _WIDTH, subsequent_indent="  ")


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" + ("" if number == 1 else "s")


def degrees(radians: float | None) -> str:
    return "" if radians is None else f"{math.degrees(radians):z.2f}"


def rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _axes(given: Input, request: RadioRequest) -> tuple[str, ...]:
    first = request.resolved_captures[0]
    axes = given.axes or shapes.axis_names(
        "received", has_pilots=first.pilots is not None, has_combiners=first.combiners is not None
    )
    is_unnamed = isinstance(request, BatchRequest) and "snapshot" not in axes
    return ("snapshot", *axes) if is_unnamed else axes


def _guesses(given: Input) -> list[str]:
    """The defaults that were taken for a capture, and that its shapes cannot confirm."""
    request, guesses = given.request, []
    if given.is_capture and isinstance(request, RadioRequest):
        if request.resolved_captures[0].pilots is None and "tx_antenna" not in (given.axes or ()):
            guesses.append("Without --pilots, the samples were read as a channel estimate.")
        if given.axes is None:
            axes = ",".join(_axes(given, request))
            guesses.append(f"Without --axes, the axes were read as {axes}.")
    return guesses


def _sizes(request: RadioRequest) -> str:
    captures = request.resolved_captures
    subcarriers, chains, symbols = captures[0].received.shape[-3:]
    stations = " or ".join(dict.fromkeys(_array(own.base_station.array) for own in captures))
    device = request.device.array
    antennas = f"{stations} station and {_array(device)} device elements"
    if device.type == "ports":
        antennas = f"{stations} station elements and {count(device.antennas, 'device port')}"
    parts: list[str] = [request.link]
    if isinstance(request, BatchRequest):
        parts.append(count(request.snapshots, "snapshot"))
    if len(captures) > 1:
        parts.append(count(len(captures), "station"))
    parts += [
        f"{count(subcarriers, 'subcarrier')} of {_frequency(request.spacing_hz)}",
        antennas,
        "channel estimate" if captures[0].pilots is None else count(symbols, "symbol"),
    ]
    if captures[0].combiners is not None:
        parts.append(count(chains, "chain"))
    return ", ".join(parts)


def _array(array: Array) -> str:
    size = f"{array.rows}x{array.columns}" if array.type == "upa" else str(array.elements)
    return size if array.polarizations == 1 else f"{size} dual-polarized"


def _stations(request: AnyRequest | BatchRequest) -> list[str]:
    """In degrees, which shows a small angle that was given in the wrong unit."""
    if isinstance(request, PathsRequest):
        stations = [request.base_station]
    else:
        stations = [capture.base_station for capture in request.own_captures]
    texts = []
    for number, station in enumerate(stations):
        place = ", ".join(f"{coordinate:z.10g}" for coordinate in np.round(station.position_m, 3))
        text = f"at {place} m, facing {degrees(station.orientation_rad)} deg"
        if station.in_space:
            text += f", tilt {degrees(station.tilt_rad)} deg, roll {degrees(station.roll_rad)} deg"
        texts.append(text if len(stations) == 1 else f"{number} {text}")
    return texts


def _map(plan: Map) -> str:
    """With its extent, which shows a wrong unit or origin."""
    parts = [count(len(plan.segments), "wall segment")]
    if len(corners := plan.segments.reshape(-1, 2)):
        extent = zip("xy", corners.min(axis=0), corners.max(axis=0), strict=True)
        parts += [f"{name} from {low:z.0f} to {high:z.0f} m" for name, low, high in extent]
    levels = {"floor": plan.floor_m, "ceiling": plan.ceiling_m}
    parts += [f"{name} at {z:g} m" for name, z in levels.items() if z is not None]
    return ", ".join(parts)


def _pose(result: Result) -> list[Fact]:
    if result.position_m is None:
        return []
    bound = result.crlb
    spread = _bound(bound and bound.position_m, "m")
    facts = [("position", f"{_point(result.position_m)} m{spread}")]
    if result.orientation_rad is not None:
        spread = _bound(bound and bound.orientation_rad, "deg", math.degrees(1))
        facts.append(("orientation", _angles(result) + spread))
    if result.clock_bias_s is not None:
        spread = _bound(bound and bound.clock_bias_s, "ns", 1e9)
        facts.append(("clock bias", f"{result.clock_bias_s * 1e9:.3f} ns{spread}"))
    if ellipse := result.uncertainty:
        text = f"half-axes {rounded(ellipse.semi_major_m)} m by {rounded(ellipse.semi_minor_m)} m"
        text += f", long axis at {math.degrees(ellipse.major_axis_rad):z.0f} deg"
        if ellipse.vertical_m is not None:
            text += f"; height within {rounded(ellipse.vertical_m)} m"
        facts.append((f"{ellipse.confidence:.0%} ellipse", text))
    facts.append(("direct path", "yes" if result.line_of_sight else "no"))
    return facts + [
        ("or else", f"{_point(pose.position_m)} m, {_angles(pose)}".rstrip(", "))
        for pose in result.alternatives
    ]


def _angles(pose: Result | Pose) -> str:
    angles = {"": pose.orientation_rad, "tilt ": pose.tilt_rad, "roll ": pose.roll_rad}
    return ", ".join(f"{name}{degrees(a)} deg" for name, a in angles.items() if a is not None)


def _station(station: StationResult) -> str:
    if not station.used:
        return "not used"
    text = "direct path" if station.line_of_sight else "reflections only"
    bias_s = station.clock_bias_s
    return text if bias_s is None else f"{text}, clock bias {bias_s * 1e9:.3f} ns"


def _path_table(paths: list[Path]) -> str:
    columns = {
        "path": [path.kind for path in paths],
        "station": ["" if path.station is None else str(path.station) for path in paths],
        "TOA (ns)": [f"{path.toa_s * 1e9:.3f}" for path in paths],
        "AOD (deg)": [degrees(path.aod_rad) for path in paths],
        "AOD elev.": [degrees(path.aod_elevation_rad) for path in paths],
        "AOA (deg)": [degrees(path.aoa_rad) for path in paths],
        "AOA elev.": [degrees(path.aoa_elevation_rad) for path in paths],
        "SNR (dB)": ["" if path.snr_db is None else f"{path.snr_db:.1f}" for path in paths],
        "reflected at (m)": [_reflections(path) for path in paths],
    }
    return as_table(columns, left=("path", "reflected at (m)"))


def _reflections(path: Path) -> str:
    points = path.bounces_m or ([path.scatterer_m] if path.scatterer_m else [])
    return " ".join(map(_point, points))


def _bound(value: object, unit: str, scale: float = 1.0) -> str:
    return f"  (CRLB {rounded(value * scale)} {unit})" if isinstance(value, float) else ""


def _frequency(hertz: float) -> str:
    return f"{hertz / 1e6:g} MHz" if hertz >= 1e6 else f"{hertz / 1e3:g} kHz"


def _point(point: Point) -> str:
    return f"({', '.join(f'{coordinate:z.3f}' for coordinate in point)})"

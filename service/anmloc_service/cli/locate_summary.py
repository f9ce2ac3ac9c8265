"""A result as text for people: metres, degrees and nanoseconds."""

from __future__ import annotations

import math
import textwrap

from anmloc.request.types import PathsRequest, Request
from anmloc.result import Path, Point, Result

_WIDTH = 100
_VERDICTS = {
    "consistent": "consistent: spare measurements confirm it",
    "unconfirmed": "unconfirmed: a best guess that nothing cross-checks",
    "none": "none: no position",
}


def summarize(request: Request | PathsRequest, result: Result, assumptions: list[str]) -> str:
    """What was read, the pose, the paths, the warnings, and what may explain a poor fix."""
    facts = [("input", _input(request)), ("fix", _VERDICTS[result.fix]), *_pose(result)]
    diagnostics = result.diagnostics
    facts.append(("method", f"{diagnostics.method}, {diagnostics.compute_s * 1e3:.0f} ms"))
    blocks = ["\n".join(f"{label:<12} {text}" for label, text in facts)]
    if result.paths:
        blocks.append(_path_table(result.paths))
    remarks = [f"warning ({warning.code}): {warning.message}" for warning in result.warnings]
    if assumptions and result.fix != "consistent":
        remarks.append(f"note: {' '.join(assumptions)} Is that how they were saved?")
    blocks += [textwrap.fill(remark, _WIDTH, subsequent_indent="  ") for remark in remarks]
    return "\n\n".join(blocks)


def _input(request: Request | PathsRequest) -> str:
    """The sizes as they were understood, which shows a wrong axis order at a glance."""
    if isinstance(request, PathsRequest):
        return f"{request.link}, {_count(len(request.paths), 'given path')}"
    subcarriers, chains, symbols = request.received.shape
    parts = [
        request.link,
        f"{_count(subcarriers, 'subcarrier')} of {_frequency(request.spacing_hz)}",
        f"{request.base_station.array.elements} station and "
        f"{request.device.array.elements} device elements",
        "channel estimate" if request.pilots is None else _count(symbols, "symbol"),
    ]
    return ", ".join(parts if request.combiners is None else [*parts, _count(chains, "chain")])


def _pose(result: Result) -> list[tuple[str, str]]:
    if result.position_m is None:
        return []
    bound = result.crlb
    facts = [
        ("position", f"{_point(result.position_m)} m{_bound(bound and bound.position_m, 'm')}")
    ]
    if result.orientation_rad is not None:
        spread = _bound(bound and bound.orientation_rad, "deg", math.degrees(1))
        facts.append(("orientation", f"{math.degrees(result.orientation_rad):.2f} deg{spread}"))
    if result.clock_bias_s is not None:
        spread = _bound(bound and bound.clock_bias_s, "ns", 1e9)
        facts.append(("clock bias", f"{result.clock_bias_s * 1e9:.3f} ns{spread}"))
    if ellipse := result.uncertainty:
        axes = f"{_rounded(ellipse.semi_major_m)} m by {_rounded(ellipse.semi_minor_m)} m"
        heading = f"long axis at {math.degrees(ellipse.major_axis_rad):.0f} deg"
        facts.append((f"{ellipse.confidence:.0%} ellipse", f"half-axes {axes}, {heading}"))
    facts.append(("direct path", "yes" if result.line_of_sight else "no"))
    return facts + [
        ("or else", f"{_point(pose.position_m)} m, {math.degrees(pose.orientation_rad):.2f} deg")
        for pose in result.alternatives
    ]


def _path_table(paths: list[Path]) -> str:
    row = "{:<14}{:>11}{:>11}{:>11}{:>10}   {}".format
    lines = [row("path", "TOA (ns)", "AOD (deg)", "AOA (deg)", "SNR (dB)", "scatterer (m)")]
    lines += [
        row(
            path.kind,
            f"{path.toa_s * 1e9:.3f}",
            f"{math.degrees(path.aod_rad):.2f}",
            f"{math.degrees(path.aoa_rad):.2f}",
            "" if path.snr_db is None else f"{path.snr_db:.1f}",
            "" if path.scatterer_m is None else _point(path.scatterer_m),
        ).rstrip()
        for path in paths
    ]
    return "\n".join(lines)


def _bound(value: object, unit: str, scale: float = 1.0) -> str:
    return f"  (CRLB {_rounded(value * scale)} {unit})" if isinstance(value, float) else ""


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _frequency(hertz: float) -> str:
    return f"{hertz / 1e6:g} MHz" if hertz >= 1e6 else f"{hertz / 1e3:g} kHz"


def _point(point: Point) -> str:
    return f"({point[0]:z.3f}, {point[1]:z.3f})"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" + ("" if number == 1 else "s")

"""The paper's four panels: RMSE of TOA, of AOA and AOD, of orientation and of position."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from anmloc_service.benchmark.accuracy import Point
from anmloc_service.benchmark.trial import QUANTITIES

_DEGREES = 180 / np.pi
# Title, unit, factor from SI, and each quantity with its line style.
_PANELS = (
    ("(a) TOA", "ns", 1e9, {"toa_s": "-"}),
    ("(b) AOA (solid) and AOD (dashed)", "degrees", _DEGREES, {"aoa_rad": "-", "aod_rad": "--"}),
    ("(c) Orientation", "degrees", _DEGREES, {"orientation_rad": "-"}),
    ("(d) Position", "m", 1.0, {"position_m": "-"}),
)
# Okabe and Ito's colours, which stay apart for colour-blind readers.
_STYLES = {"anm": ("#0072b2", "o"), "anm-sdp": ("#d55e00", "s"), "dcs-somp": ("#009e73", "^")}


def draw(points: Sequence[Point], path: Path) -> None:
    curves: dict[str, list[Point]] = {}
    for point in sorted(points, key=lambda each: each.snr_db):
        curves.setdefault(point.method, []).append(point)
    figure = Figure(figsize=(10, 7.6), layout="constrained")
    for axes, (title, unit, factor, lines) in zip(figure.subplots(2, 2).flat, _PANELS, strict=True):
        axes.set(title=title, xlabel="SNR per sample (dB)", ylabel=f"RMSE ({unit})", yscale="log")
        axes.grid(color="0.9")
        for quantity, line_style in lines.items():
            _draw_curves(axes, curves, QUANTITIES.index(quantity), factor, line_style)
    figure.legend(handles=_legend(curves), loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel(_without_fix(curves), fontsize="small", wrap=True)
    figure.savefig(path, dpi=110, metadata={"Software": None})


def _draw_curves(
    axes: Axes, curves: dict[str, list[Point]], column: int, factor: float, line_style: str
) -> None:
    for method, curve in curves.items():
        colour, marker = _STYLES[method]
        snrs, rmse = [p.snr_db for p in curve], [factor * p.rmse[column] for p in curve]
        faces = ["white" if point.without_fix else colour for point in curve]
        axes.plot(snrs, rmse, line_style, color=colour, linewidth=1.3)
        axes.scatter(snrs, rmse, 26, faces, marker=marker, edgecolors=colour, zorder=3)
    fullest = max(curves.values(), key=lambda curve: len(curve[0].outcomes))
    snrs, crlb = [p.snr_db for p in fullest], [factor * p.crlb[column] for p in fullest]
    marker = "_" if len(snrs) == 1 else ""  # a lone point has no line
    axes.plot(snrs, crlb, line_style, color="black", linewidth=0.9, marker=marker, zorder=4)


def _legend(curves: dict[str, list[Point]]) -> list[Line2D]:
    handles = []
    for method, curve in curves.items():
        colour, marker = _STYLES[method]
        label = f"{method}, trials a point: {len(curve[0].outcomes)}"
        handles.append(Line2D([], [], color=colour, marker=marker, markersize=5, label=label))
    return [*handles, Line2D([], [], color="black", linewidth=0.9, label="CRLB")]


def _without_fix(curves: dict[str, list[Point]]) -> str:
    counts = [
        f"{method} " + ", ".join(f"{p.without_fix} at {p.snr_db:g} dB" for p in failed)
        for method, curve in curves.items()
        if (failed := [point for point in curve if point.without_fix])
    ]
    if not counts:
        return "Every trial gave a fix."
    return f"Hollow: some trials gave no fix, and count as blind guesses: {'; '.join(counts)}."

"""The uncertainty ellipse and its close-up: it is often millimetres wide in a scene of metres."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Polygon

from anmloc.model.numerics import Reals
from anmloc.plot import style, words
from anmloc.result import Result, Uncertainty

_CORNERS = 120
_SMALLEST_M = 1e-9
_LARGEST_M = 1e6
# The bound's own ellipse is drawn too once the two differ visibly.
_VISIBLY_WIDER = 1.1


def outline(ellipse: Uncertainty, longest_m: float) -> Reals:
    """(corners, 2) around the origin. A polygon still shows when its short axis rounds to zero."""
    major, minor = min(ellipse.semi_major_m, longest_m), min(ellipse.semi_minor_m, longest_m)
    turns = np.linspace(0, 2 * np.pi, _CORNERS, endpoint=False)
    points = (major * np.cos(turns) + 1j * minor * np.sin(turns)) * np.exp(
        1j * ellipse.major_axis_rad
    )
    return np.column_stack([points.real, points.imag])


def fill(axes: Axes, corners: Reals) -> None:
    shade = to_rgba(style.DEVICE, 0.14)
    axes.add_artist(Polygon(corners, fc=shade, ec=style.DEVICE, zorder=2.2, label="_ellipse"))


def draw_close_up(axes: Axes, result: Result, ellipse: Uncertainty) -> None:
    reach_m = min(max(ellipse.semi_major_m, _SMALLEST_M), _LARGEST_M)
    unit, metres = words.unit_for(reach_m)
    limits = -1.15 * reach_m / metres, 1.15 * reach_m / metres
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    axes.set(xlabel=f"x − estimate ({unit})", ylabel=f"y − estimate ({unit})")
    axes.locator_params(nbins=5)
    axes.grid()
    axes.set_title(_title(ellipse), loc="right")
    fill(axes, outline(ellipse, reach_m) / metres)
    axes.plot(0, 0, "o", ms=4, color=style.DEVICE)
    if bound := _narrower_bound(result, ellipse):
        corners = outline(bound, reach_m) / metres
        axes.plot(
            *np.vstack([corners, corners[0]]).T, ":", color=style.INK, lw=1, label="CRLB's ellipse"
        )


def _title(ellipse: Uncertainty) -> str:
    unit, metres = words.unit_for(ellipse.semi_major_m)
    major, minor = ellipse.semi_major_m / metres, ellipse.semi_minor_m / metres
    title = f"{ellipse.confidence * 100:g} % ellipse: ±{major:.3g} by ±{minor:.3g} {unit}"
    if ellipse.vertical_m is None:
        return title
    if ellipse.vertical_m == 0:
        return f"{title}\nHeight as given"
    unit, metres = words.unit_for(ellipse.vertical_m)
    return f"{title}\nHeight: ±{ellipse.vertical_m / metres:.3g} {unit}"


def _narrower_bound(result: Result, reported: Uncertainty) -> Uncertainty | None:
    """The Cramér-Rao bound's ellipse at the same confidence, if the reported one is wider."""
    if result.crlb is None or result.crlb.position_covariance_m2 is None:
        return None
    variances, directions = np.linalg.eigh(np.array(result.crlb.position_covariance_m2)[:2, :2])
    chi_square = -2 * math.log(1 - reported.confidence)  # the quantile, with two degrees of freedom
    minor, major = np.sqrt(chi_square * np.maximum(variances, 0))
    pairs = (reported.semi_major_m, major), (reported.semi_minor_m, minor)
    if all(wide <= _VISIBLY_WIDER * narrow for wide, narrow in pairs):
        return None
    axis_rad = math.atan2(directions[1, 1], directions[0, 1])
    return reported.model_copy(
        update={"semi_major_m": major, "semi_minor_m": minor, "major_axis_rad": axis_rad}
    )

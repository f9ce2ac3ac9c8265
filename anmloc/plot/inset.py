"""The inset: the uncertainty ellipse, which is often millimetres wide in a scene of metres."""

from __future__ import annotations

import cmath
import math

from anmloc.plot import marks, svg
from anmloc.plot.axes import Axes
from anmloc.result import Result, Uncertainty

_UNITS = (("km", 1e3), ("m", 1.0), ("mm", 1e-3), ("µm", 1e-6), ("nm", 1e-9))
_MARGIN_PX = 16
_SMALLEST_M = 1e-9
_LARGEST_M = 1e6
# The bound's own ellipse is drawn too once the two differ visibly.
_VISIBLY_WIDER = 1.1


def unit_for(length_m: float) -> tuple[str, float]:
    """A unit in which the length is 1 or more, and its size in metres."""
    return next((unit for unit in _UNITS if length_m >= unit[1]), _UNITS[-1])


def semi_axes_text(ellipse: Uncertainty) -> str:
    name, metres = unit_for(ellipse.semi_major_m)
    major, minor = ellipse.semi_major_m / metres, ellipse.semi_minor_m / metres
    return f"±{major:.3g} by ±{minor:.3g} {name}"


def narrower_bound(result: Result) -> Uncertainty | None:
    """The Cramér-Rao bound's ellipse at the same confidence, if the reported one is wider."""
    reported = result.uncertainty
    covariance = result.crlb.position_covariance_m2 if result.crlb else None
    if reported is None or covariance is None:
        return None
    (xx, xy), (_, yy) = covariance
    mean, (spread, twice_axis) = (xx + yy) / 2, cmath.polar(complex((xx - yy) / 2, xy))
    chi_square = -2 * math.log(1 - reported.confidence)  # the quantile, with two degrees of freedom
    major, minor = (math.sqrt(chi_square * max(mean + sign * spread, 0)) for sign in (1, -1))
    pairs = (reported.semi_major_m, major), (reported.semi_minor_m, minor)
    if all(wide <= _VISIBLY_WIDER * narrow for wide, narrow in pairs):
        return None
    return reported.model_copy(
        update={"semi_major_m": major, "semi_minor_m": minor, "major_axis_rad": twice_axis / 2}
    )


def draw_inset(result: Result, ellipse: Uncertainty, corner: complex, size: complex) -> str:
    reach_m = min(max(ellipse.semi_major_m, _SMALLEST_M), _LARGEST_M)
    name, metres = unit_for(reach_m)
    reach = (1 + 1j) * reach_m / metres
    axes = Axes.around([-reach, reach], corner, size, _MARGIN_PX)
    centre = axes.pixel(0)

    def shape(of: Uncertainty) -> tuple[complex, float, float, float]:
        semi_axes_m = of.semi_major_m, of.semi_minor_m
        major, minor = (min(length, reach_m) / metres * axes.scale for length in semi_axes_m)
        return centre, major, minor, of.major_axis_rad

    content = [marks.uncertainty(*shape(ellipse)), svg.circle(centre, 3, fill=marks.DEVICE)]
    if bound := narrower_bound(result):
        content.append(marks.bound(*shape(bound)))
    return axes.draw("inset", f"x − estimate ({name})", f"y − estimate ({name})", content)

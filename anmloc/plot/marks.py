"""The symbols of the plot, drawn alike in the scene and in its legend. All in pixels."""

from __future__ import annotations

import cmath

from anmloc.plot import svg

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
DEVICE = "#0072b2"
DIRECT = "#009e73"
BOUNCE = "#d55e00"
ALTERNATIVE = "#b85c93"
STATION = "#1c2430"
UNEXPLAINED = "#7b8490"

HEADING_PX = 30
_DASHES = "5 4"
_ELLIPSE_CORNERS = 120


def direction(angle_rad: float) -> complex:
    """A unit step on the screen, where y runs down."""
    return cmath.rect(1, -angle_rad)


def station(at: complex, orientation_rad: float) -> str:
    body = svg.rectangle(at - (6 + 6j), 12 + 12j, fill=STATION, stroke="white")
    return svg.element("g", [_array(at, orientation_rad, STATION), body], class_="station")


def device(at: complex, orientation_rad: float | None) -> str:
    array = "" if orientation_rad is None else _array(at, orientation_rad, DEVICE)
    body = svg.circle(at, 6, fill=DEVICE, stroke="white")
    return svg.element("g", [array, body], class_="device")


def alternative(at: complex, orientation_rad: float) -> str:
    body = svg.circle(at, 8, fill="white", stroke=ALTERNATIVE, stroke_width=2)
    return svg.element("g", [_array(at, orientation_rad, ALTERNATIVE), body], class_="alternative")


def direct_path(start: complex, end: complex) -> str:
    return svg.line(start, end, stroke=DIRECT, stroke_width=2.2, class_="los")


def bounce(start: complex, scatterer: complex, end: complex) -> str:
    legs = svg.line(start, scatterer, end, stroke=BOUNCE, stroke_width=1.3, stroke_opacity=0.7)
    corners = (scatterer + 6 * step for step in (1, 1j, -1, -1j))
    point = svg.polygon(*corners, fill=BOUNCE, stroke="white")
    return svg.element("g", [legs, point], class_="single-bounce")


def unexplained(start: complex, end: complex) -> str:
    return svg.line(start, end, stroke=UNEXPLAINED, stroke_dasharray=_DASHES, class_="unexplained")


def path_number(at: complex, number: int) -> str:
    halo = svg.circle(at, 8, fill="white", fill_opacity=0.75)
    return halo + svg.text(at + 4.5j, str(number), text_anchor="middle", class_="path-number")


def uncertainty(at: complex, major_px: float, minor_px: float, axis_rad: float) -> str:
    outline = _ellipse(at, major_px, minor_px, axis_rad)
    return svg.polygon(
        *outline, fill=DEVICE, fill_opacity=0.14, stroke=DEVICE, class_="uncertainty"
    )


def bound(at: complex, major_px: float, minor_px: float, axis_rad: float) -> str:
    outline = _ellipse(at, major_px, minor_px, axis_rad)
    return svg.polygon(
        *outline, fill="none", stroke=STATION, stroke_dasharray="2 2", class_="bound"
    )


def _ellipse(at: complex, major_px: float, minor_px: float, axis_rad: float) -> list[complex]:
    # Renderers draw nothing for an <ellipse> whose short axis rounds to zero.
    circle = (direction(cmath.tau * k / _ELLIPSE_CORNERS) for k in range(_ELLIPSE_CORNERS))
    along = direction(axis_rad)
    return [at + along * complex(major_px * z.real, minor_px * z.imag) for z in circle]


def _array(at: complex, orientation_rad: float, colour: str) -> str:
    """A bar for the elements, and an arrow along their broadside."""
    ahead = direction(orientation_rad)
    tip = at + HEADING_PX * ahead
    return "".join(
        [
            svg.line(at - 13j * ahead, at + 13j * ahead, stroke=colour, stroke_width=3),
            svg.line(at, tip - 6 * ahead, stroke=colour, stroke_width=2),
            svg.polygon(tip, tip - (9 + 4j) * ahead, tip - (9 - 4j) * ahead, fill=colour),
        ]
    )

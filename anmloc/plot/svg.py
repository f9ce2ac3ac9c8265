"""SVG elements as strings. A point is a complex number of pixels, with y running down."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

Attribute = str | float


def element(name: str, children: Iterable[str] = (), /, **attributes: Attribute) -> str:
    """`children` are markup. An attribute `stroke_width` is written as `stroke-width`."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_written(value)}"'
        for key, value in attributes.items()
    )
    content = "".join(children)
    return f"<{name}{written}>{content}</{name}>" if content else f"<{name}{written}/>"


def text(at: complex, words: str, **attributes: Attribute) -> str:
    return element("text", [_written(words)], x=at.real, y=at.imag, **attributes)


def tooltip(words: str) -> str:
    return element("title", [_written(words)])


def line(*points: complex, **attributes: Attribute) -> str:
    return element("polyline", points=_listed(points), fill="none", **attributes)


def polygon(*points: complex, **attributes: Attribute) -> str:
    return element("polygon", points=_listed(points), **attributes)


def circle(at: complex, radius: float, **attributes: Attribute) -> str:
    return element("circle", cx=at.real, cy=at.imag, r=radius, **attributes)


def rectangle(corner: complex, size: complex, **attributes: Attribute) -> str:
    box = {"x": corner.real, "y": corner.imag, "width": size.real, "height": size.imag}
    return element("rect", **box, **attributes)


def _listed(points: Iterable[complex]) -> str:
    return " ".join(f"{point.real:.2f},{point.imag:.2f}" for point in points)


def _written(value: Attribute) -> str:
    if not isinstance(value, str):
        return f"{round(value, 2):g}"
    # XML has no way to write most control characters.
    return escape(value if value.isprintable() else "".join(filter(str.isprintable, value)))

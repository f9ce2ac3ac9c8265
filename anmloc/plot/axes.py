"""A pair of equal axes. A point of the world is a complex number, x + jy."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from anmloc.plot import svg

MUTED = "#5b6470"
_GRID = "#e6e9ed"
_FRAME = "#9aa3ad"
_LEAST_TICK_GAP_PX = 36
_CHARACTER_PX = 8.5
_LONGEST_UPRIGHT_LABEL = 5


@dataclass(frozen=True)
class Axes:
    corner: complex  # top left, in pixels
    size: complex  # width and height, in pixels
    centre: complex  # the world's point in the middle
    scale: float  # pixels to a unit of the world

    @classmethod
    def around(
        cls, points: Sequence[complex], corner: complex, size: complex, margin_px: float
    ) -> Axes:
        """The axes that show all `points` as large as they can. Two of them must differ."""
        xs, ys = [point.real for point in points], [point.imag for point in points]
        low, high = complex(min(xs), min(ys)), complex(max(xs), max(ys))
        span, room = high - low, size - 2 * complex(margin_px, margin_px)
        scale = 1 / max(span.real / room.real, span.imag / room.imag)
        return cls(corner, size, (low + high) / 2, scale)

    def pixel(self, point: complex) -> complex:
        return self.corner + self.size / 2 + ((point - self.centre) * self.scale).conjugate()

    def draw(self, name: str, x_title: str, y_title: str, content: Iterable[str]) -> str:
        """Grid, ticks and titles, and `content` clipped to the frame."""
        clip = f"anmloc-{name}"
        below = self.corner + complex(self.size.real / 2, self.size.imag + 36)
        beside = self.corner + complex(-46, self.size.imag / 2)
        parts = [
            svg.element("clipPath", [svg.rectangle(self.corner, self.size)], id=clip),
            *self._grid(),
            svg.element("g", content, clip_path=f"url(#{clip})"),
            svg.rectangle(self.corner, self.size, fill="none", stroke=_FRAME),
            svg.text(below, x_title, text_anchor="middle"),
            _turned_text(beside, y_title),
        ]
        return svg.element("g", parts, class_=name)

    def _grid(self) -> Iterable[str]:
        half = self.size / (2 * self.scale)
        low, high = self.centre - half, self.centre + half
        step = _round_step(_LEAST_TICK_GAP_PX / self.scale)
        # Labels are long far from the origin and in a small scene, and then need more room.
        longest = max(len(label) for _, label in _ticks(low.real, high.real, step))
        longest = max(longest, *(len(label) for _, label in _ticks(low.imag, high.imag, step)))
        step = max(step, _round_step(_CHARACTER_PX * (longest + 1) / self.scale))
        for value, label in _ticks(low.real, high.real, step):
            foot = self.pixel(complex(value, low.imag))
            yield svg.line(foot, foot - 1j * self.size.imag, stroke=_GRID)
            yield svg.text(foot + 17j, label, text_anchor="middle", fill=MUTED, class_="x-tick")
        ticks = _ticks(low.imag, high.imag, step)
        upright = all(len(label) <= _LONGEST_UPRIGHT_LABEL for _, label in ticks)
        for value, label in ticks:
            foot = self.pixel(complex(low.real, value))
            yield svg.line(foot, foot + self.size.real, stroke=_GRID)
            if upright:
                yield svg.text(foot - 6 + 4j, label, text_anchor="end", fill=MUTED, class_="y-tick")
            else:
                yield _turned_text(foot - 8, label, fill=MUTED, class_="y-tick")


def signed(value: float, decimals: int) -> str:
    """A number with a true minus sign, and none before zero."""
    return f"{value:z.{decimals}f}".replace("-", "−")


def _turned_text(at: complex, words: str, **attributes: svg.Attribute) -> str:
    turn = f"rotate(-90 {at.real:.2f} {at.imag:.2f})"
    return svg.text(at, words, text_anchor="middle", transform=turn, **attributes)


def _round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least)


def _ticks(low: float, high: float, step: float) -> list[tuple[float, str]]:
    decimals = max(0, -math.floor(math.log10(step)))
    counts = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [(count * step, signed(count * step, decimals)) for count in counts]

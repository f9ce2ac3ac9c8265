"""The text of a picture: its headline, lengths with their units, and the warnings."""

from __future__ import annotations

import math
import textwrap
from collections import Counter
from collections.abc import Sequence

from anmloc.result import Result

VERDICTS = {"consistent": "Consistent fix", "unconfirmed": "Unconfirmed fix", "none": "No fix"}

_UNITS = (("km", 1e3), ("m", 1.0), ("mm", 1e-3), ("µm", 1e-6), ("nm", 1e-9))
_LINE_CHARACTERS = 140
_MOST_WARNINGS = 6
_MOST_LINES_A_WARNING = 3


def unit_for(length_m: float) -> tuple[str, float]:
    """A unit in which the length is 1 or more, and its size in metres."""
    return next((unit for unit in _UNITS if length_m >= unit[1]), _UNITS[-1])


def counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'' if count == 1 else 's'}"


def pose(result: Result) -> str:
    paths = counted(len(result.paths), "path")
    if result.position_m is None:
        return f"{paths.capitalize()} and no position."
    decimals = 3
    if result.uncertainty is not None and result.uncertainty.semi_minor_m > 0:
        decimals = min(max(1 - math.floor(math.log10(result.uncertainty.semi_minor_m)), 1), 4)
    place = ", ".join(_signed(coordinate, decimals) for coordinate in result.position_m)
    facts = [f"Device at ({place}) m"]
    angles = {"facing": result.orientation_rad, "tilt": result.tilt_rad, "roll": result.roll_rad}
    for name, angle in angles.items():
        if angle is not None:
            facts.append(f"{name} {_signed(math.degrees(angle), 2)}°")
    if result.clock_bias_s is not None:
        facts.append(f"clock bias {_signed(result.clock_bias_s * 1e9, 2)} ns")
    facts.append(paths if result.line_of_sight else f"{paths}, none direct")
    return ", ".join(facts) + "."


def tally(results: Sequence[Result]) -> str:
    fixes = Counter(result.fix for result in results)
    return (
        f"{fixes['consistent']} consistent, {fixes['unconfirmed']} unconfirmed "
        f"and {fixes['none']} without a fix."
    )


def warnings(result: Result) -> list[str]:
    return _wrapped([f"Warning ({each.code}): {each.message}" for each in result.warnings])


def batch_warnings(results: Sequence[Result]) -> list[str]:
    """The most frequent first, each with the message of its first snapshot."""
    counts = Counter(code for result in results for code in {w.code: 1 for w in result.warnings})
    messages = {w.code: w.message for result in reversed(results) for w in result.warnings}
    return _wrapped(
        [
            f"Warning ({code}) in {counted(count, 'snapshot')}: {messages[code]}"
            for code, count in counts.most_common()
        ]
    )


def _wrapped(warnings: list[str]) -> list[str]:
    lines = []
    for warning in warnings[:_MOST_WARNINGS]:
        # XML has no way to write most control characters.
        printable = "".join(filter(str.isprintable, " ".join(warning.split())))
        lines += textwrap.wrap(
            printable, _LINE_CHARACTERS, max_lines=_MOST_LINES_A_WARNING, subsequent_indent="    "
        )
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        lines.append(f"And {counted(more, 'more warning')}.")
    return lines


def _signed(value: float, decimals: int) -> str:
    """A number with a true minus sign, and none before zero."""
    return f"{value:z.{decimals}f}".replace("-", "−")

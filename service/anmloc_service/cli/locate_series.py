"""The results of many snapshots as a table: for people, and as CSV."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from anmloc.result import Result
from anmloc_service.cli import locate_summary as summary
from anmloc_service.cli.locate_input import Input

_OF_RESULT = ("orientation_rad", "tilt_rad", "roll_rad", "clock_bias_s")
_OF_ELLIPSE = ("semi_major_m", "semi_minor_m", "major_axis_rad", "vertical_m")
_HEADER = (
    *("snapshot", "fix", "x_m", "y_m", "z_m", *_OF_RESULT, *_OF_ELLIPSE),
    *("line_of_sight", "paths", "warnings"),
)


def csv_rows(results: Sequence[Result]) -> Iterator[Sequence[object]]:
    """The header, and a row for each snapshot. None stands for an empty cell."""
    yield _HEADER
    for number, result in enumerate(results):
        yield (
            *(number, result.fix, *_coordinates(result)),
            *(getattr(result, name) for name in _OF_RESULT),
            *(getattr(result.uncertainty, name, None) for name in _OF_ELLIPSE),
            None if result.line_of_sight is None else int(result.line_of_sight),
            *(len(result.paths), _codes(result)),
        )


def summarize_series(given: Input, results: Sequence[Result], *, with_rows: bool) -> str:
    """What was read, how many fixes came of it, the rows, and each kind of warning once."""
    fixes = Counter(result.fix for result in results)
    tally = ", ".join(f"{fixes[fix]} {fix}" for fix in ("consistent", "unconfirmed", "none"))
    blocks = [summary.as_lines([*summary.input_facts(given), ("fixes", tally)])]
    if with_rows:
        blocks.append(_table(results))
    seen: dict[str, dict[int, str]] = {}
    for number, result in enumerate(results):
        for warning in result.warnings:
            seen.setdefault(warning.code, {}).setdefault(number, warning.message)
    for code, messages in seen.items():
        first = min(messages)
        where = f"in {summary.count(len(messages), 'snapshot')}, first in number {first}"
        blocks.append(summary.remark(f"warning ({code}) {where}", messages[first]))
    return "\n\n".join(blocks)


def _table(results: Sequence[Result]) -> str:
    columns = {
        "snapshot": [str(number) for number in range(len(results))],
        "fix": [str(result.fix) for result in results],
    }
    for name, values in zip("xyz", zip(*map(_coordinates, results), strict=True), strict=True):
        columns[f"{name} (m)"] = ["" if value is None else f"{value:z.3f}" for value in values]
    columns["orientation (deg)"] = [summary.degrees(result.orientation_rad) for result in results]
    columns["within (m)"] = [
        summary.rounded(result.uncertainty.semi_major_m) if result.uncertainty else ""
        for result in results
    ]
    columns["warnings"] = [_codes(result) for result in results]
    return summary.as_table(columns, left=("fix", "warnings"))


def _coordinates(result: Result) -> tuple[float | None, ...]:
    return (*(result.position_m or ()), None, None, None)[:3]


def _codes(result: Result) -> str:
    return " ".join(dict.fromkeys(warning.code for warning in result.warnings))

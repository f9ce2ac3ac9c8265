"""Paths from a CSV file whose columns are named as a given path's fields, in any case and unit."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from anmloc.errors import CaptureError
from anmloc.files import units
from anmloc.files.tables import Table, decimal_marks, read_number, read_table
from anmloc.request.messages import describe

EXPECTED_HEADER = "expected a header such as toa_ns,aod_deg,aoa_deg"

# Each quantity's words, in any order, and its field. The field's name ends in its unit.
_FIELDS = {
    frozenset({"toa"}): "toa_s",
    frozenset({"aod"}): "aod_rad",
    frozenset({"aoa"}): "aoa_rad",
    frozenset({"aod", "elevation"}): "aod_elevation_rad",
    frozenset({"aoa", "elevation"}): "aoa_elevation_rad",
    frozenset({"power"}): "power_db",
}
_SYNONYMS = {"delay": "toa", "el": "elevation", "elev": "elevation", "sigma": "std"}
_FILLERS = {"azimuth", "az", "in"}
# Rows that differ in one of these belong to different requests.
_GROUPINGS = {"snapshot", "station", "pose", "frame", "capture"}
_WORD = re.compile(r"[^\W_]+|°")


@dataclass(frozen=True)
class _Column:
    place: int
    title: str
    field: str
    unit: str
    is_std: bool

    @property
    def base_unit(self) -> str:
        return self.field.rpartition("_")[2]


@dataclass(frozen=True)
class PathTable:
    """`paths` as a request takes them, each one's line in the file, and the columns not read."""

    paths: list[dict[str, Any]]
    lines: list[int]
    ignored: list[str]


def read_paths(content: bytes, name: str) -> PathTable | None:
    """The paths in a CSV file. None if no line of it is the header of such a table."""
    table = read_table(content, _is_header) or read_table(content, _is_header_without_units)
    if table is None:
        return None
    try:
        return _paths(_with_units_row(table))
    except ValueError as error:
        raise CaptureError(f"cannot read {name}: {error}") from None


def _words(title: str) -> list[str]:
    words = _WORD.findall(title[:200].casefold())
    return [_SYNONYMS.get(word, word) for word in words if word not in _FILLERS]


def _column(place: int, title: str) -> _Column | None:
    words = _words(title)
    named = [word for word in words if word != "std"]
    for quantity, unit in ((named, ""), (named[:-1], "".join(named[-1:]))):
        if field := _FIELDS.get(frozenset(quantity)):
            column = _Column(place, title, field, unit, "std" in words)
            is_known = not unit or units.factor(unit, column.base_unit)
            return column if is_known and not (column.is_std and field == "power_db") else None
    return None


def _columns(header: list[str]) -> list[_Column]:
    return [column for place, title in enumerate(header) if (column := _column(place, title))]


def _is_header(row: list[str]) -> bool:
    return sum(bool(column.unit) for column in _columns(row)) > 1


def _is_header_without_units(row: list[str]) -> bool:
    """A second choice, since a title may read like this."""
    return len(_columns(row)) > 1


def _with_units_row(table: Table) -> Table:
    """Moves the units into the header, where they stand in a row of their own beneath it."""
    line, row = next(iter(table.rows.items()), (0, []))
    header = list(table.header)
    for column in _columns(header):
        cell = "".join(row[column.place : column.place + 1])
        if not column.unit and units.factor(cell.strip("[]()"), column.base_unit):
            header[column.place] += f" {cell}"
    if header == table.header:
        return table
    return Table(header, {number: row for number, row in table.rows.items() if number != line})


def _paths(table: Table) -> PathTable:
    columns, width = _columns(table.header), len(table.header)
    _check_header(table, columns)
    rows = {line: row + [""] * (width - len(row)) for line, row in table.rows.items()}
    marks = decimal_marks(row[column.place] for row in rows.values() for column in columns)
    paths = {}
    for line, row in rows.items():
        if any(row[width:]):
            raise ValueError(
                f"line {line} has {len(row)} cells under a header of {width} (decimal commas in "
                "a file whose delimiter is the comma?)"
            )
        path: dict[str, Any] = {}
        for column in columns:
            try:
                value = _value(row[column.place], column, marks)
            except ValueError as error:
                raise ValueError(f"line {line}, {describe(column.title)}: {error}") from None
            if value is not None:
                (path.setdefault("std", {}) if column.is_std else path)[column.field] = value
        if path:  # else a note, or the NaNs that pad a table to a fixed length
            paths[line] = path
    read = {column.place for column in columns}
    ignored = [title for place, title in enumerate(table.header) if title and place not in read]
    return PathTable(list(paths.values()), list(paths), ignored)


def _check_header(table: Table, columns: list[_Column]) -> None:
    first: dict[tuple[str, bool], _Column] = {}
    for column in columns:
        if (other := first.setdefault((column.field, column.is_std), column)) is not column:
            both = f"{describe(other.title)} and {describe(column.title)}"
            raise ValueError(f"the columns {both} give the same thing")
    if ("toa_s", False) not in first:
        raise ValueError(f"no column has the time of arrival; {EXPECTED_HEADER}")
    for place, title in enumerate(table.header):
        values = {row[place] for row in table.rows.values() if len(row) > place} - {""}
        words = set(_words(title)) - {"id", "index", "number"}
        if len(words) == 1 and words <= _GROUPINGS and len(values) > 1:
            raise ValueError(
                f"the column {describe(title)} has {len(values)} different values, and a table "
                "of paths holds one snapshot of one station"
            )


def _value(cell: str, column: _Column, marks: set[str]) -> float | None:
    if (quantity := read_number(cell, marks)) is None:
        return None
    number, unit = quantity[0], quantity[1] or column.unit
    if not unit:
        raise ValueError(f"the column's name needs its unit: {units.choices(column.base_unit)}")
    return units.converted(number, unit, column.base_unit)

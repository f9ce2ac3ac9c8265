"""CSV as spreadsheets save it, and as they should be given it."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO

from anmloc.files import units
from anmloc.request.messages import describe

_DELIMITERS = ",;\t| "
_NO_VALUE = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SPACE_IN_DIGITS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # and not an error value, such as #DIV/0!
# A mantissa has no thousands: the mark in 6.877E+01 is a decimal one.
_GROUPED = {
    ".": re.compile(r"[-+−]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?(?![\d.,eE])"),
    ",": re.compile(r"[-+−]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?(?![\d.,eE])"),
}
_EITHER_WAY = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}(?![\d.,eE])")


@dataclass(frozen=True)
class Table:
    """The header, and the rows beneath it that are not empty, by their line in the file."""

    header: list[str]
    rows: dict[int, list[str]]


def read_table(content: bytes, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The table under the first line that `is_header`, whatever delimiter makes it one."""
    text = _decoded(content)
    for delimiter in _DELIMITERS:
        try:
            rows = dict(_numbered_rows(text, delimiter))
        except csv.Error:
            continue
        start = next((line for line, row in rows.items() if is_header(row)), None)
        if start is not None:
            header = rows[start]
            body = {line: row for line, row in rows.items() if line > start and row != header}
            return Table(header, {line: row for line, row in body.items() if _holds_data(row)})
    return None


def _numbered_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, [_trimmed(cell) for cell in row]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells show to be decimal. 1,234 and 1.234 show nothing."""
    telling = (cell for cell in cells if not _EITHER_WAY.match(cell))
    return {
        marks[-1] for cell in telling if (marks := re.findall("[.,]", cell)) and _is_last(marks)
    }


def read_number(cell: str, marks: set[str]) -> tuple[float, str] | None:
    """A cell's number and any unit after it, or None if it is empty. `marks`: the file's."""
    if cell.casefold() in _NO_VALUE:
        return None
    text = _SPACE_IN_DIGITS.sub("", cell)
    if _EITHER_WAY.match(text):
        if marks - set(text):
            raise ValueError(
                f"{describe(cell)} may have a thousands separator or a decimal mark, as other "
                "cells use the other mark. Save the file without thousands separators"
            )
    elif _GROUPED["."].match(text):
        text = text.replace(",", "")
    elif _GROUPED[","].match(text):
        text = text.replace(".", "")
    if (quantity := units.split(text.replace(",", "."))) is None:
        raise ValueError(f"expected a number, got {describe(cell)}")
    return quantity


def write_table(file: IO[str], rows: Iterable[Sequence[object]]) -> None:
    """Plain CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    writer = csv.writer(file, lineterminator="\n")
    for row in rows:
        writer.writerow(f"'{cell}" if _is_formula(cell) else cell for cell in row)


def _is_formula(cell: object) -> bool:
    return isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)


def _is_last(marks: list[str]) -> bool:
    """A decimal mark comes once, after any others."""
    return marks.count(marks[-1]) == 1


def _decoded(content: bytes) -> str:
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeError:  # in the columns that are read, code pages differ at most in ° and µ
        return content.decode("cp1252", errors="replace")


def _trimmed(cell: str) -> str:
    """Also without the marks that keep a cell as text, and the one that ends a DOS file."""
    cell = cell.strip().strip("\ufeff\u200b\x1a").strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'")


def _holds_data(row: list[str]) -> bool:
    return any(row) and not _COMMENT.match(row[0])

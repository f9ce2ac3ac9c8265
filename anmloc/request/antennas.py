"""An antenna array: its layout, the order of its elements, and the response of its chains."""

from __future__ import annotations

import math
from collections import Counter
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from anmloc.errors import InvalidRequest
from anmloc.request import limits, samples
from anmloc.request import quantities as q
from anmloc.request.array_schema import Samples
from anmloc.request.base import Input
from anmloc.request.codec import ComplexArray, SentArray
from anmloc.request.messages import REQUIRED, kind_of
from anmloc.request.scalars import as_integer, as_vector

HOLE = -1  # in `Array.element_grid`, a place without an element

_COLUMN_SPACINGS = ("spacing_wavelengths", "spacing_m")
_ROW_SPACINGS = ("row_spacing_wavelengths", "row_spacing_m")
_NEEDED = {"ula": ("elements",), "upa": ("rows", "columns"), "ports": ("elements",)}
_FOREIGN = {
    "ula": ("rows", "columns", *_ROW_SPACINGS),
    "upa": ("elements",),
    "ports": ("rows", "columns", *_COLUMN_SPACINGS, *_ROW_SPACINGS, "element_map"),
}
_WHAT_IT_TAKES = {
    "ula": 'a line of elements. For a panel, add "type": "upa"',
    "upa": "a panel, which has rows and columns",
    "ports": "antennas of unknown layout",
}


def _as_element_number(value: object) -> int | None:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    try:
        return as_integer(value, 0, limits.MAX_ELEMENTS)
    except ValueError as error:
        raise ValueError(f"{error} (write null where there is no element)") from None


def _as_element_map(value: object) -> list[list[int | None]]:
    rows = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(rows, list | tuple | range):
        raise ValueError(f"expected rows of element numbers, got {kind_of(value)}")
    if not any(isinstance(row, list | tuple | range | np.ndarray) for row in rows):
        rows = [rows]
    if len(rows) > limits.MAX_ELEMENTS:
        raise ValueError(f"expected at most {limits.MAX_ELEMENTS} rows, got {len(rows)}")
    grid = [list(map(_as_element_number, as_vector(row, limits.MAX_ELEMENTS))) for row in rows]
    if len(lengths := set(map(len, grid))) > 1:
        raise ValueError(f"expected rows of one length, got {min(lengths)} to {max(lengths)}")
    numbers = Counter(number for row in grid for number in row if number is not None)
    if not numbers:
        raise ValueError("expected at least one element number, got none")
    repeated, times = numbers.most_common(1)[0]
    if times > 1:
        raise ValueError(f"expected distinct element numbers, got {repeated} more than once")
    if missing := set(range(len(numbers))) - set(numbers):
        advice = " (elements count from 0)" if missing == {0} else ""
        raise ValueError(
            f"expected each number from 0 to {len(numbers) - 1}, got no {min(missing)}{advice}"
        )
    return grid


ElementMap = Annotated[tuple[tuple[int | None, ...], ...], BeforeValidator(_as_element_map)]


class Array(Input):
    """An antenna array. In its own frame, x is the broadside, y points left and z up."""

    type: q.ArrayType = Field(
        default="ula",
        description="`ula`: a line along y. `upa`: a panel in the y-z plane. `ports`: antennas "
        "of unknown layout, such as a handset's, which measure no angle.",
    )
    elements: q.Elements | None = Field(
        default=None, description="Number of elements of a line, or of ports, a count."
    )
    rows: q.Elements | None = Field(default=None, description="Rows of a panel, a count.")
    columns: q.Elements | None = Field(default=None, description="Columns of a panel, a count.")
    spacing_wavelengths: q.SpacingWavelengths | None = Field(
        default=None,
        description="Distance between columns, or a line's elements, in carrier wavelengths. "
        "0.5 if neither spacing is given.",
    )
    spacing_m: q.SpacingM | None = Field(
        default=None, description="The same distance in metres. Give at most one of the two."
    )
    row_spacing_wavelengths: q.RowSpacingWavelengths | None = Field(
        default=None,
        description="Distance between rows, in carrier wavelengths. Default: that of the columns.",
    )
    row_spacing_m: q.SpacingM | None = Field(
        default=None, description="The same distance in metres. Give at most one of the two."
    )
    polarizations: q.Polarizations = Field(
        default=1,
        exclude_if=lambda count: count == 1,
        description="A count: 1 or 2. All elements of the first come before those of the second.",
    )
    element_map: ElementMap | None = Field(
        default=None,
        description="Rows × columns of element numbers from 0, as seen facing the panel, top row "
        "first; null where there is no element. Default: number = row + rows · column.",
    )
    calibration: Samples | None = Field(
        default=None,
        description="Each chain's own complex response, without unit, which multiplied what was "
        "measured: (antenna) or (subcarrier, antenna). 0 marks a dead chain or bin. Default: 1.",
    )

    @property
    def grid_shape(self) -> tuple[int, int]:
        """Rows and columns, for any type: a line is one row, and ports are one place."""
        if self.type == "ports":
            return 1, 1
        if self.element_map is not None:
            return len(self.element_map), len(self.element_map[0])
        return self.rows or 1, self.columns or self.elements or 1

    @property
    def looks(self) -> int:
        """How many gains a path has at this end: one for each polarization or port."""
        return self.polarizations * ((self.elements or 1) if self.type == "ports" else 1)

    @property
    def element_grid(self) -> NDArray[np.int64]:
        """(rows, columns) of the first look's element numbers, with -1 where there is none.

        Row 0 is at the top and column 0 at −y. Look k has these plus k · antennas / looks.
        """
        if self.element_map is not None:
            return np.array([[HOLE if n is None else n for n in row] for row in self.element_map])
        rows, columns = self.grid_shape
        return np.arange(rows * columns, dtype=np.int64).reshape(columns, rows).T

    @property
    def antennas(self) -> int:
        """The length of this array's axis in the samples."""
        holes = sum(row.count(None) for row in self.element_map or ())
        return (math.prod(self.grid_shape) - holes) * self.looks

    def spacing_in_wavelengths(self, wavelength_m: float) -> float:
        """The spacing of the columns, or of a line's elements, whichever way it was given."""
        if self.spacing_m is not None:
            return self.spacing_m / wavelength_m
        return self.spacing_wavelengths or 0.5

    def row_spacing_in_wavelengths(self, wavelength_m: float) -> float:
        """The spacing of the rows, whichever way it was given."""
        if self.row_spacing_m is not None:
            return self.row_spacing_m / wavelength_m
        return self.row_spacing_wavelengths or self.spacing_in_wavelengths(wavelength_m)

    def model_post_init(self, _: Any, /) -> None:
        _check_fields(self)
        if self.element_map is not None:
            self.__dict__["element_map"] = _fitted_map(self, self.element_map)
        if (places := math.prod(self.grid_shape) * self.looks) > limits.MAX_ELEMENTS:
            raise ValueError(
                f"expected at most {limits.MAX_ELEMENTS} elements over all rows, columns and "
                f"polarizations, got {places}"
            )
        if self.calibration is not None:
            sent = self.__dict__["calibration"]
            self.__dict__["calibration"] = _arranged_calibration(sent, self.antennas)


def _check_fields(array: Array) -> None:
    for name in _FOREIGN[array.type]:
        if getattr(array, name) is not None:
            message = f'not a field of type "{array.type}", {_WHAT_IT_TAKES[array.type]}'
            raise InvalidRequest.at(f"/{name}", message)
    for name in _NEEDED[array.type]:
        if getattr(array, name) is None:
            raise InvalidRequest.at(f"/{name}", REQUIRED)
    for one, other in (_COLUMN_SPACINGS, _ROW_SPACINGS):
        if getattr(array, one) is not None and getattr(array, other) is not None:
            raise ValueError(f"expected {one} or {other}, got both")


def _fitted_map(
    array: Array, grid: tuple[tuple[int | None, ...], ...]
) -> tuple[tuple[int | None, ...], ...]:
    came, turned = (len(grid), len(grid[0])), tuple(zip(*grid, strict=True))
    expected = array.rows or 1, array.columns or array.elements or 1
    if array.type == "ula" and sum(n is not None for row in grid for n in row) == array.elements:
        expected = 1, math.prod(came)  # a line with gaps may count its elements, or its places
    if came == expected:
        return grid
    if came == expected[::-1] and 1 in came:  # MATLAB writes a column as it writes a row
        return turned
    advice = " (transposed?)" if came == expected[::-1] else ""
    message = f"expected (rows, columns) = {expected}, got {came}{advice}"
    raise InvalidRequest.at("/element_map", message)


def _arranged_calibration(sent: SentArray, antennas: int) -> ComplexArray:
    """(antenna) if all subcarriers share it, otherwise (subcarrier, antenna)."""
    values, names = sent.values, sent.axes or ()
    if len(set(names)) < len(names) or not set(names) <= {"subcarrier", "antenna"}:
        message = f"expected subcarrier and antenna in any order, got {', '.join(names)}"
        raise InvalidRequest.at("/calibration/axes", message)
    if names == ("antenna", "subcarrier"):
        values = values.T
    values = np.atleast_1d(values.squeeze())
    if values.ndim == 1 and antennas == 1 and len(values) > 1:
        values = values[:, None]
    if values.ndim > 2 or values.shape[-1] != antennas:
        is_turned = values.ndim == 2 and len(values) == antennas
        advice = ". Is it sent with axes [antenna, subcarrier]?" if is_turned else ""
        raise InvalidRequest.at(
            "/calibration",
            f"expected (antenna) or (subcarrier, antenna) with {antennas} antennas, "
            f"got {sent.values.shape}{advice}",
        )
    return samples.usable_calibration(values)


def check_spacings(array: Array, pointer: str, wavelength_m: float) -> None:
    """Refuses a spacing in metres that makes no sense at this wavelength."""
    allowed = q.ELEMENT_SPACING_WAVELENGTHS
    for name, spacing in (
        ("spacing_m", array.spacing_in_wavelengths(wavelength_m)),
        ("row_spacing_m", array.row_spacing_in_wavelengths(wavelength_m)),
    ):
        if not allowed.low <= spacing <= allowed.high:
            raise InvalidRequest.at(
                f"{pointer}/{name}",
                f"expected {allowed.low:g} to {allowed.high:g} wavelengths of "
                f"{wavelength_m:.4g} m, got {spacing:.4g} "
                "(millimetres or wavelengths? The unit is metres)",
            )

"""The physical quantities and named choices of a request, each with its range.

A range is far wider than any radio needs. It is there to catch a wrong unit, and to keep the
numerics from overflowing.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field

from anmloc.request import limits
from anmloc.request.messages import describe
from anmloc.request.scalars import (
    Between,
    IntegerBetween,
    any_case,
    as_integer,
    as_number,
    as_vector,
)

SPEED_OF_LIGHT_M_S = 299_792_458.0
FORMAT_VERSION = 1
MAX_INDEX = 2**31 - 1

_DEGREES = "degrees? Angles are in radians"
_NANOSECONDS = "nanoseconds? Times are in seconds"

# 5G's widest spacing, given in kHz by mistake, is 960.
SUBCARRIER_SPACING_HZ = Between(1e3, 1e12, below="kHz or MHz? The unit is Hz")
COORDINATE = Between(-1e9, 1e9)
ELEMENT_SPACING_WAVELENGTHS = Between(0.01, 100, below="metres? Those go in spacing_m")

CarrierHz = Annotated[float, Between(1e6, 1e16, below="GHz? The unit is Hz")]
SubcarrierSpacingHz = Annotated[float, SUBCARRIER_SPACING_HZ]
BandwidthHz = Annotated[float, Between(1e3, 1e12, below="MHz? The unit is Hz")]
SpeedOfLight = Annotated[float, Between(1e7, 1e9, below="the unit is m/s", above="the unit is m/s")]
AngleRad = Annotated[float, Between(-math.tau, math.tau, below=_DEGREES, above=_DEGREES)]
# π and π/2 are rounded up, so that single precision and four decimals pass.
TiltRad = Annotated[float, Between(-3.1416, 3.1416, below=_DEGREES, above=_DEGREES)]
ElevationRad = Annotated[
    float, Between(-1.5708, 1.5708, below=_DEGREES, above=f"{_DEGREES}, up from the horizon")
]
AngleStdRad = Annotated[float, Between(1e-12, math.tau, above=_DEGREES)]
DelayS = Annotated[float, Between(-1, 1, below=_NANOSECONDS, above=_NANOSECONDS)]
DelayStdS = Annotated[float, Between(1e-18, 1e-3, above=_NANOSECONDS)]
Decibels = Annotated[float, Between(-1000, 1000)]
DecibelStd = Annotated[float, Between(1e-3, 100)]
PathLossExponent = Annotated[float, Between(0, 10, above="free space has 2, not 20")]
SpacingWavelengths = Annotated[float, ELEMENT_SPACING_WAVELENGTHS]
SpacingM = Annotated[float, Between(1e-12, 1e5)]
RowSpacingWavelengths = Annotated[
    float, Between(0.01, 100, below="metres? Those go in row_spacing_m")
]
Coordinate = Annotated[float, COORDINATE]
HeightStdM = Annotated[float, Between(1e-6, 1e4, below="for an exact height, leave it out")]
MapStdM = Annotated[float, Between(0, 100)]
NoiseVariance = Annotated[
    float,
    Between(
        limits.MIN_PEAK_MAGNITUDE**2,
        limits.MAX_PEAK_MAGNITUDE**2,
        below="dB? It is linear, 10^(dB/10). For noiseless samples leave it out",
    ),
]
Elements = Annotated[int, IntegerBetween(1, limits.MAX_ELEMENTS)]
Polarizations = Annotated[int, IntegerBetween(1, 2)]
NumPaths = Annotated[int, IntegerBetween(1, limits.MAX_NUM_PATHS)]

_Link = Literal["downlink", "uplink"]
_Steering = Literal["hermitian", "3gpp"]
_Clock = Literal["synchronized", "unknown", "per_station"]
_ArrayType = Literal["ula", "upa", "ports"]
_Method = Literal["anm", "anm-sdp", "dcs-somp"]
Link = Annotated[_Link, any_case(get_args(_Link))]
Steering = Annotated[_Steering, any_case(get_args(_Steering))]
Clock = Annotated[_Clock, any_case(get_args(_Clock))]
Method = Annotated[_Method, any_case(get_args(_Method))]
ArrayType = Annotated[_ArrayType, any_case(get_args(_ArrayType))]


def _as_position(value: object) -> list[Any]:
    coordinates = as_vector(value, limits.MAX_ELEMENTS)
    if len(coordinates) not in (2, 3):
        raise ValueError(f"expected [x, y] or [x, y, z], got {describe(value)}")
    return coordinates


def _as_indices(value: object) -> list[int]:
    indices = as_vector(value, limits.MAX_SUBCARRIER_SPAN)
    if not indices:
        raise ValueError("expected one index for each subcarrier, got none")
    if set(map(type, indices)) != {int}:
        indices = [as_integer(item, -MAX_INDEX, MAX_INDEX) for item in indices]
    lowest, highest = (as_integer(end(indices), -MAX_INDEX, MAX_INDEX) for end in (min, max))
    if len(set(indices)) < len(indices):
        repeated, _ = Counter(indices).most_common(1)[0]
        raise ValueError(f"expected distinct integers, got {repeated} more than once")
    if (span := highest - lowest + 1) > limits.MAX_SUBCARRIER_SPAN:
        raise ValueError(
            f"expected at most {limits.MAX_SUBCARRIER_SPAN} subcarriers from the lowest index to "
            f"the highest, got {span} (frequencies? Indices count subcarrier spacings)"
        )
    return indices


def _as_format_version(value: object) -> int:
    if as_number(value) != FORMAT_VERSION:
        raise ValueError(
            f"expected {FORMAT_VERSION}, got {describe(value)} (written by a later anmloc?)"
        )
    return FORMAT_VERSION


Position = Annotated[
    tuple[Coordinate, ...],
    Field(json_schema_extra={"minItems": 2, "maxItems": 3}),
    BeforeValidator(_as_position),
]
SubcarrierIndices = Annotated[
    tuple[int, ...], Field(max_length=limits.MAX_SUBCARRIER_SPAN), BeforeValidator(_as_indices)
]
FormatVersion = Annotated[Literal[1], BeforeValidator(_as_format_version)]

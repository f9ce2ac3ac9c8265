"""A request's faults in the words of the command line."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from anmloc.errors import CaptureError, FieldError, InvalidRequest
from anmloc.request.messages import REQUIRED
from anmloc_service.cli.locate_flags import FLAG_AT, Flag

_FIELD_NAME = re.compile(r"\b(subcarrier_spacing_hz|bandwidth_hz|subcarrier_indices)\b")
_AXES_ADVICE = re.compile(r"(received|pilots|combiners) with axes \[([a-z_, ]+)\]")
_IN_CAPTURE = re.compile(r"(?:/captures/(\d+))?(.*)", re.DOTALL)
_REWORDINGS = {
    REQUIRED: "this flag is required",
    "the station's position_m as [x, y, z]": "--station-position-m as X,Y,Z",
    'fit "link": "uplink"': "fit --link uplink",
    'fit "link": "downlink"': "fit --link downlink",
    '"polarizations": 2 at base_station': "--station-polarizations 2",
    '"polarizations": 2 at device': "--device-polarizations 2",
    "base_station transmits": "the station transmits",
    "base_station receives": "the station receives",
    "device transmits": "the device transmits",
    "device receives": "the device receives",
    "degrees? Angles are in radians": "degrees? Add the unit, as in 30deg",
    "GHz? The unit is Hz": "GHz? Add the unit, as in 28GHz",
    "kHz or MHz? The unit is Hz": "kHz or MHz? Add the unit, as in 120kHz",
    "MHz? The unit is Hz": "MHz? Add the unit, as in 100MHz",
    "nanoseconds? Times are in seconds": "nanoseconds? Add the unit, as in 0.1ns",
}
_ANGLE = re.compile(r"(orientation|tilt|roll)_rad$")
_ANGLE_STD = re.compile(r"^/path_std/ao.*")


@contextmanager
def blaming(pointer: str) -> Iterator[None]:
    """Makes a fault in reading a flag a fault of the field that it sets."""
    try:
        yield
    except (ValueError, CaptureError) as error:
        raise InvalidRequest.at(pointer, str(error)) from None


def in_flags(fault: FieldError, given: Iterable[Flag], others: Iterable[Flag]) -> FieldError:
    """The fault under the flag that set its field, or under one of the `others` that would."""
    place = _IN_CAPTURE.fullmatch(fault.pointer)
    assert place is not None
    station, pointer = place[1], _ANGLE_STD.sub("/path_std/angle_rad", place[2])
    given = list(given)
    if (all_three := FLAG_AT.get(_ANGLE.sub("angles_rad", pointer))) in given:
        pointer = pointer if FLAG_AT.get(pointer) in given else all_three.pointer
    owners = _owners(pointer, given)
    if not any(flag.kind == "file" for flag in owners):  # else the file set it, or should have
        owners += _owners(pointer, others)
    if not owners:
        return fault
    flag = max(owners, key=lambda flag: len(flag.pointer))
    where = flag.name if station is None else f"{flag.name}, station {station}"
    if flag.kind in ("file", "layout") and (inner := pointer.removeprefix(flag.pointer)):
        where += f", {inner[1:].replace('/', '.')}"
    return FieldError("", f"{where}: {reworded(fault.message)}")


def _owners(pointer: str, flags: Iterable[Flag]) -> list[Flag]:
    return [flag for flag in flags if f"{pointer}/".startswith(f"{flag.pointer}/")]


def reworded(message: str) -> str:
    """The message with flags in place of the fields that it names."""
    message, separator, listing = message.partition(" holds ")  # variables keep their names
    message = _FIELD_NAME.sub(lambda field: FLAG_AT[f"/{field[0]}"].name, message)
    message = _AXES_ADVICE.sub(_as_axes_flag, message)
    for wording, rewording in _REWORDINGS.items():
        message = message.replace(wording, rewording)
    return message + separator + listing


def _as_axes_flag(advice: re.Match[str]) -> str:
    field, axes = advice.groups()
    return f"{FLAG_AT[f'/{field}/axes'].name} {axes.replace(' ', '')}"

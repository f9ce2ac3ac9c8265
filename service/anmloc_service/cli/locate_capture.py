"""A request's fields from a capture's variables and the flags that describe them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anmloc.errors import InvalidRequest
from anmloc.files.captures import CaptureFile
from anmloc.files.variables import joined
from anmloc.request import codec, limits, shapes, snapshots
from anmloc.request.codec import SentArray
from anmloc.request.radio import ARRAY_FIELDS
from anmloc.request.scalars import as_choice, as_integer
from anmloc.request.types import Array
from anmloc_service.cli.locate_errors import blaming
from anmloc_service.cli.locate_fields import Fields, apply_flags, captures_of, part_of
from anmloc_service.cli.locate_flags import FLAG_AT, Given
from anmloc_service.cli.locate_values import items

_AXIS_NAMES = (*codec.AXIS_NAMES, "station")
_ONLY_OF_RECEIVED = ("snapshot", "station")


def capture_fields(capture: CaptureFile, given: Given) -> Fields:
    """With `captures` if the samples have a station axis."""
    arrays = _arrays(capture, given)
    fields: Fields = {}
    for field, sent in arrays.items():
        if "station" not in (sent.axes or ()):
            fields[field] = sent
            continue
        with blaming(f"/{field}/axes"):
            parts = _by_station(sent)
            if field == "received":
                fields["captures"] = [{} for _ in parts]
            if len(captures := fields.get("captures", ())) != len(parts):
                raise ValueError(f"got {len(parts)} stations, and received has {len(captures)}")
        for own, part in zip(captures, parts, strict=True):
            own[field] = part
    apply_flags(given, fields, capture)
    if "captures" in fields and not any("position_m" in _station(c) for c in fields["captures"]):
        message = "required for several stations: one row for each, as in '0,0;40,5'"
        raise InvalidRequest.at("/base_station/position_m", message)
    for own in captures_of(fields):
        with recalling_first_axis(own["received"]):
            _count_elements(fields, own, capture)
    return fields


@contextmanager
def recalling_first_axis(received: SentArray) -> Iterator[None]:
    """MATLAB users keep a series on the last axis, and then all the other shapes look wrong."""
    try:
        yield
    except InvalidRequest as error:
        if received.values.ndim != 4 or "snapshot" in (received.axes or ()):
            raise
        first = error.errors[0]
        if first.pointer not in ("/received", "/pilots", "/combiners"):
            raise
        raise InvalidRequest.at(
            "/received/axes",
            f"the samples have shape {received.values.shape}, which does not fit with the "
            "snapshots on the first axis. Name all four axes, as in "
            f"antenna,symbol,subcarrier,snapshot ({first.pointer[1:]}: "
            f"{first.message.partition('. ')[0]})",
        ) from None


def _station(own: Fields) -> Fields:
    return part_of(own, "base_station")


def _arrays(capture: CaptureFile, given: Given) -> dict[str, SentArray]:
    names = {field: field for field in ARRAY_FIELDS if field in capture}
    names |= {flag.pointer[1:]: text for flag, text in given.items() if flag.kind == "array"}
    if "received" not in names:
        raise InvalidRequest.at("/received", f"name the samples' variable; {capture.listing()}")
    arrays: dict[str, SentArray] = {}
    has_pairs = False
    for field in (field for field in ARRAY_FIELDS if field in names):
        axes = _axes(field, given, arrays)
        with blaming(f"/{field}"):
            values = capture.read(names[field])
            # Real pilots are common, so theirs is an axis of I and Q only where it must be one.
            if _ends_in_pairs(values) and (field == "received" or has_pairs or values.ndim > 3):
                values, has_pairs = joined(values[..., 0], values[..., 1]), True
            if field == "received" and values.dtype.kind != "c" and values.any():
                raise ValueError(
                    "expected complex samples, got real ones (name both parts as RE,IM, or save I "
                    f"and Q on a last axis); {capture.listing()}"
                )
            sent = SentArray(values, axes)
            arrays[field] = sent if "station" in (axes or ()) else codec.decode(sent)
    return arrays


def _ends_in_pairs(values: NDArray[Any]) -> bool:
    return values.dtype.kind != "c" and values.ndim > 1 and values.shape[-1] == 2


def named_axes(field: str, given: Given) -> tuple[str, ...] | None:
    """The axes that a flag names for an array."""
    with blaming(f"/{field}/axes"):
        names = items(given.get(FLAG_AT[f"/{field}/axes"], ""))
        return tuple(as_choice(name, _AXIS_NAMES) for name in names) or None


def _axes(field: str, given: Given, arrays: dict[str, SentArray]) -> tuple[str, ...] | None:
    if (named := named_axes(field, given)) or field != "pilots":
        return named
    shared = [name for name in arrays["received"].axes or () if name not in _ONLY_OF_RECEIVED]
    return tuple("antenna" if name in ("chain", "rx_antenna") else name for name in shared) or None


def _by_station(sent: SentArray) -> list[SentArray]:
    values, axes = sent.values, sent.axes or ()
    place = axes.index("station")
    if place:  # as the first axis it needs no name for the others
        values = snapshots.with_axes(values, len(axes))
    if not 0 < (count := np.atleast_1d(values).shape[place]) <= limits.MAX_CAPTURES:
        raise ValueError(f"expected 1 to {limits.MAX_CAPTURES} stations, got {count}")
    others = axes[:place] + axes[place + 1 :]
    stations = np.moveaxis(np.atleast_1d(values), place, 0)
    return [codec.decode(SentArray(np.asarray(part), others or None)) for part in stations]


def _count_elements(fields: Fields, own: Fields, capture: CaptureFile) -> None:
    """Gives a line, or ports, the number of elements that the arrays' shapes imply."""
    with blaming("/link"):
        link = as_choice(fields.get("link", "downlink"), ("downlink", "uplink"))
    ends = {
        "base_station": part_of(own, "base_station", "array"),
        "device": part_of(fields, "device", "array"),
    }
    order = ("device", "base_station") if link == "downlink" else ("base_station", "device")
    rx, tx = (_stated_antennas(ends[end], f"/{end}/array") for end in order)
    if rx is not None and tx is not None:
        return
    sent = {name: array for name in ARRAY_FIELDS if (array := (fields | own).get(name))}
    if snapshots.is_series(sent["received"]):
        sent["received"] = snapshots.first_of(snapshots.series(sent["received"]))
    sent = {name: snapshots.one_snapshot(name, array) for name, array in sent.items()}
    counts = shapes.element_counts(sent, shapes.Sizes(rx, tx, None, link))
    for end, stated, count in zip(order, (rx, tx), counts, strict=True):
        if count > limits.MAX_ELEMENTS:
            message = f"the shapes give {end} {count} elements, over {limits.MAX_ELEMENTS}"
            raise InvalidRequest.at("/received/axes", f"{message}; {capture.listing()}")
        if stated is None:
            with blaming(f"/{end}/array/polarizations"):
                polarizations = as_integer(ends[end].get("polarizations", 1), 1, 2)
            ends[end]["elements"] = max(count // polarizations, 1)


def _stated_antennas(array: Fields, pointer: str) -> int | None:
    if "elements" not in array and "rows" not in array:
        return None
    try:
        return Array.model_validate(array).antennas
    except InvalidRequest as error:
        first = error.errors[0]
        raise InvalidRequest.at(pointer + first.pointer, first.message) from None

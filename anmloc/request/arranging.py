"""Puts the arrays of all of a request's captures in the standard axis order."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from anmloc.errors import FieldError, InvalidRequest
from anmloc.request import codec, doors, samples, shapes, snapshots
from anmloc.request.codec import ComplexArray, SentArray
from anmloc.request.radio import ARRAY_FIELDS, SHARED_FIELDS, Capture, RadioRequest


def arranged_fields(request: RadioRequest, *, is_batch: bool) -> dict[str, Any]:
    """The fields that hold arrays, as the pipeline takes them. Shared arrays stay at the top."""
    top = {name: vars(request)[name] for name in ("pilots", "combiners")}
    used: dict[str, ComplexArray | None] = dict.fromkeys(top)
    captures = []
    for number, capture in enumerate(request.own_captures):
        own = {name: sent for name in ARRAY_FIELDS if (sent := vars(capture)[name]) is not None}
        shared = {name: sent for name, sent in top.items() if sent is not None and name not in own}
        with blaming(request, number):
            arrays = _arranged(request, capture, own | shared, is_batch)
        captures.append(capture.unchecked_copy({name: arrays[name] for name in own}))
        for name in shared:
            used[name] = top[name] = arrays[name]
    if _has_captures(request):
        return used | {"captures": tuple(captures)}
    return used | {"received": captures[0].received}


@contextmanager
def blaming(request: RadioRequest, number: int) -> Iterator[None]:
    """Makes an error that is worded for one station name the capture that it is about."""
    try:
        yield
    except InvalidRequest as error:
        if not _has_captures(request):
            raise
        capture = request.own_captures[number]
        raise InvalidRequest(_moved(fault, capture, number) for fault in error.errors) from None


def _has_captures(request: RadioRequest) -> bool:
    return vars(request).get("captures") is not None


def _moved(fault: FieldError, capture: Capture, number: int) -> FieldError:
    field = fault.pointer.split("/")[1]
    is_inherited = field in SHARED_FIELDS and vars(capture)[field] is None
    if field in Capture.model_fields and not is_inherited:
        return FieldError(f"/captures/{number}{fault.pointer}", fault.message)
    return FieldError(fault.pointer, f"for capture {number}, {fault.message}")


def _arranged(
    request: RadioRequest, capture: Capture, given: Mapping[str, object], is_batch: bool
) -> dict[str, ComplexArray]:
    sent = {name: codec.decode(given[name]) for name in ARRAY_FIELDS if name in given}
    rx, tx = request.rx_and_tx(capture.base_station)
    if "combiners" in sent and "pilots" not in sent:
        raise InvalidRequest.at("/combiners", "expected pilots with them, got none")
    if "pilots" in sent and rx.looks * tx.looks > 1:
        raise InvalidRequest.at(
            "/pilots",
            "expected none with two polarizations or several ports, since a path has a gain of "
            "its own for each pair of those: send a channel estimate as received",
        )
    indices = request.subcarrier_indices
    sizes = shapes.Sizes(rx.antennas, tx.antennas, len(indices) if indices else None, request.link)
    if is_batch:
        _check_is_series(sent, sizes)
        series = snapshots.series(sent["received"])
        sent["received"] = snapshots.first_of(series)
    sent = {name: snapshots.one_snapshot(name, array) for name, array in sent.items()}
    arrays = shapes.arrange(sent, sizes)
    if is_batch:
        arrays["received"] = snapshots.arranged_like(series.values, arrays["received"])
    arrays = samples.usable(arrays)
    if "pilots" in arrays and len(arrays["pilots"]) == 1:
        arrays["pilots"] = arrays["pilots"][0]
    return arrays


def _check_is_series(sent: Mapping[str, SentArray], sizes: shapes.Sizes) -> None:
    """One snapshot would otherwise pass for a series, with each subcarrier as a snapshot."""
    received = sent["received"]
    if received.axes is not None or any(array.values.ndim > 3 for array in sent.values()):
        return
    try:
        shapes.arrange(sent, sizes)
    except InvalidRequest:
        return
    message = f"expected a snapshot axis before shape {received.values.shape}; {doors.SINGLE}"
    raise InvalidRequest.at("/received", message)

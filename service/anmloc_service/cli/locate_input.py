"""From the file and flags of `anmloc locate` to a request."""

from __future__ import annotations

import argparse
import gzip
import io
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from anmloc.errors import CaptureError, FieldError, InvalidRequest
from anmloc.files.captures import CaptureFile, open_capture
from anmloc.request import codec, limits, shapes, wire
from anmloc.request.messages import REQUIRED, describe
from anmloc.request.scalars import as_choice, as_integer
from anmloc.request.types import PathsRequest, Request
from anmloc_service.cli.locate_flags import FLAGS, Flag

_FLAG_AT = {flag.pointer: flag for flag in FLAGS}
_ARRAYS = ("received", "pilots", "combiners")
_RUN = re.compile(r"(-?\d{1,10}),(-?\d{1,10}),\.\.\.,(-?\d{1,10})")
_FIELD_NAME = re.compile(r"\b(subcarrier_spacing_hz|bandwidth_hz|subcarrier_indices)\b")
_AXES_ADVICE = re.compile(r"(received|pilots|combiners) with axes \[([a-z_, ]+)\]")
# A flag for one of a pair replaces the other in a request file.
_ALTERNATIVES = [{"subcarrier_spacing_hz", "bandwidth_hz"}, {"spacing_wavelengths", "spacing_m"}]


def read_request(args: argparse.Namespace) -> tuple[Request | PathsRequest, list[str]]:
    """The request that the file holds, or that its variables make, with the flags applied.

    With it come the defaults that were taken for a capture, and that its shapes cannot confirm.
    """
    name = "standard input" if args.file == "-" else args.file
    with _seekable(args.file, name) as file:
        capture = open_capture(file, name)
        given = {flag: text for flag in FLAGS if (text := flag.value_in(args)) is not None}
        try:
            if capture is None:
                return wire.as_request(_from_json(file.read(), name, given)), []
            request = wire.validate(Request, _from_capture(capture, given))
            return request, _assumptions(request, has_axes=args.axes is not None)
        except InvalidRequest as error:
            flags = list(given) if capture is None else FLAGS
            raise InvalidRequest(_in_flags(fault, flags) for fault in error.errors) from None


def _assumptions(request: Request, has_axes: bool) -> list[str]:
    has_pilots, has_combiners = request.pilots is not None, request.combiners is not None
    assumed = (
        [] if has_pilots else ["Without --pilots, the samples were read as a channel estimate."]
    )
    if not has_axes:
        axes = shapes.axis_names("received", has_pilots=has_pilots, has_combiners=has_combiners)
        assumed.append(f"Without --axes, the axes were read as {','.join(axes)}.")
    return assumed


@contextmanager
def _seekable(path: str, name: str) -> Iterator[IO[bytes]]:
    with io.BytesIO(sys.stdin.buffer.read()) if path == "-" else open(path, "rb") as opened:
        file: IO[bytes] = opened if opened.seekable() else io.BytesIO(opened.read())
        is_gzip = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        if is_gzip:
            try:
                file = io.BytesIO(gzip.decompress(file.read()))
            except (OSError, EOFError, zlib.error) as error:
                raise CaptureError(f"cannot read {name}: {error}") from None
        yield file


def _from_json(body: bytes, name: str, given: dict[Flag, str]) -> Any:
    if name.lower().endswith((".mat", ".npz", ".npy")) and b"{" not in body[:8]:
        raise CaptureError(f"cannot read {name}: it is no MATLAB (v5 to v7.3) or NumPy file")
    try:
        fields = wire.parse_json(body)
    except InvalidRequest as error:
        raise CaptureError(f"cannot read {name}: {error}") from None
    if isinstance(fields, dict) and "truth" in fields:  # a simulation, saved whole
        fields = fields.get("request", fields)
    for flag in given:
        if flag.kind in ("array", "axes"):
            raise CaptureError(f"{flag.name} is for .mat and .npz files, and {name} is JSON")
    if isinstance(fields, dict):
        _apply(given, fields, None)
    return fields


def _from_capture(capture: CaptureFile, given: dict[Flag, str]) -> dict[str, Any]:
    arrays = _arrays(capture, given)
    fields: dict[str, Any] = {"base_station": {"array": {}}, "device": {"array": {}}} | arrays
    _apply(given, fields, capture)
    with _blaming("/link"):
        link = as_choice(fields.get("link", "downlink"), ("downlink", "uplink"))
    ends = ("device", "base_station") if link == "downlink" else ("base_station", "device")
    rx, tx = (_given_elements(fields, end) for end in ends)
    counts = shapes.element_counts(arrays, shapes.Sizes(rx, tx, None, link))
    for end, count in zip(ends, counts, strict=True):
        if count > limits.MAX_ELEMENTS:
            message = f"the shapes give {end} {count} elements, over {limits.MAX_ELEMENTS}"
            raise InvalidRequest.at("/received/axes", f"{message}; {capture.listing()}")
        fields[end]["array"]["elements"] = count
    return fields


def _given_elements(fields: dict[str, Any], end: str) -> int | None:
    count = fields[end]["array"].get("elements")
    with _blaming(f"/{end}/array/elements"):
        return None if count is None else as_integer(count, 1, limits.MAX_ELEMENTS)


def _arrays(capture: CaptureFile, given: dict[Flag, str]) -> dict[str, codec.SentArray]:
    names = {field: field for field in _ARRAYS if field in capture}
    names |= {flag.pointer[1:]: text for flag, text in given.items() if flag.kind == "array"}
    if "received" not in names:
        raise InvalidRequest.at("/received", f"name the samples' variable; {capture.listing()}")
    arrays: dict[str, codec.SentArray] = {}
    for field in (field for field in _ARRAYS if field in names):
        axes = None
        if text := given.get(_FLAG_AT[f"/{field}/axes"]):
            with _blaming(f"/{field}/axes"):
                axes = codec.as_axes(_items(text))
        elif field == "pilots" and (of_received := arrays["received"].axes):
            axes = tuple("antenna" if a in ("chain", "rx_antenna") else a for a in of_received)
        with _blaming(f"/{field}"):
            values = capture.read(names[field])
            if values.ndim > codec.MAX_AXES:  # as Sionna's are, with a batch of one
                values = values.squeeze()
            if field == "received" and values.dtype.kind != "c" and values.any():
                raise ValueError(f"expected complex samples, got real ones; {capture.listing()}")
            arrays[field] = codec.decode(codec.SentArray(values, axes))
    return arrays


def _apply(given: dict[Flag, str], fields: dict[str, Any], capture: CaptureFile | None) -> None:
    set_by_flags = {flag.pointer for flag in given}
    for flag, text in given.items():
        if flag.kind in ("array", "axes"):
            continue
        *parents, name = flag.pointer[1:].split("/")
        holder = fields
        for parent in parents:
            if not isinstance(holder.get(parent), dict):
                holder[parent] = {}
            holder = holder[parent]
        for pair in (pair for pair in _ALTERNATIVES if name in pair):
            (other,) = pair - {name}
            if flag.pointer.removesuffix(name) + other not in set_by_flags:
                holder.pop(other, None)
        with _blaming(flag.pointer):
            holder[name] = text if flag.kind == "choice" else _numbers(flag, text, capture)


def _numbers(flag: Flag, text: str, capture: CaptureFile | None) -> Any:
    if run := _RUN.fullmatch(",".join(_items(text))):
        first, second, last = map(int, run.groups())
        step = second - first
        if step == 0 or (last - first) % step or (last - first) // step < 1:
            raise ValueError(f"steps of {step} from {first} do not end at {last}")
        return range(first, last + step, step)
    with suppress(ValueError):
        return [float(item) for item in _items(text)] if flag.kind == "list" else float(text)
    expected = "numbers with commas between" if flag.kind == "list" else "a number with no unit"
    if capture is None:
        raise ValueError(f"expected {expected}, got {describe(text)}")
    if text not in capture:
        came = f"got {describe(text)}; {capture.listing()}"
        raise ValueError(f"expected {expected} or a variable's name, {came}")
    return capture.read(text)


def _items(text: str) -> list[str]:
    return text.strip("[]() ").replace(",", " ").split()


@contextmanager
def _blaming(pointer: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, CaptureError) as error:
        raise InvalidRequest.at(pointer, str(error)) from None


def _in_flags(fault: FieldError, flags: list[Flag]) -> FieldError:
    """A fault in the words of the command line, if one of these flags sets its field."""
    owners = [flag for flag in flags if f"{fault.pointer}/".startswith(f"{flag.pointer}/")]
    if not owners:
        return fault
    message, separator, listing = fault.message.partition(" holds ")  # variables keep their names
    message = _FIELD_NAME.sub(lambda field: _FLAG_AT[f"/{field[0]}"].name, message)
    message = _AXES_ADVICE.sub(_as_axes_flag, message)
    message = message.replace(REQUIRED, "this flag is required")
    flag = max(owners, key=lambda flag: len(flag.pointer))
    return FieldError("", f"{flag.name}: {message}{separator}{listing}")


def _as_axes_flag(advice: re.Match[str]) -> str:
    field, axes = advice.groups()
    return f"{_FLAG_AT[f'/{field}/axes'].name} {axes.replace(' ', '')}"

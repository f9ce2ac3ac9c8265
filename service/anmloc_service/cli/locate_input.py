"""From the file and flags of `anmloc locate` to a request."""

from __future__ import annotations

import argparse
import gzip
import io
import re
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import IO, Any

from anmloc.errors import CaptureError, FieldError, InvalidRequest
from anmloc.files import paths_csv
from anmloc.files.captures import CaptureFile, open_capture
from anmloc.request import codec, doors, snapshots, wire
from anmloc.request.messages import REQUIRED, kind_of
from anmloc.request.types import AnyRequest, BatchRequest
from anmloc_service.cli import locate_values
from anmloc_service.cli.locate_capture import capture_fields, named_axes, recalling_first_axis
from anmloc_service.cli.locate_errors import in_flags, reworded
from anmloc_service.cli.locate_fields import Fields, apply_flags, captures_of, part_of
from anmloc_service.cli.locate_flags import FLAGS, Flag, Given, given_flags

_IN_PATH = re.compile(r"/paths/(\d+)/(.+)")
_OF_PATHS = ("/link", "/clock", "/map", "/los_path_loss", "/speed", "/base_station", "/device")


@dataclass(frozen=True)
class Input:
    """A request, and what its file said beyond it."""

    request: AnyRequest | BatchRequest
    axes: tuple[str, ...] | None = None  # of the samples as they were saved, where that is known
    is_capture: bool = False
    ignored_columns: list[str] = field(default_factory=list)
    extra: dict[str, Any] = field(default_factory=dict)


def read_input(args: argparse.Namespace, extra: Mapping[str, str | None] | None = None) -> Input:
    """The request that the file holds, or that its variables make, with the flags applied.

    `extra` names values in metres that are no part of a request, each with its flag's text. Without
    that, a value is the JSON's field or the capture's variable of its name, or None.
    """
    name, given = "standard input" if args.file == "-" else args.file, given_flags(args)
    with _seekable(args.file, name) as file:
        if (capture := open_capture(file, name)) is not None:
            with _in_flags(given, FLAGS):
                fields = capture_fields(capture, given)
                values = _extra(extra or {}, fields, capture)
                with recalling_first_axis(captures_of(fields)[0]["received"]):
                    read = _validated(fields, values, is_capture=True)
                return replace(read, axes=named_axes("received", given) or read.axes)
        content = file.read()
    for flag in given:
        if flag.kind in ("array", "axes"):
            kind = "JSON" if _is_json(content, name) else "not one"
            raise CaptureError(f"{flag.name} is for a capture's variables, and {name} is {kind}")
    if not _is_json(content, name) and (table := paths_csv.read_paths(content, name)):
        return _from_table(table, name, given)
    fields = _from_json(content, name)
    with _in_flags(given, []):
        apply_flags(given, fields, None)
        return _validated(fields, _extra(extra or {}, fields, None), is_capture=False)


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


@contextmanager
def _in_flags(given: Given, others: list[Flag]) -> Iterator[None]:
    try:
        yield
    except InvalidRequest as error:
        faults = (in_flags(fault, given, others) for fault in error.errors)
        raise InvalidRequest(dict.fromkeys(faults)) from None


def _is_json(content: bytes, name: str) -> bool:
    start = content[:200].translate(None, b"\0\xef\xbb\xbf\xff\xfe \t\r\n")  # of any encoding
    return start.startswith(b"{") or name.lower().endswith(".json")


def _from_json(content: bytes, name: str) -> Fields:
    if not _is_json(content, name):
        if name.lower().endswith((".mat", ".npz", ".npy", ".h5", ".hdf5", ".bin", ".dat")):
            message = "it is no MATLAB (v5 to v7.3), NumPy or HDF5 file"
            raise CaptureError(f"cannot read {name}: {message}")
        if name.lower().endswith((".csv", ".tsv", ".txt")):
            raise CaptureError(f"cannot read {name}: {paths_csv.EXPECTED_HEADER}, got none")
    try:
        fields = wire.parse_json(content)
    except InvalidRequest as error:
        raise CaptureError(f"cannot read {name}: {error}") from None
    if isinstance(fields, dict) and "truth" in fields:  # a simulation, saved whole
        fields = fields.get("request", fields)
    if not isinstance(fields, dict):
        raise CaptureError(f"cannot read {name}: expected a JSON object, got {kind_of(fields)}")
    if "features" in fields or fields.keys() & {"walls", "floor_m"}:
        raise CaptureError(f"{name} is a map: give it with --map, beside a request or a capture")
    if doors.is_scene(fields):
        raise CaptureError(
            f"{name} is a scene, with no measurement in it. To simulate one and locate the device, "
            f"run: anmloc simulate {name if name != 'standard input' else '-'} | anmloc locate -"
        )
    return fields


def _from_table(table: paths_csv.PathTable, name: str, given: Given) -> Input:
    for flag in given:
        if "/array" in flag.pointer or not flag.pointer.startswith((*_OF_PATHS, "/path_std")):
            raise CaptureError(f"{flag.name} is for samples, and {name} has paths")
    fields: Fields = {"path_std": {}}
    with _in_flags(given, FLAGS):
        apply_flags(given, fields, None)
        part_of(fields, "base_station").pop("array", None)  # which --station may have brought
        common = fields.pop("path_std")  # the file's own standard deviations come before these
        fields["paths"] = [path | {"std": common | path.get("std", {})} for path in table.paths]
        try:
            return Input(wire.as_request(fields), ignored_columns=table.ignored)
        except InvalidRequest as error:
            raise InvalidRequest(_in_table(fault, table, name) for fault in error.errors) from None


def _in_table(fault: FieldError, table: paths_csv.PathTable, name: str) -> FieldError:
    if not (place := _IN_PATH.fullmatch(fault.pointer)):
        return fault
    number, column = int(place[1]), place[2]
    if column.startswith("std/") and column[4:] not in table.paths[number].get("std", {}):
        return FieldError(f"/path_std/{column[4:]}", fault.message.partition(", as a path")[0])
    message = fault.message.replace(REQUIRED, "required, but its column or cell is missing")
    return FieldError("", f"{name}, line {table.lines[number]}, {column}: {reworded(message)}")


def _validated(fields: Fields, extra: dict[str, Any], *, is_capture: bool) -> Input:
    first, axes, is_batch = captures_of(fields)[0], None, False
    with suppress(ValueError, KeyError):  # validation will explain
        first["received"] = received = codec.decode(first["received"])
        axes, is_batch = snapshots.axes_as_sent(received), snapshots.is_series(received)
    request = wire.as_batch(fields) if is_batch else wire.as_request(fields)
    return Input(request, axes, is_capture, extra=extra)


def _extra(
    texts: Mapping[str, str | None], fields: Fields, capture: CaptureFile | None
) -> dict[str, Any]:
    values = {name: fields.pop(name, None) for name in texts}
    for name, text in texts.items():
        if text is None and capture is not None and name in capture:
            text = name
        if text is not None:
            try:
                values[name] = locate_values.numbers(text, "m", capture)
            except ValueError as error:
                raise CaptureError(f"--{name.replace('_', '-')}: {error}") from None
    return values

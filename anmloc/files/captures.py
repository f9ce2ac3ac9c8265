"""The numeric variables in MATLAB, NumPy and HDF5 files.

A file's kind is told from its first bytes, not its name.
"""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from anmloc.errors import CaptureError
from anmloc.files import hdf5, matlab, numpy_files
from anmloc.files.variables import Variable, Variables, joined
from anmloc.request.messages import printable

_HEAD_BYTES = 128  # a .mat file's header
_MAX_LISTED = 30
_RESAVE = "In Octave, save it with: save -v7 FILE"
_UNREADABLE_FORMATS = {
    b"# Created by Octave": f"it is in Octave's text format. {_RESAVE}",
    b"Octave-1-": f"it is in Octave's own binary format. {_RESAVE}",
    b"\xd0\xcf\x11\xe0": "it is a spreadsheet. Save it as CSV",
}
_SPREADSHEET_MEMBERS = {"xl/workbook.xml", "content.xml"}
_INDEXED = re.compile(r"(.+)\[(-?\d{1,9})\]")
_MATLAB_INDEX = re.compile(r"(?<=[({])[\d,]+(?=[)}])")
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![\d, ]*[)}])")


class CaptureFile:
    """An open file's variables, read on demand."""

    def __init__(self, name: str, variables: dict[str, Variable]) -> None:
        self._name, self._variables = name, variables

    def __contains__(self, variable: str) -> bool:
        return variable in self._variables

    def listing(self) -> str:
        """One line on what the file holds."""
        alike: dict[tuple[str, str], list[str]] = {}  # the items of a cell or a struct array
        for name, variable in self._variables.items():
            alike.setdefault((_MATLAB_INDEX.sub(":", name), variable.description), []).append(name)
        items = [f"{_first_to_last(names)} {what}" for (_, what), names in alike.items()]
        more = f" and {len(items) - _MAX_LISTED} more" if len(items) > _MAX_LISTED else ""
        return f"{self._name} holds {', '.join(items[:_MAX_LISTED]) or 'no variables'}{more}"

    def read(self, name: str) -> NDArray[Any]:
        """A variable's numbers, in the shape that the program that saved them shows.

        `y[2]` is an item of the first axis, from 0. `data{:}` and `run(:).y` stack all their
        items along a new first axis. `re,im` joins two real variables.
        """
        name = name.strip()
        for spelling in (name, name.lstrip("/"), name.replace("(1).", "."), name.replace(" ", "")):
            if spelling in self._variables:
                return self._load(spelling)
        if len(parts := _COMMA_OUTSIDE_BRACKETS.split(name)) == 2:
            return self._complex(*parts)
        if indexed := _INDEXED.fullmatch(name):
            return self._item(indexed[1], int(indexed[2]))
        pattern = re.compile(re.escape(name).replace(":", r"[\d,]+", 1))
        if members := [known for known in self._variables if pattern.fullmatch(known)]:
            return self._stacked(members)
        for known in self._variables:
            if re.sub(r"[({][\d,]+[)}]", "", known) == name:
                series = _MATLAB_INDEX.sub(":", known, count=1)
                raise CaptureError(
                    f'"{printable(name)}" has several items: name one, as in {printable(known)}, '
                    f"or all as snapshots with {printable(series)}"
                )
        raise CaptureError(f'no variable "{printable(name)}"; {self.listing()}')

    def _load(self, name: str) -> NDArray[Any]:
        if (load := self._variables[name].load) is None:
            raise CaptureError(f'"{printable(name)}" is not an array of numbers; {self.listing()}')
        with _reading(self._name):
            return load()

    def _complex(self, real_name: str, imag_name: str) -> NDArray[Any]:
        real, imag = self.read(real_name), self.read(imag_name)
        if real.shape != imag.shape or np.iscomplexobj(real) or np.iscomplexobj(imag):
            raise CaptureError(
                "expected the real and the imaginary part as two real arrays of one shape, got "
                f"{real.dtype.name} {real.shape} and {imag.dtype.name} {imag.shape}"
            )
        return joined(real, imag)

    def _item(self, name: str, index: int) -> NDArray[Any]:
        values = np.atleast_1d(self.read(name))
        if not -len(values) <= index < len(values):
            message = f"has shape {values.shape} and no item {index} (items count from 0)"
            raise CaptureError(f'"{printable(name)}" {message}')
        return np.asarray(values[index])

    def _stacked(self, names: list[str]) -> NDArray[Any]:
        arrays = [self._load(name) for name in names]
        for name, array in zip(names, arrays, strict=True):
            if array.shape != arrays[0].shape:
                raise CaptureError(
                    f"expected items of one shape, got {arrays[0].shape} in "
                    f"{printable(names[0])} and {array.shape} in {printable(name)}"
                )
        return np.stack(arrays)


def _first_to_last(names: list[str]) -> str:
    return " to ".join(map(printable, dict.fromkeys((names[0], names[-1]))))


def open_capture(file: IO[bytes], name: str) -> CaptureFile | None:
    """The capture in a seekable file, which must stay open. None if it is no capture."""
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    for signature, reason in _UNREADABLE_FORMATS.items():
        if head.startswith(signature):
            raise CaptureError(f"cannot read {name}: {reason}")
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        variables = _zip_variables(file, name)
    elif head.startswith(b"\x93NUMPY"):
        variables = numpy_files.npy_variables(file)
    elif head[124:] == b"\0\2IM":  # version and byte order; the text before them varies
        variables = matlab.v73_variables(file)
    elif re.match(rb"MATLAB \d.\d MAT", head) or head[124:] in (b"\0\1IM", b"\1\0MI"):
        variables = matlab.v5_variables(file)
    elif hdf5.is_hdf5(file):
        variables = hdf5.hdf5_variables(file)
    else:
        return None
    with _reading(name):
        return CaptureFile(name, dict(variables))


def _zip_variables(file: IO[bytes], name: str) -> Variables:
    with _reading(name):
        archive = zipfile.ZipFile(file)
    if _SPREADSHEET_MEMBERS & set(archive.namelist()):
        raise CaptureError(f"cannot read {name}: it is a spreadsheet. Save it as CSV")
    if archive.namelist() and not any(member.endswith(".npy") for member in archive.namelist()):
        raise CaptureError(f"cannot read {name}: it is a zip archive, and no .npz file. Unpack it")
    return numpy_files.npz_variables(archive)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """On a damaged file these libraries raise errors of every kind, and warn besides."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except CaptureError:
        raise
    except MemoryError:
        raise CaptureError(f"cannot read {name}: it claims more data than fits in memory") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise CaptureError(f"cannot read {name} (damaged, or cut short?): {cause}") from error

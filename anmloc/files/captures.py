"""The numeric variables in MATLAB (.mat, v5 to v7.3) and NumPy (.npz, .npy) files.

A file's kind is told from its first bytes, not its name. Nothing is ever unpickled.
"""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from anmloc.errors import CaptureError
from anmloc.request.messages import printable

_HEAD_BYTES = 128  # a .mat file's header
_MAX_LISTED = 30
_MAX_STRUCT_DEPTH = 8
_INTEGER_CLASSES = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMERIC_CLASSES = {"double", "single", "logical", *_INTEGER_CLASSES}
_RESAVE = "In Octave, save it with: save -v7 FILE"
_UNREADABLE_FORMATS = {
    b"# Created by Octave": f"it is in Octave's text format. {_RESAVE}",
    b"Octave-1-": f"it is in Octave's own binary format. {_RESAVE}",
    b"\x89HDF": f"it is HDF5, but not a MATLAB v7.3 file. {_RESAVE}",
}


@dataclass(frozen=True)
class _Variable:
    description: str  # its shape, or what it is instead of numbers
    load: Callable[[], NDArray[Any]] | None = None


_Variables = Iterator[tuple[str, _Variable]]


class CaptureFile:
    """An open file's variables, read on demand. A struct's field is named `struct.field`."""

    def __init__(self, name: str, variables: dict[str, _Variable]) -> None:
        self._name, self._variables = name, variables

    def __contains__(self, variable: str) -> bool:
        return variable in self._variables

    @property
    def names(self) -> list[str]:
        """The variables, in the file's order."""
        return list(self._variables)

    def listing(self) -> str:
        """One line on what the file holds."""
        items = [f"{printable(name)} {v.description}" for name, v in self._variables.items()]
        more = f" and {len(items) - _MAX_LISTED} more" if len(items) > _MAX_LISTED else ""
        return f"{self._name} holds {', '.join(items[:_MAX_LISTED]) or 'no variables'}{more}"

    def read(self, name: str) -> NDArray[Any]:
        """A variable's numbers, in the shape that the program that saved them shows."""
        if name not in self._variables:
            raise CaptureError(f'no variable "{printable(name)}"; {self.listing()}')
        if (load := self._variables[name].load) is None:
            raise CaptureError(f'"{printable(name)}" is not an array of numbers; {self.listing()}')
        with _reading(self._name):
            return load()


def open_capture(file: IO[bytes], name: str) -> CaptureFile | None:
    """The capture in a seekable file, which must stay open. None if it is no capture."""
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    for signature, reason in _UNREADABLE_FORMATS.items():
        if head.startswith(signature):
            raise CaptureError(f"cannot read {name}: {reason}")
    if head.startswith(b"PK"):
        variables = _npz_variables(file)
    elif head.startswith(b"\x93NUMPY"):
        variables = _npy_variables(file)
    elif head[124:] == b"\0\2IM":  # version and byte order; the text before them varies
        variables = _mat73_variables(file)
    elif head.startswith(b"MATLAB") or head[124:] in (b"\0\1IM", b"\1\0MI"):
        variables = _mat5_variables(file)
    else:
        return None
    with _reading(name):
        return CaptureFile(name, dict(variables))


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """On a damaged file these libraries raise errors of every kind, and warn besides."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except MemoryError:
        raise CaptureError(f"cannot read {name}: it claims more data than fits in memory") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise CaptureError(f"cannot read {name} (damaged, or cut short?): {cause}") from error


def _is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iufc"


def _npy_variable(open_member: Callable[[], Any]) -> _Variable:
    member = open_member()
    if np.lib.format.read_magic(member) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(member)
    if not _is_numeric(dtype):
        return _Variable(f"({dtype.name})")
    return _Variable(str(shape), lambda: np.lib.format.read_array(open_member()))


def _npy_variables(file: IO[bytes]) -> _Variables:
    def rewound() -> IO[bytes]:
        file.seek(0)
        return file

    yield "received", _npy_variable(rewound)


def _npz_variables(file: IO[bytes]) -> _Variables:
    archive = zipfile.ZipFile(file)
    for member in archive.namelist():
        if member.endswith(".npy") and not member.startswith("__MACOSX/"):
            yield member.removesuffix(".npy"), _npy_variable(partial(archive.open, member))


def _mat5_variables(file: IO[bytes]) -> _Variables:
    from scipy.io import loadmat, whosmat
    from scipy.sparse import issparse

    def load(name: str) -> Any:
        value = loadmat(file, variable_names=[name])[name]
        return value.toarray() if issparse(value) else value

    for name, shape, matlab_class in whosmat(file):
        if name.startswith("__"):  # MATLAB's own
            continue
        if matlab_class in _NUMERIC_CLASSES or matlab_class == "sparse":
            yield name, _Variable(str(shape), partial(load, name))
        elif matlab_class == "struct":
            yield from _struct_fields(name, load(name))
        else:
            yield name, _Variable(f"({matlab_class})")


def _struct_fields(name: str, value: Any) -> _Variables:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _struct_fields(f"{name}.{field}", value[field].item())
    elif isinstance(value, np.ndarray) and _is_numeric(value.dtype):
        yield name, _Variable(str(value.shape), lambda: value)
    else:
        yield name, _Variable("(not numbers)")


def _mat73_variables(file: IO[bytes]) -> _Variables:
    import h5py

    def members(group: Any, prefix: str) -> _Variables:
        for key in group:
            # "#refs#" is MATLAB's own. A link could lead to another file.
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            item, name = group[key], prefix + key
            matlab_class = np.bytes_(item.attrs.get("MATLAB_class", b"double")).decode()
            if isinstance(item, h5py.Group):
                if matlab_class == "struct" and name.count(".") < _MAX_STRUCT_DEPTH:
                    yield from members(item, f"{name}.")
                else:
                    yield name, _Variable("(not a full array)")
            elif matlab_class not in _NUMERIC_CLASSES or item.dtype.kind == "O":
                yield name, _Variable(f"({printable(matlab_class)})")
            elif item.attrs.get("MATLAB_empty"):  # then the data are its dimensions
                yield name, _Variable("(0, 0)", lambda: np.empty((0, 0)))
            else:
                yield name, _Variable(str(item.shape[::-1]), partial(_mat73_array, item))

    yield from members(h5py.File(file, "r"), "")


def _mat73_array(dataset: Any) -> NDArray[Any]:
    values = np.asarray(dataset[()])
    if values.dtype.names:
        parts, values = values, np.empty(values.shape, np.result_type(values["real"], 1j))
        values.real, values.imag = parts["real"], parts["imag"]
    return values.T  # MATLAB's column-major data are stored with their axes reversed

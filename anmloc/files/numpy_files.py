"""The arrays in .npz and .npy files. Nothing is ever unpickled."""

from __future__ import annotations

import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np

from anmloc.files.variables import Variable, Variables, as_numbers, is_numeric


def npy_variables(file: IO[bytes]) -> Variables:
    def rewound() -> IO[bytes]:
        file.seek(0)
        return file

    yield "received", _variable(rewound)


def npz_variables(archive: zipfile.ZipFile) -> Variables:
    for member in archive.namelist():
        if member.endswith(".npy") and not member.startswith("__MACOSX/"):
            yield member.removesuffix(".npy"), _variable(partial(archive.open, member))


def _variable(open_member: Callable[[], Any]) -> Variable:
    member = open_member()
    if np.lib.format.read_magic(member) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(member)
    if not is_numeric(dtype):
        return Variable(f"({dtype.name})")
    return Variable(str(shape), lambda: as_numbers(np.lib.format.read_array(open_member())))

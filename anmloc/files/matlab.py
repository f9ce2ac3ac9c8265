"""The arrays in MATLAB's files, named as MATLAB would: `y`, `run.y`, `run(3).y`, `data{2}`."""

from __future__ import annotations

from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from anmloc.files.hdf5 import is_stored_inside, read_dataset
from anmloc.files.variables import MAX_DEPTH, Variable, Variables, numbered
from anmloc.request.messages import printable

_INTEGER_CLASSES = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMERIC_CLASSES = {"double", "single", "logical", *_INTEGER_CLASSES}


def v5_variables(file: IO[bytes]) -> Variables:
    """Of versions 5 to 7."""
    from scipy.io import loadmat, whosmat
    from scipy.sparse import issparse

    def load(name: str) -> Any:
        value = loadmat(file, variable_names=[name])[name]
        return value.toarray() if issparse(value) else value

    for name, shape, matlab_class in whosmat(file):
        if name.startswith("__"):  # MATLAB's own
            continue
        if matlab_class in _NUMERIC_CLASSES or matlab_class == "sparse":
            yield name, Variable(str(shape), partial(load, name))
        elif matlab_class in ("struct", "cell"):
            yield from _v5_members(name, load(name))
        else:
            yield name, Variable(f"({matlab_class})")


def _v5_members(name: str, value: Any) -> Variables:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iufcOV":
        yield name, Variable("(not numbers)")
    elif value.dtype.names:
        for number, index in numbered(value.shape):
            element = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _v5_members(f"{element}.{field}", value[index][field])
    elif value.dtype.kind == "O":
        for number, index in numbered(value.shape):
            yield from _v5_members(f"{name}{{{number}}}", value[index])
    else:
        yield name, Variable(str(value.shape), lambda: value)


def v73_variables(file: IO[bytes]) -> Variables:
    """Of version 7.3, which is HDF5 with the axes reversed."""
    import h5py

    for key, item in _children(h5py.File(file, "r")):
        yield from _v73_members(key, item, ())


def _children(group: Any) -> list[tuple[str, Any]]:
    import h5py

    # "#refs#" is MATLAB's own. Any other kind of link could lead to another file.
    keys = (key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink))
    return [(key, group[key]) for key in keys if not key.startswith("#")]


def _v73_members(name: str, item: Any, parents: tuple[Any, ...]) -> Variables:
    import h5py

    matlab_class = np.bytes_(item.attrs.get("MATLAB_class", b"double")).decode()
    if len(parents) > MAX_DEPTH or item in parents:
        yield name, Variable("(nested too deep)")
    elif isinstance(item, h5py.Group) and matlab_class == "struct":
        for member, field in _v73_fields(name, item):
            yield from _v73_members(member, field, (*parents, item))
    elif not isinstance(item, h5py.Dataset) or not is_stored_inside(item):
        yield name, Variable("(not a full array)")
    elif item.attrs.get("MATLAB_empty"):  # then the data are its dimensions
        yield name, Variable("(0, 0)", lambda: np.empty((0, 0)))
    elif matlab_class == "cell":
        for number, cell in _referred(item):
            yield from _v73_members(f"{name}{{{number}}}", cell, (*parents, item))
    elif matlab_class not in _NUMERIC_CLASSES or item.dtype.kind == "O":
        yield name, Variable(f"({printable(matlab_class)})")
    else:
        yield name, Variable(str(item.shape[::-1]), partial(_v73_array, item))


def _v73_fields(name: str, struct: Any) -> list[tuple[str, Any]]:
    """A struct array keeps each field as an array of references that has no class of its own."""
    fields = []
    for key, field in _children(struct):
        if getattr(field, "dtype", None) == np.object_ and "MATLAB_class" not in field.attrs:
            fields += [(f"{name}({number}).{key}", item) for number, item in _referred(field)]
        else:
            fields.append((f"{name}.{key}", field))
    return fields


def _referred(dataset: Any) -> list[tuple[str, Any]]:
    references = dataset[()].T
    return [(n, dataset.file[references[index]]) for n, index in numbered(references.shape)]


def _v73_array(dataset: Any) -> NDArray[Any]:
    return read_dataset(dataset).T

"""The arrays in a plain HDF5 file, named by their paths. An attribute is `path.attribute`."""

from __future__ import annotations

from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from anmloc.files.variables import Variable, Variables, as_numbers, is_numeric

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_STARTS = (0, *(2**power for power in range(9, 21)))  # a header of the writer's own may come first


def is_hdf5(file: IO[bytes]) -> bool:
    found = False
    for start in _STARTS:
        file.seek(start)
        found |= file.read(len(_SIGNATURE)) == _SIGNATURE
    file.seek(0)
    return found


def hdf5_variables(file: IO[bytes]) -> Variables:
    import h5py

    root, links = h5py.File(file, "r"), dict[str, Any]()
    root.visititems_links(links.__setitem__)  # it enters no other file, and no loop
    paths = [path for path, link in links.items() if isinstance(link, h5py.HardLink)]
    yield from _attributes(root, "")
    for path in paths:
        item = root[path]
        yield from _attributes(item, f"{path}.")
        if not isinstance(item, h5py.Dataset):
            continue
        is_octaves = "OCTAVE_NEW_FORMAT" in item.parent.attrs
        if is_octaves and not path.endswith("/value"):
            continue
        if not (is_numeric(item.dtype) and is_stored_inside(item)):
            yield path, Variable("(not numbers)")
        elif is_octaves:  # which keeps a variable in NAME/value, with its axes reversed
            name = path.removesuffix("/value").replace("/value/", ".")
            yield name, Variable(str(item.shape[::-1]), partial(_transposed, item))
        else:
            yield path, Variable(str(item.shape), partial(read_dataset, item))


def is_stored_inside(dataset: Any) -> bool:
    """A dataset may point at other files, which the user did not name."""
    return dataset.shape is not None and not dataset.is_virtual and not dataset.external


def read_dataset(dataset: Any) -> NDArray[Any]:
    return as_numbers(np.asarray(dataset[()]))


def _transposed(dataset: Any) -> NDArray[Any]:
    return read_dataset(dataset).T


def _attributes(item: Any, prefix: str) -> Variables:
    for name in item.attrs:
        stored = item.attrs.get_id(name)
        if is_numeric(stored.dtype) and not name.startswith("OCTAVE_"):
            values = np.asarray(item.attrs[name])
            yield prefix + name, Variable(str(values.shape), partial(as_numbers, values))

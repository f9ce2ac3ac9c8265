"""Files as MATLAB and NumPy save them. A list of dicts is a struct array, and a tuple a cell."""

import h5py
import numpy as np
import scipy.io


def save_v5(name, variables):
    def as_matlab(value):
        if isinstance(value, dict):
            return {key: as_matlab(item) for key, item in value.items()}
        if isinstance(value, tuple):
            cell = np.empty((1, len(value)), object)
            for number, item in enumerate(value):
                cell[0, number] = as_matlab(item)
            return cell
        if isinstance(value, list):
            rows = [tuple(element.values()) for element in value]
            return np.array(rows, [(key, object) for key in value[0]])
        return value

    scipy.io.savemat(name, as_matlab(variables))


def save_v73(name, variables):
    """MATLAB's layout: a text header, axes reversed, complex numbers as a compound type."""

    def references(values):
        store = file.require_group("#refs#")
        column = [[write(store, str(len(store)), value).ref] for value in values]
        return np.array(column, h5py.ref_dtype)

    def write(group, key, value):
        if isinstance(value, dict):
            struct = group.create_group(key)
            for field, item in value.items():
                write(struct, field, item)
        elif isinstance(value, list):
            struct = group.create_group(key)
            for field in value[0]:
                struct[field] = references([element[field] for element in value])
        elif isinstance(value, tuple):
            group[key] = references(value)
        elif isinstance(value, str):
            group[key] = np.array([[ord(letter)] for letter in value], np.uint16)
        else:
            stored, parts = np.ascontiguousarray(value.T), [("real", "f8"), ("imag", "f8")]
            group[key] = stored.view(parts) if np.iscomplexobj(value) else stored
        kinds = {dict: "struct", list: "struct", tuple: "cell", str: "char"}
        group[key].attrs["MATLAB_class"] = np.bytes_(kinds.get(type(value), "double"))
        return group[key]

    with h5py.File(name, "w", userblock_size=512) as file:
        for key, value in variables.items():
            write(file, key, value)
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\0\2IM")


def save_npz(name, variables):
    with open(name, "wb") as file:
        np.savez_compressed(file, **variables)

"""The variables of MATLAB, NumPy and HDF5 files, by the names that their users know."""

import io
import zipfile

import h5py
import numpy as np
import pytest

from anmloc.errors import CaptureError
from anmloc.files.captures import open_capture
from files.savers import save_npz, save_v5, save_v73
from request.bodies import noise

A, B, C = noise(3, 2, 4)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "capture.mat"


def opened(path):
    return open_capture(io.BytesIO(path.read_bytes()), "capture")


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_cells_and_struct_arrays(save, path):
    runs = [{"y": values, "note": "text"} for values in (A, B, C)]
    save(path, {"data": (A, B), "run": runs, "one": {"inner": (C,)}})
    capture = opened(path)
    for name, expected in {
        "data{2}": B,
        "run(3).y": C,
        "one.inner{1}": C,
        "one(1).inner{1}": C,
        "run(:).y": [A, B, C],
        "data{:}": [A, B],
    }.items():
        assert np.array_equal(capture.read(name), expected)
    with pytest.raises(CaptureError, match=r"data\{1\} to data\{2\} \(2, 4\)"):
        capture.read("data{3}")
    with pytest.raises(CaptureError, match=r"as in run\(1\)\.y, or all .* run\(:\)\.y"):
        capture.read("run.y")


@pytest.mark.parametrize("save", [save_v5, save_v73, save_npz])
def test_two_real_parts_and_an_item(save, path):
    save(path, {"re": A.real, "im": A.imag, "short": A.imag[:1]})
    capture = opened(path)
    assert np.array_equal(capture.read("re, im"), A)
    assert np.array_equal(capture.read("re[1],im[1]"), A[1])
    with pytest.raises(CaptureError, match="one shape"):
        capture.read("re,short")
    with pytest.raises(CaptureError, match="count from 0"):
        capture.read("re[2]")


def test_unsigned_counts_are_refused_as_their_zero_is_unknown(path):
    save_npz(path, {"i": np.uint8([128, 130]), "q": np.uint8([129, 90])})
    with pytest.raises(CaptureError, match="subtract their offset"):
        opened(path).read("i,q")


def test_plain_hdf5_keeps_its_axes_and_gives_its_attributes(path):
    counts = np.array([[(3, -4), (5, 6)]], [("I", "i2"), ("Q", "i2")])
    with h5py.File(path, "w", userblock_size=1024) as file:
        file["run/csi"], file["raw"], file["label"] = A, counts, "text"
        file["alias"] = file["run/csi"]
        file.attrs["fc"], file["run"].attrs["spacing"] = 28e9, 120e3
    capture = opened(path)
    assert np.array_equal(capture.read("/run/csi"), A)
    assert capture.read("raw").tolist() == [[3 - 4j, 5 + 6j]]
    assert (capture.read("fc"), capture.read("run.spacing")) == (28e9, 120e3)


def test_hdf5_never_leads_to_another_file(path, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["y"] = A
    with h5py.File(path, "w") as file:
        file["linked"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "y")
        file.create_dataset("outside", (4,), "u1", external=[(str(tmp_path / "other.h5"), 0, 4)])
    assert opened(path).listing() == "capture holds outside (not numbers)"


def test_a_spreadsheet_is_asked_for_as_csv(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(CaptureError, match="Save it as CSV"):
        opened(path)

"""The public names, which are released for good."""

import subprocess
import sys

import pytest

import anmloc
from anmloc import errors

PUBLIC = {
    *("localize", "localize_batch", "draw", "Client", "Result"),
    *("Request", "BaseStation", "Device", "Array", "PathLoss"),
    *("PathsRequest", "StationPose", "GivenPath", "PathStd"),
    *("StationsRequest", "Capture", "BatchRequest", "DevicePose", "Map", "Wall", "read_map"),
    *("simulate", "SimulationRequest", "Simulation", "calibrate", "Calibration"),
    *("Error", "InvalidRequest", "FieldError", "SolverError", "ServiceError", "JobFailed"),
}


def test_the_public_names_are_these_and_each_is_documented():
    assert set(anmloc.__all__) == set(dir(anmloc)) == PUBLIC
    for name in PUBLIC:
        assert getattr(anmloc, name).__name__ == name
        assert getattr(anmloc, name).__doc__
    with pytest.raises(AttributeError, match="localise"):
        anmloc.localise  # noqa: B018


def test_every_error_has_one_root():
    kinds = [k for k in vars(errors).values() if isinstance(k, type) and issubclass(k, Exception)]
    assert len(kinds) > 4
    assert all(issubclass(kind, anmloc.Error) for kind in kinds)


def test_heavy_libraries_load_only_when_used():
    script = """
import sys, anmloc
assert not {"numpy", "pydantic", "httpx"} & set(sys.modules)
anmloc.Client, anmloc.Request, anmloc.Result
assert not {"scipy", "cvxpy", "h5py", "anmloc.pipeline"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)

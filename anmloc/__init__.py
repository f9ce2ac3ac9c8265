"""Position and orientation from one snapshot of mmWave MIMO-OFDM pilots."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from anmloc.errors import Error, FieldError, InvalidRequest, JobFailed, ServiceError, SolverError

if TYPE_CHECKING:
    from anmloc.calibration import Calibration, calibrate
    from anmloc.client import Client
    from anmloc.files.maps import read_map
    from anmloc.pipeline import localize
    from anmloc.pipeline.batch import localize_batch
    from anmloc.plot import draw
    from anmloc.request.types import (
        Array,
        BaseStation,
        BatchRequest,
        Capture,
        Device,
        DevicePose,
        GivenPath,
        Map,
        PathLoss,
        PathsRequest,
        PathStd,
        Request,
        StationPose,
        StationsRequest,
        Wall,
    )
    from anmloc.result import Result
    from anmloc.simulation import Simulation, SimulationRequest, simulate

__all__ = [
    "Array",
    "BaseStation",
    "BatchRequest",
    "Calibration",
    "Capture",
    "Client",
    "Device",
    "DevicePose",
    "Error",
    "FieldError",
    "GivenPath",
    "InvalidRequest",
    "JobFailed",
    "Map",
    "PathLoss",
    "PathStd",
    "PathsRequest",
    "Request",
    "Result",
    "ServiceError",
    "Simulation",
    "SimulationRequest",
    "SolverError",
    "StationPose",
    "StationsRequest",
    "Wall",
    "calibrate",
    "draw",
    "localize",
    "localize_batch",
    "read_map",
    "simulate",
]

# Imported on first use, so that `import anmloc` and `anmloc --help` load no numerics.
_HOMES = {
    "Array": "request.types",
    "BaseStation": "request.types",
    "BatchRequest": "request.types",
    "Calibration": "calibration",
    "Capture": "request.types",
    "Client": "client",
    "Device": "request.types",
    "DevicePose": "request.types",
    "GivenPath": "request.types",
    "Map": "request.types",
    "PathLoss": "request.types",
    "PathStd": "request.types",
    "PathsRequest": "request.types",
    "Request": "request.types",
    "Result": "result",
    "Simulation": "simulation",
    "SimulationRequest": "simulation",
    "StationPose": "request.types",
    "StationsRequest": "request.types",
    "Wall": "request.types",
    "calibrate": "calibration",
    "draw": "plot",
    "localize": "pipeline",
    "localize_batch": "pipeline.batch",
    "read_map": "files.maps",
    "simulate": "simulation",
}

if not TYPE_CHECKING:  # or type checkers would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'anmloc' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"anmloc.{_HOMES[name]}"), name)
        return value


def __dir__() -> list[str]:
    return list(__all__)

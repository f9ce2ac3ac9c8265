"""What a localization takes, in one place to import from. The types mirror the JSON.

All are frozen, and checked in full when they are made: a fault raises `InvalidRequest`.
"""

from anmloc.request.antennas import Array
from anmloc.request.ends import BaseStation, Device, DevicePose, StationPose
from anmloc.request.from_paths import GivenPath, PathsRequest, PathStd
from anmloc.request.from_samples import BatchRequest, Request, StationsRequest
from anmloc.request.maps import Map, Wall
from anmloc.request.radio import Capture, RadioRequest
from anmloc.request.settings import PathLoss

# Whatever gives one result.
AnyRequest = Request | StationsRequest | PathsRequest

__all__ = [
    "AnyRequest",
    "Array",
    "BaseStation",
    "BatchRequest",
    "Capture",
    "Device",
    "DevicePose",
    "GivenPath",
    "Map",
    "PathLoss",
    "PathStd",
    "PathsRequest",
    "RadioRequest",
    "Request",
    "StationPose",
    "StationsRequest",
    "Wall",
]

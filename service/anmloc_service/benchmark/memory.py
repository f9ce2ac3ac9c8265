"""Peak memory of one localization, by stage."""

from __future__ import annotations

import re
import sys
import tracemalloc
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

import anmloc
from anmloc.request.types import Request, StationsRequest
from anmloc.simulation import simulate

_STAGES = ("channel", "geometry")


@dataclass(frozen=True)
class Memory:
    """Bytes held at once by Python and NumPy, on top of the request, while each stage ran.

    `process` is the peak resident size, where the system tells it. Only it covers C libraries.
    """

    channel: int
    geometry: int
    overall: int
    process: int | None


class _StageWatch:
    """A profile hook. A stage lasts from a call into its package until that call returns."""

    def __init__(self) -> None:
        self.peaks = dict.fromkeys((*_STAGES, "rest"), 0)
        self._stage = "rest"
        self._entry: FrameType | None = None

    def __call__(self, frame: FrameType, event: str, _: object) -> None:
        if event == "call" and self._entry is None:
            for stage in _STAGES:
                if frame.f_globals.get("__name__", "").startswith(f"anmloc.{stage}."):
                    self.switch(stage, frame)
        elif event == "return" and frame is self._entry:
            self.switch("rest", None)

    def switch(self, stage: str, entry: FrameType | None) -> None:
        self.peaks[self._stage] = max(self.peaks[self._stage], tracemalloc.get_traced_memory()[1])
        tracemalloc.reset_peak()
        self._stage, self._entry = stage, entry


def warm_up(method: str) -> None:
    """Makes the method's imports, on a capture too small to matter."""
    array = {"array": {"elements": 4}}
    small = simulate({"base_station": array, "device": array, "scatterers": []}).request
    anmloc.localize(small.model_copy(update={"method": method}))


def measure(request: Request | StationsRequest) -> Memory:
    """Meant for a fresh process, whose peak is then this request's."""
    warm_up(request.method)
    watch = _StageWatch()
    tracemalloc.start()
    sys.setprofile(watch)
    try:
        anmloc.localize(request)
    finally:
        sys.setprofile(None)
        watch.switch("rest", None)
        tracemalloc.stop()
    peaks = watch.peaks
    return Memory(peaks["channel"], peaks["geometry"], max(peaks.values()), _peak_resident())


def _peak_resident() -> int | None:
    # Not `getrusage`: its peak is inherited from the parent process.
    status = Path("/proc/self/status")
    found = re.search(rb"VmHWM:\s*(\d+) kB", status.read_bytes()) if status.exists() else None
    return int(found[1]) * 1024 if found else None

"""From a validated request to a result: captures → paths → pose → result."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from anmloc.errors import SolverError
from anmloc.geometry.locate import locate
from anmloc.pipeline.hearing import hear
from anmloc.pipeline.observing import observe
from anmloc.pipeline.report import Times, as_result
from anmloc.request.types import AnyRequest, PathsRequest
from anmloc.request.wire import as_request
from anmloc.result import Result


def localize(
    request: AnyRequest | Mapping[str, Any], *, time_limit_s: float | None = None
) -> Result:
    """The device's position and orientation, computed in this process.

    `request` may also be a mapping of its fields. `time_limit_s` bounds `anm-sdp`'s solver.
    Raises `InvalidRequest` or `SolverError`. Finding no position is a result, not an error.
    """
    request, started = as_request(request), time.perf_counter()
    try:
        hearings = []
        if not isinstance(request, PathsRequest):
            captures = request.resolved_captures
            share_s = time_limit_s and time_limit_s / len(captures)
            hearings = [hear(request, capture, share_s) for capture in captures]
        heard = time.perf_counter()
        observations = observe(request, hearings)
        geometry = locate(observations)
    except np.linalg.LinAlgError as error:
        raise SolverError(f"the samples led to a singular system: {error}") from error
    times = Times(started, heard, located=time.perf_counter())
    return as_result(request, hearings, observations, geometry, times)

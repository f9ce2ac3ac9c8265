"""From a validated request to a result: samples → paths → pose."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from anmloc.errors import SolverError
from anmloc.pipeline import report
from anmloc.pipeline.hearing import hear
from anmloc.pipeline.measurement import from_given_paths, from_hearing
from anmloc.request.types import PathsRequest, Request
from anmloc.request.wire import as_request
from anmloc.result import Result


def localize(
    request: Request | PathsRequest | Mapping[str, Any], *, time_limit_s: float | None = None
) -> Result:
    """The device's position and orientation, computed in this process.

    `request` may also be a mapping of its fields. `time_limit_s` bounds `anm-sdp`'s solver.
    Raises `InvalidRequest` or `SolverError`. Finding no position is a result, not an error.
    """
    request, started = as_request(request), time.perf_counter()
    try:
        if isinstance(request, PathsRequest):
            return report.finish(request, from_given_paths(request), started)
        hearing = hear(request, request.resolved_captures[0], time_limit_s)
        return report.finish(request, from_hearing(request, hearing), started)
    except np.linalg.LinAlgError as error:
        raise SolverError(f"the samples led to a singular system: {error}") from error

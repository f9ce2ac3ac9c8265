"""From a validated request to a result: samples → paths → pose."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from anmloc.channel import anm
from anmloc.channel.estimate import Estimator, Options, no_paths
from anmloc.errors import SolverError
from anmloc.pipeline import report
from anmloc.pipeline.capture import Capture
from anmloc.pipeline.measurement import from_estimate, from_given_paths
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
        capture = Capture.of(request)
        if capture.is_silent:
            estimate = no_paths(capture.noise_variance or 0.0, ("silence",))
        else:
            options = Options(capture.noise_variance, request.num_paths, time_limit_s)
            estimate = _estimator(request.method)(capture.sounding, capture.samples, options)
        return report.finish(request, from_estimate(request, capture, estimate), started)
    except np.linalg.LinAlgError as error:
        raise SolverError(f"the samples led to a singular system: {error}") from error


def _estimator(method: str) -> Estimator:
    if method == "anm-sdp":
        from anmloc.channel.reference import anm_sdp

        return anm_sdp.estimate
    if method == "dcs-somp":
        from anmloc.channel.reference import dcs_somp

        return dcs_somp.estimate
    return anm.estimate

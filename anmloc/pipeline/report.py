"""Puts what the stages found into a result."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from anmloc.geometry.locate import Geometry, Location
from anmloc.geometry.observations import Observations
from anmloc.geometry.poses import Poses, held_angles
from anmloc.model.numerics import Reals, wrap
from anmloc.model.paths import LENGTH
from anmloc.pipeline import warnings
from anmloc.pipeline.hearing import Hearing
from anmloc.pipeline.report_paths import described
from anmloc.request.types import AnyRequest, PathsRequest, StationsRequest
from anmloc.result import Result

CONFIDENCE = 0.95
# A Gaussian holds that share within this many standard deviations, in two dimensions and in one.
ELLIPSE_SCALE = math.sqrt(-2 * math.log(1 - CONFIDENCE))
INTERVAL_SCALE = 1.96

Fields = dict[str, Any]

_ANGLES = "orientation_rad", "tilt_rad", "roll_rad"


@dataclass(frozen=True)
class Times:
    """When each stage ended, by `time.perf_counter`."""

    started: float
    heard: float
    located: float


def as_result(
    request: AnyRequest,
    hearings: Sequence[Hearing],
    observations: Observations,
    geometry: Geometry,
    times: Times,
) -> Result:
    location, stations = geometry.location, _stations(request, hearings, observations, geometry)
    findings = warnings.gather(hearings, geometry, [station["used"] for station in stations])
    if location is None:
        fields = _no_fix(request)
    else:
        fields = _fix(request, observations, location)
        fields["fix"] = "unconfirmed" if any(f.casts_doubt for f in findings) else "consistent"
        fields["line_of_sight"] = any(each.kind == "los" for each in geometry.explanations)
    if isinstance(request, StationsRequest):
        fields["stations"] = stations
    result = Result(
        **fields,
        paths=described(request, hearings, observations, geometry.explanations),
        noise_variance=hearings[0].noise_variance if len(hearings) == 1 else None,
        warnings=warnings.as_warnings(findings),
        diagnostics=_diagnostics(request, hearings, times),  # type: ignore[arg-type]
    )
    # Set last, and past the frozen model's guard, so that it covers the making of the result.
    result.diagnostics.__dict__["compute_s"] = time.perf_counter() - times.started
    return result


def _no_fix(request: AnyRequest) -> Fields:
    unknown = ["position_m", "clock_bias_s", "line_of_sight", "crlb", "uncertainty"]
    unknown += _ANGLES if request.in_space else _ANGLES[:1]
    return {"fix": "none", "alternatives": [], **dict.fromkeys(unknown)}


def _fix(request: AnyRequest, observations: Observations, location: Location) -> Fields:
    size, bound = 3 if request.in_space else 2, location.position_bound
    crlb: Fields = dict.fromkeys(
        ("position_m", "position_covariance_m2", "orientation_rad", "clock_bias_s")
    )
    if bound is not None:
        crlb["position_m"] = math.sqrt(abs(bound.trace()))
        crlb["position_covariance_m2"] = ((bound + bound.T) / 2)[:size, :size].tolist()
    if location.turn_bound is not None:
        crlb["orientation_rad"] = math.sqrt(abs(location.turn_bound.trace()))
    bias_s = None
    if location.bias_bounds is not None and observations.clock != "per_station":
        bias_s = _biases_s(request, observations, location)[0]
        if bound is not None:
            crlb["clock_bias_s"] = math.sqrt(location.bias_bounds[0]) / request.speed_of_light_m_s
    oriented = location.turn_bound is not None
    return {
        **_pose(observations, location.pose, oriented),
        "alternatives": [_pose(observations, each, oriented) for each in location.alternatives],
        "clock_bias_s": bias_s,
        "crlb": crlb,
        "uncertainty": _uncertainty(location.covariance, request.in_space),
    }


def _pose(observations: Observations, pose: Poses, oriented: bool) -> Fields:
    known, position = observations.known, pose.positions[0].tolist()
    fitted = held_angles(pose.rotations, known)[0].tolist()
    if not observations.in_space:
        return {"position_m": position[:2], "orientation_rad": fitted[0]}
    return {"position_m": position} | dict(
        zip(_ANGLES, fitted if oriented else known.angles, strict=True)
    )


def _biases_s(request: AnyRequest, observations: Observations, location: Location) -> list[float]:
    """For each station that heard a path."""
    windows_m = observations.periods[observations.first_paths, LENGTH]
    biases_s: list[float] = (
        wrap(location.pose.biases_m[0], windows_m) / request.speed_of_light_m_s
    ).tolist()
    return biases_s


def _uncertainty(covariance: Reals, in_space: bool) -> Fields:
    (least, most), axes = np.linalg.eigh(covariance[:2, :2])
    ellipse = {
        "confidence": CONFIDENCE,
        "semi_major_m": ELLIPSE_SCALE * math.sqrt(abs(most)),
        "semi_minor_m": ELLIPSE_SCALE * math.sqrt(max(least, 1e-16 * abs(most))),
        "major_axis_rad": float(wrap(math.atan2(axes[1, 1], axes[0, 1]), math.pi)),
    }
    if in_space:
        ellipse["vertical_m"] = INTERVAL_SCALE * math.sqrt(abs(covariance[2, 2]))
    return ellipse


def _stations(
    request: AnyRequest, hearings: Sequence[Hearing], observations: Observations, geometry: Geometry
) -> list[Fields]:
    """What each capture contributed."""
    location = geometry.location
    idle = {"line_of_sight": None if location is None else False, "clock_bias_s": None}
    stations = [idle | {"noise_variance": each.noise_variance, "used": False} for each in hearings]
    if location is None or not hearings:
        return stations
    kinds = np.array([each.kind for each in geometry.explanations])
    biases_s = _biases_s(request, observations, location)
    for row, station in enumerate(observations.stations):
        own, entry = kinds[observations.owners == row], stations[station.number]
        entry |= {"line_of_sight": "los" in own, "used": bool((own != "unexplained").any())}
        if location.bias_bounds is not None and (entry["used"] or request.clock != "per_station"):
            entry["clock_bias_s"] = biases_s[row]
    return stations


def _diagnostics(request: AnyRequest, hearings: Sequence[Hearing], times: Times) -> Fields:
    certificates = [each.dual_certificate for each in hearings if each.dual_certificate is not None]
    return {
        "method": "from-paths" if isinstance(request, PathsRequest) else request.method,
        "compute_s": 0.0,
        "channel_s": times.heard - times.started,
        "geometry_s": times.located - times.heard,
        "iterations": sum(each.iterations for each in hearings),
        "converged": all(each.converged for each in hearings),
        "dual_certificate": max(certificates, default=None),
    }

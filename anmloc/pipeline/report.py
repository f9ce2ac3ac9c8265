"""Runs the geometry on a measurement, and puts both into a result, in the world frame."""

from __future__ import annotations

import cmath
import math
import time
from typing import Any

import numpy as np

from anmloc.geometry.locate import Geometry, Location, locate, without_fix
from anmloc.geometry.observations import Observations
from anmloc.model.fisher import angle_deviations
from anmloc.model.numerics import Reals, wrap
from anmloc.model.scene import BIAS, ORIENTATION
from anmloc.pipeline import warnings
from anmloc.pipeline.measurement import Measurement, station_first
from anmloc.request.types import PathsRequest, Request
from anmloc.result import Result

CONFIDENCE = 0.95
# A Gaussian in two dimensions holds that share within this many standard deviations.
ELLIPSE_SCALE = math.sqrt(-2 * math.log(1 - CONFIDENCE))

Fields = dict[str, Any]

_NO_FIX: Fields = {
    "fix": "none",
    "position_m": None,
    "orientation_rad": None,
    "alternatives": [],
    "clock_bias_s": None,
    "line_of_sight": None,
    "crlb": None,
    "uncertainty": None,
}


def finish(request: Request | PathsRequest, measurement: Measurement, started: float) -> Result:
    measured = time.perf_counter()
    observations, estimate = measurement.observations, measurement.hearing
    findings = () if estimate is None else estimate.findings
    codes = [finding.code for finding in findings]
    fields: Fields = _NO_FIX | {"paths": []}
    located = measured
    if observations is None:
        if estimate is None:
            codes.append("too_few_paths")
    else:
        blind = [all(column) for column in measurement.unmeasured.T.tolist()]
        if blind[0] or blind[1]:
            geometry = without_fix(observations, "position_unmeasured")
        else:
            geometry = locate(observations)
        located = time.perf_counter()
        codes += geometry.flaws
        fields["paths"] = _paths(request, measurement, observations, geometry)
        if geometry.location is not None:
            fields |= _fix(request, observations, geometry.location, oriented=not blind[2])
            if "not_converged" in codes:
                fields["fix"] = "unconfirmed"
            codes += ["orientation_unmeasured"] * blind[2]
            codes += warnings.about_paths(
                observations, geometry.location, None if estimate is None else estimate.paths.merged
            )

    diagnostics = {
        "method": request.method if isinstance(request, Request) else "from-paths",
        "compute_s": 0.0,
        "channel_s": measured - started,
        "geometry_s": located - measured,
        "iterations": 0 if estimate is None else estimate.iterations,
        "converged": estimate is None or estimate.converged,
        "dual_certificate": None if estimate is None else estimate.dual_certificate,
    }
    result = Result(
        **fields,
        noise_variance=None if estimate is None else estimate.noise_variance,
        warnings=[warnings.WARNINGS[code] for code in dict.fromkeys(codes)],
        diagnostics=diagnostics,  # type: ignore[arg-type]
    )
    # Set last, and past the frozen model's guard, so that it covers the making of the result.
    result.diagnostics.__dict__["compute_s"] = time.perf_counter() - started
    return result


def _fix(
    request: Request | PathsRequest, observations: Observations, location: Location, oriented: bool
) -> Fields:
    turn, speed = request.base_station.orientation_rad, request.speed_of_light_m_s
    x, y, heading, bias_m = location.pose.tolist()
    rotation = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
    bound = rotation @ location.bound[:2, :2] @ rotation.T
    variances = abs(location.bound.diagonal()).tolist()
    bounded = "range_from_power" not in location.doubts
    others = location.alternatives if oriented else location.alternatives[location.elsewhere]
    timed = not observations.clock_known
    return {
        "fix": "unconfirmed" if location.doubts else "consistent",
        **_pose(request, x, y, heading),
        "alternatives": [_pose(request, *pose) for pose in others.tolist()],
        "clock_bias_s": float(wrap(bias_m, observations.window_m)) / speed if timed else None,
        "line_of_sight": location.line_of_sight,
        "crlb": {
            "position_m": math.sqrt(variances[0] + variances[1]) if bounded else None,
            "orientation_rad": math.sqrt(variances[ORIENTATION]) if oriented else None,
            "clock_bias_s": math.sqrt(variances[BIAS]) / speed if timed and bounded else None,
            "position_covariance_m2": ((bound + bound.T) / 2).tolist() if bounded else None,
        },
        "uncertainty": _ellipse(location.covariance, turn),
    }


def _pose(request: Request | PathsRequest, x: float, y: float, heading: float) -> Fields:
    heading = float(wrap(heading + request.base_station.orientation_rad))
    return {"position_m": _in_world(request, x, y), "orientation_rad": heading}


def _in_world(request: Request | PathsRequest, x: float, y: float) -> tuple[float, float]:
    station = request.base_station
    point = complex(*station.position_m) + complex(x, y) * cmath.rect(1, station.orientation_rad)
    return point.real, point.imag


def _ellipse(covariance: Reals, turn: float) -> Fields:
    (xx, xy), (_, yy) = covariance.tolist()
    mean, lean = (xx + yy) / 2, complex((xx - yy) / 2, xy)
    return {
        "confidence": CONFIDENCE,
        "semi_major_m": ELLIPSE_SCALE * math.sqrt(abs(mean) + abs(lean)),
        "semi_minor_m": ELLIPSE_SCALE * math.sqrt(max(mean - abs(lean), 1e-16 * abs(mean))),
        "major_axis_rad": float(wrap(cmath.phase(lean) / 2 + turn, math.pi)),
    }


def _paths(
    request: Request | PathsRequest,
    measurement: Measurement,
    observations: Observations,
    geometry: Geometry,
) -> list[Fields]:
    speed, columns = request.speed_of_light_m_s, station_first(request)
    values = np.column_stack([observations.values[:, 0] / speed, wrap(geometry.angles)])
    bounds = np.sqrt(abs(observations.bound.diagonal())).reshape(-1, 3)
    bounds[:, 0] /= speed
    missing = measurement.unmeasured.copy()
    if observations.holds_sines:
        bounds[:, 1:] = angle_deviations(geometry.angles, bounds[:, 1:])
        missing[:, 1:] |= bounds[:, 1:] > math.pi
    bounds[missing] = math.nan

    paths: list[Fields] = [
        {
            "kind": "unexplained",
            **dict(zip(_NAMES, value, strict=True)),
            "gain": None,
            "snr_db": None,
            "scatterer_m": None,
            "crlb": {n: None if math.isnan(b) else b for n, b in zip(_NAMES, bound, strict=True)},
        }
        for value, bound in zip(
            values[:, columns].tolist(), bounds[:, columns].tolist(), strict=True
        )
    ]
    if measurement.hearing is not None:
        snrs = measurement.hearing.snr.tolist()
        for path, gain, snr in zip(paths, measurement.hearing.gains.tolist(), snrs, strict=True):
            path["gain"] = {"real": gain.real, "imag": gain.imag}
            path["snr_db"] = 10 * math.log10(max(snr, 1e-30))
    arrivals, location = observations.lengths, geometry.location
    if location is not None:
        used = location.used.tolist()
        if location.line_of_sight:
            paths[used.pop(0)]["kind"] = "los"
        for index, point in zip(used, location.scatterers.tolist(), strict=True):
            paths[index] |= {"kind": "single_bounce", "scatterer_m": _in_world(request, *point)}
        arrivals = arrivals.copy()
        arrivals[location.used] += observations.window_m * np.round(
            (location.lengths_m + location.pose[BIAS] - arrivals[location.used])
            / observations.window_m
        )
    return [paths[index] for index in np.argsort(arrivals, kind="stable").tolist()]


_NAMES = "toa_s", "aod_rad", "aoa_rad"

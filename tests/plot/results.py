"""Results of every kind, written out without an estimator."""

import cmath

import numpy as np

from anmloc.result import Result

DEVICE, FACING = 20 + 5j, 0.2
SCATTERERS = (7.45 + 8.54j, 19.89 - 6.05j)
ELLIPSE = {"confidence": 0.95, "semi_major_m": 0.02, "semi_minor_m": 0.008, "major_axis_rad": 0.5}


def pair(point):
    return (point.real, point.imag)


def path(kind, aod_rad=0.0, aoa_rad=0.0, scatterer=None, **more):
    return {
        "kind": kind,
        "toa_s": 1e-7,
        "aod_rad": aod_rad,
        "aoa_rad": aoa_rad,
        "gain": None,
        "snr_db": None,
        "scatterer_m": scatterer and pair(scatterer),
        "crlb": {"toa_s": None, "aod_rad": None, "aoa_rad": None},
    } | more


def bounce(scatterer):
    angles = cmath.phase(scatterer), cmath.phase(scatterer - DEVICE) - FACING
    return path("single_bounce", *angles, scatterer)


def strays(count):
    angles = np.random.default_rng(count).uniform(-1.5, 1.5, (count, 2))
    return [path("unexplained", *row) for row in angles]


def bound(xx, xy, yy):
    return {
        "position_m": (xx + yy) ** 0.5,
        "orientation_rad": 0.001,
        "clock_bias_s": None,
        "position_covariance_m2": ((xx, xy), (xy, yy)),
    }


def result(**changes):
    diagnostics = dict.fromkeys(("compute_s", "channel_s", "geometry_s", "iterations"), 0)
    fields = {
        "fix": "consistent",
        "position_m": pair(DEVICE),
        "orientation_rad": FACING,
        "alternatives": [],
        "clock_bias_s": None,
        "line_of_sight": True,
        "paths": [path("los"), *map(bounce, SCATTERERS)],
        "crlb": None,
        "uncertainty": ELLIPSE,
        "noise_variance": None,
        "warnings": [],
        "diagnostics": diagnostics | {"method": "anm", "converged": True, "dual_certificate": 1},
    }
    return Result.model_validate(fields | changes)


def no_fix(**changes):
    absent = dict.fromkeys(("position_m", "orientation_rad", "line_of_sight", "uncertainty"))
    return result(fix="none", **absent, **changes)


def warnings(count):
    message = "Two paths lie within one resolution cell. Use more bandwidth or more antennas. " * 2
    return [{"code": f"code_{number}", "message": message} for number in range(count)]


KINDS = {
    "plain": result(),
    "silence": no_fix(paths=[], warnings=warnings(1)),
    "no fix": no_fix(paths=strays(3), warnings=warnings(1)),
    "lone path": result(
        fix="unconfirmed",
        paths=[path("los")],
        alternatives=[{"position_m": pair(DEVICE), "orientation_rad": -2.85}],
    ),
    "blocked": result(
        line_of_sight=False,
        clock_bias_s=-2e-8,
        paths=[bounce(point) for point in (*SCATTERERS, -4 - 6j, 27 + 10j)],
        alternatives=[{"position_m": (11, -3), "orientation_rad": 2}],
        uncertainty=ELLIPSE | {"semi_major_m": 4, "semi_minor_m": 1.5},
        crlb=bound(0.5, 0.2, 0.3),
    ),
    "crowd": result(
        paths=[path("los"), *map(bounce, SCATTERERS), *strays(29)], warnings=warnings(9)
    ),
    "no orientation": result(
        crlb=bound(1e-4, 0, 1e-5) | {"orientation_rad": None},
        alternatives=[{"position_m": pair(DEVICE + 1e-5), "orientation_rad": -2.85}],
        paths=[path("los"), *strays(2)],
    ),
    "far scatterer": result(paths=[path("los"), *map(bounce, (*SCATTERERS, 4e4 + 9e4j))]),
    "noiseless": result(uncertainty=ELLIPSE | {"semi_major_m": 0, "semi_minor_m": 0}),
    "boundless": result(uncertainty=ELLIPSE | {"semi_major_m": 1e300, "semi_minor_m": 1e-300}),
    "on the station": result(position_m=(0, 0), paths=[path("los")]),
}

"""The warnings that limit a fix without casting doubt on it."""

from __future__ import annotations

import math

import numpy as np

from anmloc.geometry.evidence import Fit
from anmloc.geometry.exip import Solution
from anmloc.geometry.flaws import Offset
from anmloc.geometry.observations import DEVICE
from anmloc.geometry.verdict import Verdict
from anmloc.geometry.warnings import FEW_DEVICE_ANGLES, NO_DEVICE_ANGLES, remark
from anmloc.model.findings import Finding
from anmloc.model.numerics import wrap
from anmloc.model.paths import DEVICE_Y, LENGTH, STATION_Y

# Within 10° of an array's plane, an angle is measured six times worse than at broadside.
ENDFIRE_SINE = math.sin(math.radians(80))
# The last twentieth of the window, or its last resolution cell if that is less.
WINDOW_END = 0.05
# Two paths are close within this share of a resolution cell on every axis.
CLOSE = 0.5


def find(verdict: Verdict, solution: Solution, widened: bool) -> list[Finding]:
    fit, codes = verdict.best, []
    observations = fit.problem.observations
    if widened:
        codes.append("geometric_misfit")
    findings, has_angles = _about_flaw(fit, solution), observations.sees[:, DEVICE].any()
    if not fit.has_rotation:
        advice = FEW_DEVICE_ANGLES if has_angles and observations.in_space else NO_DEVICE_ANGLES
        findings.append(remark("orientation_unmeasured", advice=advice))
    elif not all(verdict.elsewhere) and len(fit.members) > 1 and has_angles:
        codes.append("ambiguous_orientation")
    if not observations.are_given:
        codes += _about_paths(fit, solution)
    return findings + [remark(code) for code in codes]


def _about_paths(fit: Fit, solution: Solution) -> list[str]:
    observations, used, codes = fit.problem.observations, fit.paths, []
    values, cells, periods = (
        observations.values,
        observations.cells[used],
        observations.periods[used],
    )
    gaps = abs(wrap(values[used, None] - values, periods[:, None]))
    neighbours = (gaps <= CLOSE * cells[:, None]).all(axis=2)
    neighbours &= observations.owners[used, None] == observations.owners
    if neighbours.sum() > len(used) or observations.column("merged")[used].any():
        codes.append("close_paths")
    reach = (abs(values) + 3 * np.sqrt(observations.variances))[used, 1:].reshape(-1, 2, 2)
    if (np.linalg.norm(reach, axis=2) > ENDFIRE_SINE).any():
        codes.append("endfire")
    last_m = periods[:, LENGTH] - np.minimum(WINDOW_END * periods[:, LENGTH], cells[:, LENGTH])
    if (solution.equations.lengths > last_m).any():
        codes.append("delay_near_window_end")
    return codes


def _about_flaw(fit: Fit, solution: Solution) -> list[Finding]:
    flaw = fit.problem.flaw
    if flaw is None or flaw.code == "conjugated":
        return []
    size = float(solution.pose.shifts[0])
    if flaw.code == "clock_offset":
        window_m = fit.problem.observations.periods[0, LENGTH]
        bias_m = wrap(solution.pose.biases_m[0, 0], window_m)
        return [remark(flaw.code, metres=abs(bias_m), way="long" if bias_m > 0 else "short")]
    if not isinstance(flaw, Offset):
        return [remark(flaw.code, metres=math.sqrt(max(size, 0)))]
    end = "station" if flaw.column < DEVICE_Y else "device"
    axis = "rows" if flaw.column in (STATION_Y, DEVICE_Y) else "columns"
    degrees = math.degrees(math.asin(min(abs(size), 1)))
    return [remark(flaw.code, end=end, axis=axis, sine=size, degrees=degrees)]

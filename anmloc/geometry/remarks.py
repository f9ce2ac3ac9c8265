"""The warnings that limit a fix without casting doubt on it."""

from __future__ import annotations

import math

import numpy as np

from anmloc.geometry.evidence import Fit
from anmloc.geometry.exip import Solution
from anmloc.geometry.observations import DEVICE
from anmloc.geometry.verdict import Verdict
from anmloc.geometry.warnings import remark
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
    if not fit.has_rotation:
        codes.append("orientation_unmeasured")
    elif not all(verdict.elsewhere) and len(fit.members) > 1 and observations.sees[:, DEVICE].any():
        codes.append("ambiguous_orientation")
    if not observations.are_given:
        codes += _about_paths(fit, solution)
    return _about_flaw(fit, solution) + [remark(code) for code in codes]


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
    size = flaw.size + float(solution.pose.shifts[0])
    if flaw.code == "clock_offset":
        window_m = fit.problem.observations.periods[0, LENGTH]
        return [remark(flaw.code, metres=wrap(solution.pose.biases_m[0, 0], window_m))]
    if flaw.code == "height_difference":
        return [remark(flaw.code, metres=math.sqrt(max(size, 0)))]
    end = "station" if flaw.column < DEVICE_Y else "device"
    axis = "rows" if flaw.column in (STATION_Y, DEVICE_Y) else "columns"
    degrees = math.degrees(math.asin(min(abs(size), 1)))
    return [remark(flaw.code, end=end, axis=axis, sine=size, degrees=degrees)]

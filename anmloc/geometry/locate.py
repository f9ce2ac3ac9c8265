"""From paths to a pose: starts, evidence, verdict, and EXIP on the winner."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry import doubts, exip, remarks, search, shifts, verdict
from anmloc.geometry.explanations import Explanation, explain, unexplained
from anmloc.geometry.observations import Observations
from anmloc.geometry.poses import Poses
from anmloc.geometry.problem import Problem
from anmloc.model.findings import Finding
from anmloc.model.numerics import Reals

# Misfit is worth a warning where it multiplies the position's variance by this.
NOTABLE_GROWTH = 2.0


@dataclass(frozen=True)
class Location:
    """A fix. `pose` and each of `alternatives` have one row.

    covariance:     3×3, of where the device really is
    position_bound: 3×3, or None where the distance comes from path loss
    turn_bound:     3×3 of a turn about the world's axes, or None where a rotation is left free
    bias_bounds:    (S,) variances, or None where no clock bias was fitted
    """

    pose: Poses
    alternatives: list[Poses]
    covariance: Reals
    position_bound: Reals | None
    turn_bound: Reals | None
    bias_bounds: Reals | None


@dataclass(frozen=True)
class Geometry:
    location: Location | None
    explanations: list[Explanation]
    findings: list[Finding]


def locate(observations: Observations) -> Geometry:
    if not observations.stations:
        return Geometry(None, [], [])
    problem = Problem.of(observations)
    found = shifts.consider(problem, search.search(problem))
    found = found and verdict.without_chance_matches(found)
    if found is None or doubts.is_groundless(found.best):
        return Geometry(None, unexplained(problem), [doubts.why_no_fix(observations)])

    best, unknowns = found.best, found.best.problem.unknowns
    solution = exip.solve(best)
    covariance, _ = unknowns.covariances(solution.pose, solution.covariance)
    bound, turn_bound = unknowns.covariances(solution.pose, solution.bound)
    growth = covariance.trace() / bound.trace()
    if growth < 1:
        covariance = bound
    loose = bool(best.grade > 0 and growth > NOTABLE_GROWTH)
    scattered = found.spread is not None and found.spread.trace() > covariance.trace()
    if found.spread is not None and scattered:
        covariance = covariance + found.spread

    oriented = best.has_rotation
    biases = np.abs(solution.bound.diagonal()[unknowns.biases])
    others = zip(found.alternatives, found.elsewhere, strict=True)
    location = Location(
        pose=solution.pose,
        alternatives=[fit.pose for fit, elsewhere in others if elsewhere or oriented],
        covariance=covariance,
        position_bound=None if best.hold else bound,
        turn_bound=turn_bound if oriented else None,
        bias_bounds=unknowns.clocks @ biases if len(biases) else None,
    )
    findings = doubts.find(found, loose) + remarks.find(found, solution, loose or scattered)
    return Geometry(location, explain(problem, best, solution), findings)

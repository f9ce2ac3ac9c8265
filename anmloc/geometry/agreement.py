"""Whether the map and each station agree with a fix."""

from __future__ import annotations

import numpy as np

from anmloc.geometry import misfit
from anmloc.geometry.claims import Story
from anmloc.geometry.evidence import Fit
from anmloc.geometry.poses import excesses
from anmloc.geometry.warnings import doubt, remark
from anmloc.model.findings import Finding
from anmloc.model.numerics import Flags, Integers
from anmloc.model.paths import LENGTH
from anmloc.model.walls import NO_WALL

# A map may lack things. It is contradicted if, of the power that its walls would have reflected,
# it explains less than this share.
LEAST_MAPPED_SHARE = 0.25
# A path has the direct one's length within this many standard deviations.
AS_LONG = 3.0


def with_map(fit: Fit) -> list[Finding]:
    observations = fit.problem.observations
    if observations.walls is None:
        return []
    direct = observations.owners[fit.paths[fit.stories == Story.DIRECT]]
    if fit.sight.walled[0, direct].any():
        return [doubt("map_mismatch", sign="The path taken as direct would cross a wall")]
    explained, missed = _toward_walls(fit)
    powers = 10 ** (-observations.deficits_db / 10)
    if powers[explained].sum() < LEAST_MAPPED_SHARE * powers[explained | missed].sum():
        sign = (
            f"Of {(explained | missed).sum()} paths that head for a wall, {missed.sum()} do not "
            "reach the device when they are reflected there"
        )
        return [doubt("map_mismatch", sign=sign)]
    return []


def _toward_walls(fit: Fit) -> tuple[Flags, Flags]:
    """Of the paths whose rays meet a wall, those that the map explains and those it does not."""
    problem, routes = fit.problem, fit.problem.routes
    observations, off_wall = problem.observations, (routes.walls != NO_WALL).any(axis=1)
    lengths = observations.lengths - fit.pose.biases_m[0, observations.owners]
    forward = np.vecdot(routes.rays, observations.broadsides[observations.owners[routes.paths]]) > 0
    reached = off_wall & (routes.reach_m[:, 0] < lengths[routes.paths])
    routed = fit.members[fit.members < len(routes)]
    explained = _marked(fit, routes.paths[routed[off_wall[routed]]])
    heading = _marked(fit, routes.paths[reached & (forward | observations.are_given)])
    return explained, heading & ~_marked(fit, routes.paths[routed])


def _marked(fit: Fit, paths: Integers) -> Flags:
    return np.bincount(paths, minlength=fit.problem.observations.count) > 0


def among_stations(fit: Fit) -> list[Finding]:
    """Names the stations that cannot be right, and those that may only be blocked."""
    observations = fit.problem.observations
    numbers = np.array([station.number for station in observations.stations])
    if len(numbers) < 2:
        return []

    def stations_of(paths: Integers) -> Flags:
        return np.bincount(observations.owners[paths], minlength=len(numbers)) > 0

    # A path between upright walls has its slope whichever way its station is turned.
    supports = stations_of(fit.paths[fit.stories != Story.WALLS])
    in_sight = stations_of(fit.paths[fit.stories == Story.DIRECT])
    contradicts = (fit.faulty > 0.5) | (stations_of(_direct_by_length(fit)) & ~in_sight)
    supports &= ~contradicts
    findings = []
    if contradicts.any():
        finding = doubt if contradicts.sum() >= supports.sum() else remark
        findings.append(finding("station_contradicts", which=_named(numbers[contradicts])))
    if (hidden := ~supports & ~contradicts).any():
        findings.append(remark("station_out_of_sight", which=_named(numbers[hidden])))
    return findings


def _direct_by_length(fit: Fit) -> Integers:
    """Stations' strongest paths that are not explained, though no longer than a direct one."""
    observations = fit.problem.observations
    if observations.clock == "per_station":
        return np.zeros(0, int)
    variances = misfit.variances(observations, misfit.SLIGHT)[:, LENGTH] + fit.covariances[0].trace()
    short = excesses(observations, fit.pose)[0] < AS_LONG * np.sqrt(variances)
    return np.flatnonzero(short & (observations.deficits_db == 0) & ~_marked(fit, fit.paths))


def _named(numbers: Integers) -> str:
    return f"station{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers))}"

"""Whether each of several stations agrees with a fix."""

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

# A path has the direct one's length within this many standard deviations.
AS_LONG = 3.0


def find(fit: Fit) -> list[Finding]:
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
        # Where the others are blocked, the one that is left may well see a mirror image.
        is_alone = supports.sum() == 1 and observations.walls is None
        finding = doubt if is_alone else remark
        findings.append(finding("station_out_of_sight", which=_named(numbers[hidden])))
    return findings


def _direct_by_length(fit: Fit) -> Integers:
    """Stations' strongest paths that are not explained, though no longer than a direct one."""
    observations = fit.problem.observations
    if observations.clock == "per_station":
        return np.zeros(0, int)
    variances = (
        misfit.variances(observations, misfit.SLIGHT)[:, LENGTH] + fit.covariances[0].trace()
    )
    short = excesses(observations, fit.pose)[0] < AS_LONG * np.sqrt(variances)
    return np.flatnonzero(short & (observations.deficits_db == 0) & ~fit.is_member)


def _named(numbers: Integers) -> str:
    return f"station{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers))}"

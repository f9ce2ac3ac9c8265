"""Whether the map and each station agree with a fix."""

from __future__ import annotations

from anmloc.geometry.claims import Story
from anmloc.geometry.evidence import Fit
from anmloc.geometry.warnings import doubt
from anmloc.model.findings import Finding


def with_map(fit: Fit) -> list[Finding]:
    observations = fit.problem.observations
    if observations.walls is None:
        return []
    direct = observations.owners[fit.paths[fit.stories == Story.DIRECT]]
    if fit.sight.walled[0, direct].any():
        return [doubt("through_a_wall")]
    return []


def among_stations(fit: Fit) -> list[Finding]:
    return []

"""The observations, with all that follows from them before any pose is tried."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from anmloc.geometry import claims, priors, readings
from anmloc.geometry.claims import Claims, Story
from anmloc.geometry.flaws import Flaw, Shift
from anmloc.geometry.observations import DEVICE, STATION, Observations
from anmloc.geometry.priors import Priors
from anmloc.geometry.readings import Readings
from anmloc.geometry.routes import Routes
from anmloc.geometry.unknowns import Unknowns
from anmloc.model.numerics import Integers, Reals

# However many stories a path has, it is a stray at least this often.
LEAST_STRAY = 0.1


@dataclass(frozen=True, eq=False)
class Problem:
    """`readings` are those at the station and at the device."""

    observations: Observations
    priors: Priors
    readings: tuple[Readings, Readings]
    claims: Claims
    routes: Routes
    unknowns: Unknowns
    flaw: Flaw | None

    @classmethod
    def of(cls, observations: Observations, flaw: Flaw | None = None) -> Problem:
        beliefs = priors.assess(observations)
        both = readings.read(observations, STATION), readings.read(observations, DEVICE)
        made, routes = claims.make(observations, beliefs, both)
        return cls(observations, beliefs, both, made, routes, Unknowns(observations, None), flaw)

    def shifted(self, shift: Shift) -> Problem:
        """The same claims, with the size of this shift as one more unknown."""
        return replace(self, unknowns=Unknowns(self.observations, shift), flaw=shift)

    @property
    def flaw_code(self) -> str | None:
        return self.flaw.code if self.flaw else None

    @cached_property
    def rows(self) -> Integers:
        """Which of a path's five values any claim has an equation for."""
        return np.flatnonzero(self.claims.equations.any(axis=0))

    @cached_property
    def deviations(self) -> Reals:
        return readings.deviations(self.observations)

    @cached_property
    def explainable(self) -> Reals:
        """(K,) the prior that a path, if it is not the direct one, has one of its stories."""
        own = self.claims
        chances = own.chances * (own.stories != Story.DIRECT)
        return np.minimum(np.bincount(own.paths, chances, self.observations.count), 1 - LEAST_STRAY)

    @cached_property
    def strongest(self) -> Integers:
        """The paths that are no repeats, strongest of each station first."""
        order = np.lexsort([self.observations.lengths, self.observations.deficits_db])
        return order[~self.priors.repeats[order]]

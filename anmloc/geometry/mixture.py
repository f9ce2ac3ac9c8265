"""The likelihood of all paths at a pose, summed over the stories that each may have.

Relative to all paths being strays, a station's paths have the likelihood

    Π_k T_k · (P(blocked) + Σ_j D_j / T_j)

where D_j is path j's prior times its likelihood ratio as the direct path, and T_k the same summed
over path k's other stories, that of a stray included. At most one path is the direct one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry import priors as p
from anmloc.geometry.claims import Story
from anmloc.geometry.direct import Sight
from anmloc.geometry.equations import Pairs
from anmloc.geometry.poses import Poses, distances, excesses
from anmloc.geometry.problem import Problem
from anmloc.model.numerics import Reals


@dataclass(frozen=True)
class Assignment:
    """
    chances:        (N,) that each pair's claim is true
    log_likelihood: (H,)
    faulty:         (H, S) the chance that a station is not as the request says
    """

    chances: Reals
    log_likelihood: Reals
    faulty: Reals


class Mixture:
    """For fixed poses and pairs. `length_variances` (H, K) blur the order of arrival."""

    def __init__(
        self, problem: Problem, poses: Poses, pairs: Pairs, sight: Sight, length_variances: Reals
    ) -> None:
        observations, claims = problem.observations, problem.claims
        self._problem, self._sight = problem, sight
        self._shape = len(poses), observations.count
        self._cells = pairs.poses * observations.count + claims.paths[pairs.claims]
        self._is_direct = claims.stories[pairs.claims] == Story.DIRECT
        chances = np.where(self._is_direct, sight.chances.flat[self._cells], 1.0)
        self._odds = (claims.chances * claims.spans.prod(axis=1))[pairs.claims] * chances
        ranges = distances(observations, poses.positions)[:, observations.owners]
        self._log_order = p.log_order(
            observations, problem.priors, excesses(observations, poses), ranges, length_variances
        )

    def assign(self, densities: Reals) -> Assignment:
        """From the density (N,) of each pair's residuals under its story."""
        observations, explainable = self._problem.observations, self._problem.explainable
        owners, odds = observations.owners, self._odds * densities

        def by_station(values: Reals) -> Reals:
            return np.add.reduceat(values, observations.first_paths, axis=1)

        explained = self._by_path(odds * ~self._is_direct)
        totals = 1 - explainable + explained
        log_totals = np.log(totals) + self._log_order
        as_direct = np.exp(-log_totals)
        direct = self._by_path(odds * self._is_direct) * as_direct
        choices = self._sight.blocked + by_station(direct)
        direct /= choices[:, owners]
        log_stations = by_station(log_totals) + np.log(choices)

        # The odds of a clean scene, in which no path is a stray, follow from the same terms.
        gains = np.where(explainable > 0, explained / (totals * explainable + 1e-300), 1.0)
        log_clean = by_station(np.log(direct + (1 - direct).clip(0) * gains + 1e-300))
        log_stations += np.logaddexp(np.log(1 - p.CLEAN), np.log(p.CLEAN) + log_clean)

        faulty = np.zeros(log_stations.shape)
        if len(observations.stations) > 1:
            log_stations = np.logaddexp(log_stations, np.log(p.FAULTY))
            faulty = np.exp(np.log(p.FAULTY) - log_stations)
        sound = (1 - faulty)[:, owners]
        per_odds = np.where(
            self._is_direct,
            (sound * as_direct / choices[:, owners]).flat[self._cells],
            (sound * (1 - direct).clip(0) / totals).flat[self._cells],
        )
        log_likelihood = log_stations.sum(axis=1) + self._sight.log_priors
        return Assignment(odds * per_odds, log_likelihood, faulty)

    def _by_path(self, values: Reals) -> Reals:
        sums = np.bincount(self._cells, values, self._shape[0] * self._shape[1])
        return sums.reshape(self._shape).astype(float, copy=False)

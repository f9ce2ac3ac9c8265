"""Which starts to weigh, cheapest first."""

from __future__ import annotations

import numpy as np

from anmloc.geometry import evidence, screening, verdict
from anmloc.geometry.claims import Story
from anmloc.geometry.evidence import Fit
from anmloc.geometry.poses import Poses
from anmloc.geometry.problem import Problem
from anmloc.geometry.starts import bounces, crossings, orient, rays
from anmloc.geometry.starts.places import Places
from anmloc.geometry.verdict import Verdict, judge

# With less log evidence than this, a fit that needs misfit may be a chance match of bounces.
DECISIVE = 10.0


def search(problem: Problem) -> Verdict | None:
    """Tries the paths whose routes are known, and the rest only if those leave some to explain."""
    observations = problem.observations
    found = judge(weigh_best(problem, routed_starts(problem)))
    if not _is_settled(problem, found):
        starts = [bounces.poses(problem)]
        may_wrap = observations.clock == "synchronized" and not observations.are_given
        if may_wrap and observations.count > 1:
            starts.append(orient.poses(problem, rays.beyond_window(problem)))
        found = judge(weigh_best(problem, Poses.join(starts), verdict.to_beat(found)), found)
    if _may_range_by_power(problem) and (found is None or found.best.spare <= 0):
        found = judge(_ranged_by_power(problem), found)
    return found


def routed_starts(problem: Problem) -> Poses:
    """From direct paths and from the map."""
    places = [rays.places(problem)]
    if crossings.applies(problem):
        places.append(crossings.places(problem))
    return orient.poses(problem, Places.join(places))


def weigh_best(problem: Problem, starts: Poses, to_beat: float = -np.inf) -> list[Fit]:
    starts = screening.best(problem, starts)
    if not len(starts):
        return []
    pairs = screening.plausible_pairs(problem, starts, np.arange(len(problem.claims)))
    return [fit for fit in evidence.weigh(problem, starts, pairs, to_beat) if fit.has_position]


def _is_settled(problem: Problem, found: Verdict | None) -> bool:
    """Whether too few paths are left unexplained to make up a rival without a direct path.

    One or two bounces may fit by chance, and serve the rival as well. With more, the rival needs
    as many of its own, from the unexplained paths and the one taken as direct.
    """
    if not problem.observations.aims.all(axis=1).any():
        return problem.observations.clock != "synchronized" or not problem.observations.in_space
    if found is None or not found.beats_chance:
        return False
    if found.best.grade and found.best.log_evidence < DECISIVE:
        return False
    spare = min(found.best.spare, len(found.best.members) - 1)
    left = len(problem.strongest) - len(found.best.members)
    return left <= (spare - 1 if spare <= 2 else spare + 1)


def _may_range_by_power(problem: Problem) -> bool:
    stations = problem.observations.stations
    timed = problem.observations.clock == "synchronized"
    return not timed and len(stations) == 1 and stations[0].path_loss is not None


def _ranged_by_power(problem: Problem) -> list[Fit]:
    """Path loss errs alike for whole areas, so it is the last resort."""
    law, places = problem.observations.stations[0].path_loss, rays.by_power(problem)
    if law is None or not len(places):
        return []
    starts = orient.poses(problem, places)
    pairs = screening.plausible_pairs(
        problem, starts, np.flatnonzero(problem.claims.stories == Story.DIRECT)
    )
    db_per_metre = 10 * law.exponent / np.log(10) / places.lengths[0]
    fits = evidence.weigh(problem, starts, pairs, hold=float(db_per_metre / law.std_db) ** 2)
    return [fit for fit in fits if fit.hold and len(fit.members)]

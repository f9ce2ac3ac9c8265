"""Which hypotheses to weigh, cheapest first."""

from __future__ import annotations

import numpy as np

from anmloc.geometry import evidence, hypotheses
from anmloc.geometry.evidence import Weighed
from anmloc.geometry.observations import NEVER, Observations
from anmloc.geometry.priors import Priors
from anmloc.geometry.readings import Readings
from anmloc.geometry.verdict import Verdict, judge


def search(
    observations: Observations, readings: Readings, priors: Priors
) -> tuple[Weighed, Verdict] | None:
    """Tries the direct paths, and the rest only if those leave something to explain."""
    direct, weighed = hypotheses.with_direct_path(observations, readings, priors), None
    if len(direct.poses):
        weighed = evidence.weigh(observations, readings, priors, direct)
        verdict = judge(observations, weighed, readings.starts)
        left = np.count_nonzero(~priors.repeats) - 1 - len(verdict.bounces)
        if observations.count == 1 or (verdict.beats_chance and left <= _harmless(verdict.spare)):
            return weighed, verdict
    rest = hypotheses.without_direct_path(observations, readings, priors)
    if observations.clock_known and observations.window_m != NEVER:
        rest = hypotheses.join(rest, hypotheses.beyond_window(direct, observations.window_m))
    if len(rest.poses):
        to_beat = -np.inf if weighed is None else float(weighed.log_evidence.max())
        more = evidence.weigh(observations, readings, priors, rest, to_beat)
        weighed = more if weighed is None else hypotheses.join(weighed, more)
    return None if weighed is None else (weighed, judge(observations, weighed, readings.starts))


def _harmless(spare: int) -> int:
    """How many unexplained paths cannot make up a rival without a direct path.

    One or two bounces may fit by chance, and serve the rival as well. With more, the rival needs
    as many spares of its own, from the unexplained paths and the one taken as direct.
    """
    return spare - 1 if spare <= 2 else spare + 1

"""The metric series that a finished job adds to. A series is a name and its labels, joined by |."""

from __future__ import annotations

import math

# From one fast fix to the default time limit.
BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 100, 300)


def observation(name: str, seconds: float, *labels: str) -> dict[str, float]:
    """The increments for one value of a histogram. Buckets are stored apart, not cumulated."""
    bound = next((bound for bound in BUCKETS_S if seconds <= bound), math.inf)
    return {"|".join((name, *labels, str(bound))): 1, "|".join((name, *labels, "sum")): seconds}

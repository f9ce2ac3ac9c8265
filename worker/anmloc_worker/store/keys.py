"""The names that anmloc keeps in Redis beside RQ's own, which start with `rq:`."""

from __future__ import annotations

FAST_QUEUE, SLOW_QUEUE = "anmloc", "anmloc-slow"

BYTES = "anmloc:bytes"  # the size of all payloads
COUNTERS = "anmloc:counters"  # hash: metric series -> value
LEASES = "anmloc:leases"  # sorted set: living worker -> when its lease ends
READY = "anmloc:ready"  # sorted set: worker that takes jobs -> since when
CANCELLED = "anmloc:cancelled"  # sorted set: worker -> when its job was deleted
TIME_LIMITS = "anmloc:time-limits"  # sorted set: a pool's time limit -> when it last said so
ENDED = "anmloc:ended"  # channel: the id of each job that ends or is deleted


def payload(job_id: str) -> str:
    return f"anmloc:payload:{job_id}"


def extras(job_id: str) -> str:
    """Hash: the `site` that a plot needs, and the name of the job's `idempotency` key."""
    return f"anmloc:extras:{job_id}"


def idempotency(digest: str) -> str:
    """The id of the job that an owner sent with an Idempotency-Key."""
    return f"anmloc:idempotency:{digest}"


def unfinished(queue: str) -> str:
    """Sorted set: job that still holds its payload -> when it was accepted."""
    return f"anmloc:unfinished:{queue}"

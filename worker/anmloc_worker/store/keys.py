"""The names that anmloc keeps in Redis beside RQ's own, which start with `rq:`."""

from __future__ import annotations

FAST_QUEUE, MEDIUM_QUEUE, SLOW_QUEUE = QUEUES = "anmloc", "anmloc-medium", "anmloc-slow"

BYTES = "anmloc:bytes"  # the size of all payloads
COUNTERS = "anmloc:counters"  # hash: metric series -> value
LEASES = "anmloc:leases"  # sorted set: living worker -> when its lease ends
READY = "anmloc:ready"  # sorted set: worker that takes jobs -> since when
CANCELLED = "anmloc:cancelled"  # sorted set: worker -> when its job was deleted
TIME_LIMITS = "anmloc:time-limits"  # sorted set: a pool's time limit -> when it last said so
ENDED = "anmloc:ended"  # channel: the id of each job that ends or is deleted, perhaps its record


def payload(job_id: str) -> str:
    return f"anmloc:payload:{job_id}"


def extras(job_id: str) -> str:
    """Hash: the names of the job's `site` and `idempotency` keys."""
    return f"anmloc:extras:{job_id}"


def site(digest: str) -> str:
    """The stations and the map that a plot needs. Jobs share it, since a map can be a megabyte."""
    return f"anmloc:site:{digest}"


def holders(site_key: str) -> str:
    """Sorted set: job that needs this site -> until when."""
    return f"{site_key}:holders"


def idempotency(digest: str) -> str:
    """The id of the job that an owner sent with an Idempotency-Key."""
    return f"anmloc:idempotency:{digest}"


def unfinished(queue: str) -> str:
    """Sorted set: job that still holds its payload -> when it was accepted."""
    return f"anmloc:unfinished:{queue}"

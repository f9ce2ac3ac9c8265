"""The numbers behind /metrics, which all processes share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from redis import Redis

from anmloc_worker.store import keys, leases
from anmloc_worker.store.jobs import Jobs


@dataclass(frozen=True)
class Census:
    workers: int
    queued: int
    running: int
    payload_bytes: int
    counters: Mapping[str, float]


def take(jobs: Jobs) -> Census:
    """Only reads, so that it works while Redis takes no writes."""
    redis, queues = jobs.redis, jobs.queues.values()
    held: Any = redis.get(keys.BYTES)
    counters: Any = redis.hgetall(keys.COUNTERS)
    return Census(
        workers=len(leases.ready(redis)),
        queued=sum(queue.count for queue in queues),
        running=sum(queue.started_job_registry.get_job_count(cleanup=False) for queue in queues),
        payload_bytes=int(held or 0),
        counters={series.decode(): float(value) for series, value in counters.items()},
    )


def count(redis: Redis, increments: Mapping[str, float]) -> None:
    with redis.pipeline() as transaction:
        for series, amount in increments.items():
            transaction.hincrbyfloat(keys.COUNTERS, series, amount)
        transaction.execute()

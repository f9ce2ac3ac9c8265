"""Which workers live and which take jobs. RQ notices a dead worker only after the time limit."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from redis import Redis

from anmloc_worker.store import keys
from anmloc_worker.store.jobs import server_time

LEASE_S = 5.0  # five missed renewals, and still a rerun within 10 s
_CANCEL_GRACE_S = 1.0  # about what it costs to replace a worker


def enlist(redis: Redis, worker: str) -> bool:
    """Says that `worker` is warm and takes jobs. True if Redis did not know."""
    now = server_time(redis)
    with redis.pipeline() as transaction:
        transaction.zadd(keys.LEASES, {worker: now + LEASE_S})
        transaction.zadd(keys.READY, {worker: now}, nx=True)
        return bool(transaction.execute()[1])


def renew(redis: Redis, workers: Collection[str], time_limit_s: float, draining: bool) -> None:
    """A pool vouches for its workers, whose own threads could starve in a C call."""
    if not workers:
        return
    now = server_time(redis)
    with redis.pipeline() as transaction:
        transaction.zadd(keys.LEASES, dict.fromkeys(workers, now + LEASE_S))
        transaction.zadd(keys.TIME_LIMITS, {repr(time_limit_s): now})
        transaction.zremrangebyscore(keys.TIME_LIMITS, "-inf", now - LEASE_S)
        if draining:
            transaction.zrem(keys.READY, *workers)
        transaction.execute()


def revoke(redis: Redis, worker: str) -> None:
    with redis.pipeline() as transaction:
        for key in (keys.LEASES, keys.READY, keys.CANCELLED):
            transaction.zrem(key, worker)
        transaction.execute()


def living(redis: Redis) -> set[str]:
    return set(_names(redis.zrangebyscore(keys.LEASES, server_time(redis), "+inf")))


def lapsed(redis: Redis) -> list[str]:
    return _names(redis.zrangebyscore(keys.LEASES, "-inf", server_time(redis)))


def ready(redis: Redis) -> list[str]:
    """The living workers that take jobs, the newest last."""
    alive = living(redis)
    return [worker for worker in _names(redis.zrange(keys.READY, 0, -1)) if worker in alive]


def wasted(redis: Redis) -> list[str]:
    """The workers that are busy with a deleted job."""
    deleted_by = server_time(redis) - _CANCEL_GRACE_S
    return _names(redis.zrangebyscore(keys.CANCELLED, "-inf", deleted_by))


def time_limit_s(redis: Redis) -> float | None:
    """The longest limit among the pools that run, or that ran last."""
    return max(map(float, _names(redis.zrange(keys.TIME_LIMITS, 0, -1))), default=None)


def _names(reply: Any) -> list[str]:
    return [name.decode() for name in reply]

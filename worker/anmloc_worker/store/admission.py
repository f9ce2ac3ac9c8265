"""Lets a job into RQ's queue, unless it is a repeat or the queue is full."""

from __future__ import annotations

from redis import Redis
from redis.client import Pipeline

from anmloc_worker.problem import Problem
from anmloc_worker.settings import Settings
from anmloc_worker.store import format1, keys
from anmloc_worker.store.connections import atomically
from anmloc_worker.store.jobs import Jobs, Ticket
from anmloc_worker.store.records import Record


def admit(jobs: Jobs, plain: Redis, ticket: Ticket, payload: bytes, settings: Settings) -> Record:
    """The new job, or the one that has this idempotency key. `plain` stops at `maxmemory`."""
    watched = [keys.idempotency(ticket.idempotency)] if ticket.idempotency else []

    def store(transaction: Pipeline) -> Record:
        if watched and (earlier := _earlier(jobs, watched[0], ticket, payload)):
            return earlier
        _check_room(jobs, len(payload), settings)
        transaction.multi()
        transaction.set(keys.payload(ticket.id), memoryview(payload))  # bytes are copied thrice
        transaction.incrby(keys.BYTES, len(payload))
        return Record.of(jobs.enqueue(ticket, transaction))

    job = atomically(plain, store, *watched)
    # Redis says OK to the write that finds its disk full, and refuses only what follows.
    plain.ping()
    return job


def _earlier(jobs: Jobs, key: str, ticket: Ticket, payload: bytes) -> Record | None:
    job_id = jobs.redis.get(key)
    earlier = format1.read_any(jobs, job_id.decode()) if isinstance(job_id, bytes) else None
    if earlier is None or earlier.fingerprint == ticket.fingerprint:
        return earlier
    if earlier.fingerprint == format1.fingerprint(payload):
        return earlier
    raise Problem(
        "idempotency_key_reused",
        "This Idempotency-Key was used with another body. Give each request a new key.",
    )


def _check_room(jobs: Jobs, size: int, settings: Settings) -> None:
    with jobs.redis.pipeline(transaction=False) as reads:
        for queue in jobs.queues.values():
            reads.llen(queue.key)
        reads.get(keys.BYTES)
        *waiting, held = (int(reply or 0) for reply in reads.execute())
    if sum(waiting) >= settings.max_queued:
        raise _full("ANMLOC_MAX_QUEUED")
    # Alone, a job of any size gets in: else its 429 would never lift.
    if held > 0 and held + size > settings.max_queued_bytes:
        raise _full("ANMLOC_MAX_QUEUED_BYTES")


def _full(limit: str) -> Problem:
    return Problem("queue_full", f"The queue is at its limit, {limit}. Try again shortly.")

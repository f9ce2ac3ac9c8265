"""The store as the API uses it. RQ's calls block, so they run in threads.

Calls raise the `unavailable` problem while Redis is away.
"""

from __future__ import annotations

import asyncio
import hashlib
import math
import re
import secrets
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from redis.exceptions import OutOfMemoryError, ReadOnlyError

from anmloc.errors import InvalidRequest
from anmloc_worker import log
from anmloc_worker.problem import Problem
from anmloc_worker.settings import MIB, Settings
from anmloc_worker.store import census, format1, keys, leases
from anmloc_worker.store.admission import admit
from anmloc_worker.store.connections import (
    AWAY,
    REDIS_TIMEOUT_S,
    connect,
    connect_draining,
    reconnect,
)
from anmloc_worker.store.jobs import Jobs, Ticket
from anmloc_worker.store.records import FORMAT, Record
from anmloc_worker.store.sweep import Sweeper
from anmloc_worker.store.upkeep import Health
from anmloc_worker.store.waiting import Listener

T = TypeVar("T")

_JOB_ID = re.compile("[0-9a-f]{32}")
# Waiting holds no thread, so a few serve any number of clients.
_THREADS = 8
# The slowest link to Redis that a large payload is given time for.
_SLOWEST_BYTES_PER_S = 5 * MIB
_FULL_LOG_INTERVAL_S = 60
# A new job is looked up after this long without news, in case it ended before its wait began.
_UNHEARD_S = 0.1
# The expected time of a job chooses its queue. A single fix is fast, and a part of a series is
# medium. That takes half of what a POST waits by default, so a fix behind it still gets its result.
_LONGEST_FAST_S, _LONGEST_MEDIUM_S = 0.3, 5.0


@dataclass(frozen=True)
class Submission:
    """A validated request, ready for the queue."""

    kind: str
    payload: bytes
    site: str = ""
    usual_s: float = 0.0  # the time that it is expected to take a worker
    least_s: float = 0.0  # and the least that the time limit must allow


class ApiStore:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._url = settings, settings.required_redis_url()
        self._redis, self._plain = connect_draining(self._url), connect(self._url)
        self._jobs = Jobs(self._redis)
        self._health, self._sweeper = Health(self._redis), Sweeper(self._jobs)
        self._threads = ThreadPoolExecutor(_THREADS)
        # Jobs get in one at a time, so that two cannot take the queue's last place.
        self._small_lane, self._large_lane = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._upkeep_lane = ThreadPoolExecutor(1)
        self._said_full_at = -math.inf
        self.listener = Listener(self._url)
        self._time_limit_s = settings.job_timeout_s  # until the workers have told theirs

    async def enqueue(
        self, job: Submission, owner: str, keep_s: float, idempotency_key: str | None = None
    ) -> Record:
        """Queues a job, or finds the one that this owner sent with this key."""
        self._require_fit()
        self._require_time_for(job)
        large = len(job.payload) > MIB
        timeout_s = REDIS_TIMEOUT_S + len(job.payload) / _SLOWEST_BYTES_PER_S

        def store() -> Record:
            ticket = _ticket(job, owner, keep_s, idempotency_key)
            if not large:
                return admit(self._jobs, self._plain, ticket, job.payload, self._settings)
            with connect(self._url, timeout_s) as plain:
                return admit(self._jobs, plain, ticket, job.payload, self._settings)

        return await self._run(store, self._large_lane if large else self._small_lane, timeout_s)

    async def read(self, job_id: str, owner: str, wait_s: float = 0) -> Record:
        """The job, as soon as it has ended or `wait_s` has passed."""
        return await self._follow(job_id, owner, wait_s, look_after_s=0)

    async def outcome(self, job: Record, wait_s: float) -> Record:
        """The same for a job that was just queued, whose end is all but sure to be heard."""
        return await self._follow(job.id, job.owner, wait_s, min(wait_s, _UNHEARD_S))

    async def _follow(self, job_id: str, owner: str, wait_s: float, look_after_s: float) -> Record:
        deadline = time.monotonic() + wait_s
        with self.listener.watching(job_id) as watch:
            heard = await watch.wait(look_after_s) if look_after_s else None
            while not heard:
                job = await self._run(lambda: self._read(job_id, owner))
                if job.ended or self.listener.closing or time.monotonic() >= deadline:
                    return job
                heard = await watch.wait(deadline - time.monotonic())
            return heard

    async def site(self, job: Record) -> str:
        """What a plot needs beside the result, in JSON."""
        if job.format == 1:
            return await self._run(lambda: format1.site(self._jobs, job.id))
        return await self._run(lambda: self._jobs.site(job.id))

    async def delete(self, job_id: str, owner: str) -> None:
        def forget() -> None:
            if self._read(job_id, owner).format == 1:
                format1.forget(self._jobs, job_id)
            if job := self._jobs.fetch(job_id):
                self._jobs.delete(job)

        await self._run(forget)

    async def require_ready(self) -> None:
        self._require_fit()
        workers = await self._run(lambda: leases.ready(self._redis))
        if self._health.away:
            raise _away()
        if not workers:
            raise Problem("unavailable", "No worker is ready yet, or none is running.")

    async def census(self) -> census.Census:
        return await self._run(lambda: census.take(self._jobs))

    async def count(self, increments: Mapping[str, float]) -> None:
        await self._run(lambda: census.count(self._redis, increments))

    async def keep_up(self) -> None:
        """Checks Redis, and sees to the jobs of dead workers in case no pool is left to do it."""

        def one_round() -> None:
            with self._health.round():
                self._time_limit_s = leases.time_limit_s(self._redis) or self._time_limit_s
                self._sweeper.sweep()

        await self._run(one_round, self._upkeep_lane, timeout_s=None)

    def _read(self, job_id: str, owner: str) -> Record:
        # The pattern keeps a client's text out of Redis keys.
        job = format1.read_any(self._jobs, job_id) if _JOB_ID.fullmatch(job_id) else None
        if job is None or job.owner != owner:
            raise Problem("not_found", "There is no such job. It may have expired or been deleted.")
        if job.format > FORMAT:
            raise Problem("unavailable", "A later release stored this job. Upgrade this API.")
        return job

    def _require_fit(self) -> None:
        if faults := self._health.fitness.faults:
            raise Problem("unavailable", " ".join(faults))

    def _require_time_for(self, job: Submission) -> None:
        if job.least_s > self._time_limit_s:
            message = (
                f"expected a job that can end within {self._time_limit_s:g} s "
                f"(ANMLOC_JOB_TIMEOUT_S), got one estimated at {job.least_s:.3g} s or more. "
                "Send fewer snapshots, antennas or symbols, use the method anm, or raise the limit"
            )
            raise Problem.from_refusal(InvalidRequest.at("", message))

    async def _run(
        self,
        call: Callable[[], T],
        lane: Executor | None = None,
        timeout_s: float | None = REDIS_TIMEOUT_S,
    ) -> T:
        try:
            async with asyncio.timeout(timeout_s):
                return await asyncio.get_running_loop().run_in_executor(lane or self._threads, call)
        except OutOfMemoryError:
            raise self._full() from None
        except AWAY as error:
            self._health.failed(error)
            reconnect(self._plain)
            if isinstance(error, ReadOnlyError):
                self.listener.reconnect()
            raise _away() from None

    def _full(self) -> Problem:
        message = "Redis is at its maxmemory, and takes no job until others have ended or expired."
        if time.monotonic() - self._said_full_at >= _FULL_LOG_INTERVAL_S:
            self._said_full_at = time.monotonic()
            log.warning("redis_full", message=message)
        return Problem("unavailable", f"{message} Try again shortly.")


def _ticket(job: Submission, owner: str, keep_s: float, key: str | None) -> Ticket:
    return Ticket(
        id=secrets.token_hex(16),
        kind=job.kind,
        queue=_queue_for(job.usual_s),
        owner=owner,
        site=job.site,
        keep_s=keep_s,
        idempotency=key and hashlib.sha256(f"{owner}:{key}".encode()).hexdigest(),
        fingerprint=key and hashlib.sha256(job.payload).hexdigest(),
    )


def _queue_for(usual_s: float) -> str:
    if usual_s <= _LONGEST_FAST_S:
        return keys.FAST_QUEUE
    return keys.MEDIUM_QUEUE if usual_s <= _LONGEST_MEDIUM_S else keys.SLOW_QUEUE


def _away() -> Problem:
    return Problem("unavailable", "Redis is out of reach or takes no writes. Try again shortly.")

"""The store as the API uses it. Calls raise the `unavailable` problem while Redis is away."""

from __future__ import annotations

import asyncio
import hashlib
import math
import re
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any

import orjson
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from rq import Queue
from rq.serializers import JSONSerializer
from rq.utils import now, utcformat

from anmloc_worker import log
from anmloc_worker.problem import Problem
from anmloc_worker.settings import MIB, Settings
from anmloc_worker.store import worker_side
from anmloc_worker.store.records import (
    FAST_QUEUE,
    FORMAT,
    REDIS_TIMEOUT_S,
    SCRIPT,
    SLOW_QUEUE,
    Record,
    log_swept,
    sweep_arguments,
)
from anmloc_worker.store.waiting import AWAY, Listener, Watch

_TASK = "anmloc_worker.tasks.perform"
_JOB_ID = re.compile("[0-9a-f]{32}")
# Waiting holds no connection, so a few serve any number of clients.
_CONNECTIONS = 32
# The slowest link to Redis that a large payload is given time for.
_SLOWEST_BYTES_PER_S = 5 * MIB


@dataclass(frozen=True)
class Submission:
    """A validated request, ready for the queue."""

    kind: str
    payload: bytes
    slow: bool = False
    frame: str = ""


@dataclass(frozen=True)
class Census:
    workers: int
    queued: int
    running: int
    payload_bytes: int
    counters: Mapping[str, float]


class ApiStore:
    def __init__(self, settings: Settings) -> None:
        url = settings.required_redis_url()
        # One retry replaces a connection from before a restart. Each operation has its deadline.
        pool = BlockingConnectionPool.from_url(
            url,
            max_connections=_CONNECTIONS,
            timeout=None,
            socket_timeout=None,
            socket_connect_timeout=REDIS_TIMEOUT_S,
            retry=Retry(NoBackoff(), 1),
        )
        self._settings = settings
        self._redis = Redis.from_pool(pool)
        self._script = self._redis.register_script(SCRIPT)
        self._outage = log.OutageLog()
        self.listener = Listener(self._redis)
        self._tickets = {queue: _ticket(queue, url) for queue in (FAST_QUEUE, SLOW_QUEUE)}

    async def close(self) -> None:
        await self._redis.aclose()

    async def submit(
        self,
        submission: Submission,
        owner: str,
        ttl_s: float,
        wait_s: float,
        idempotency_key: str | None = None,
    ) -> Record:
        """Queues a job, or finds the one that this owner sent with this key, and waits for it."""
        job_id = secrets.token_hex(16)
        with self.listener.watching(job_id) as watch:
            job = await self._enqueue(job_id, submission, owner, ttl_s, wait_s, idempotency_key)
            # The job is accepted. Whatever happens to Redis now, the client must learn its id.
            with suppress(Problem):
                if job.id == job_id:
                    job = await self._follow(job, watch, wait_s)
                elif wait_s > 0 and not job.ended:
                    job = await self.read(job.id, owner, wait_s)
        return job

    async def _enqueue(
        self, job_id: str, job: Submission, owner: str, ttl_s: float, wait_s: float, key: str | None
    ) -> Record:
        queue = SLOW_QUEUE if job.slow else FAST_QUEUE
        fields = {
            "format": str(FORMAT),
            "kind": job.kind,
            "owner": owner,
            "queue": queue,
            "frame": job.frame,
            "ttl_ms": str(math.ceil(ttl_s * 1000)),
        }
        if wait_s > 0:
            fields["listeners"] = self.listener.channel
        if key is not None:
            fields["idempotency"] = await _digest(f"{owner}:{key}".encode())
            fields["fingerprint"] = await _digest(job.payload)
        ticket = (*self._tickets[queue], "created_at", utcformat(now()))
        verdict, *rest = await self._run(
            *("submit", job_id, self._settings.max_queued, self._settings.max_queued_bytes),
            *(orjson.dumps(fields), job.payload, *ticket),
            extra_s=len(job.payload) / _SLOWEST_BYTES_PER_S,
        )
        if verdict == b"conflict":
            raise Problem(
                "idempotency_key_reused",
                "This Idempotency-Key was used with another body. Give each request a new key.",
            )
        if verdict == b"full":
            limit = "ANMLOC_MAX_QUEUED" if rest[0] == b"jobs" else "ANMLOC_MAX_QUEUED_BYTES"
            raise Problem("queue_full", f"The queue is at its limit, {limit}. Try again shortly.")
        return Record.from_reply(rest[0])

    async def read(self, job_id: str, owner: str, wait_s: float = 0) -> Record:
        """The job, as soon as it has ended or `wait_s` has passed."""
        with self.listener.watching(job_id) as watch:
            return await self._follow(await self._read(job_id, owner, wait_s > 0), watch, wait_s)

    async def delete(self, job_id: str, owner: str) -> None:
        status = await self._run("delete", _checked(job_id), owner)
        if not status:
            raise _not_found()
        if status in (b"queued", b"running"):
            log.info("job", id=job_id, status="cancelled")

    async def workers(self) -> int:
        return int(await self._run("workers"))

    async def census(self) -> Census:
        workers, queued, running, size, counters = await self._run("census")
        values = {series: float(value) for series, value in orjson.loads(counters).items()}
        return Census(workers, queued, running, int(size), values)

    async def count(self, increments: Mapping[str, float]) -> None:
        await self._run("count", orjson.dumps(increments))

    async def sweep(self) -> None:
        """Sees to the jobs of dead workers, for the case that no pool is left to do it."""
        failed, _ = await self._run(*sweep_arguments((), {}))
        log_swept(failed)

    async def _follow(self, job: Record, watch: Watch, wait_s: float) -> Record:
        clock = asyncio.get_running_loop().time
        deadline = clock() + wait_s
        while not (job.ended or self.listener.closing or clock() >= deadline):
            job = await watch.until(deadline) or await self._read(job.id, job.owner, listening=True)
        return job

    async def _read(self, job_id: str, owner: str, listening: bool) -> Record:
        channel = (self.listener.channel,) if listening else ()
        reply = await self._run("read", _checked(job_id), *channel)
        job = Record.from_reply(reply) if reply else None
        if job is None or job.owner != owner:
            raise _not_found()
        if job.format > FORMAT:
            raise Problem("unavailable", "A later release stored this job. Upgrade this API.")
        return job

    async def _run(self, *arguments: str | bytes | float, extra_s: float = 0) -> Any:
        try:
            async with asyncio.timeout(REDIS_TIMEOUT_S + extra_s):
                reply = await self._script(args=arguments)
        except AWAY as error:
            self._outage.failed(error)
            raise Problem(
                "unavailable", "Redis is out of reach or takes no writes. Try again shortly."
            ) from error
        self._outage.answered()
        return reply


def _ticket(queue: str, url: str) -> tuple[str | bytes, ...]:
    """The hash that RQ's tools expect behind an id in a queue, without its time."""
    with worker_side.connect(url) as unused:  # RQ wants a connection even to write a job out
        job = Queue(queue, unused, serializer=JSONSerializer).create_job(_TASK)
    fields = job.to_dict()
    return tuple(chain(*((name, fields[name]) for name in ("data", "origin", "status"))))


def _not_found() -> Problem:
    return Problem("not_found", "There is no such job. It may have expired or been deleted.")


def _checked(job_id: str) -> str:
    """Keeps a client's text out of Redis keys."""
    if not _JOB_ID.fullmatch(job_id):
        raise _not_found()
    return job_id


async def _digest(data: bytes) -> str:
    if len(data) > MIB:
        return (await asyncio.to_thread(hashlib.sha256, data)).hexdigest()
    return hashlib.sha256(data).hexdigest()

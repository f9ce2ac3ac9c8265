"""RQ's queues, and the keys that live and die with each job."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from typing import Any

from redis import Redis
from redis.client import Pipeline
from rq import Queue, Retry
from rq.exceptions import NoSuchJobError
from rq.job import JobStatus
from rq.serializers import JSONSerializer

from anmloc_worker import log
from anmloc_worker.store import keys
from anmloc_worker.store.connections import atomically
from anmloc_worker.store.records import ENDINGS, FORMAT, MOST_TRIES, TASK, Record, StoredJob

# A script, so that it happens once however many processes see the job end.
_RELEASE = """#!lua flags=allow-oom
local unfinished, payload, extras, bytes, counters = unpack(KEYS)
local id, keep_s, channel, record = unpack(ARGV)
local idempotency, site = unpack(redis.call('HMGET', extras, 'idempotency', 'site'))
local first = redis.call('ZREM', unfinished, id) == 1
if first or keep_s == '0' then
  redis.call('EXPIRE', extras, keep_s)
  if idempotency and redis.call('GET', idempotency) == id then
    redis.call('EXPIRE', idempotency, keep_s)
  end
  if site then
    local holders, now = site .. ':holders', redis.call('TIME')[1]
    redis.call('ZADD', holders, keep_s == '0' and 0 or now + keep_s + 1, id)
    redis.call('ZREMRANGEBYSCORE', holders, 0, now)
    local last = redis.call('ZRANGE', holders, -1, -1, 'WITHSCORES')[2] or 0
    if last ~= 'inf' then
      redis.call('EXPIREAT', site, last)
      redis.call('EXPIREAT', holders, last)
    end
  end
end
if not first then return 0 end
redis.call('DECRBY', bytes, redis.call('STRLEN', payload))
redis.call('UNLINK', payload)
for at = 5, #ARGV, 2 do redis.call('HINCRBYFLOAT', counters, ARGV[at], ARGV[at + 1]) end
redis.call('PUBLISH', channel, id .. ' ' .. record)
return 1
"""
# Redis drops a subscriber that is megabytes behind.
_LONGEST_ANNOUNCED = 2**16


@dataclass(frozen=True)
class Ticket:
    """All of a new job but its payload."""

    id: str
    kind: str
    queue: str
    owner: str
    site: str
    keep_s: float  # after the job's end
    idempotency: str | None = None  # the digest of the owner and the key
    fingerprint: str | None = None  # of the payload, if there is such a key


class Jobs:
    def __init__(self, redis: Redis) -> None:
        self.redis = redis
        self.queues = {
            name: Queue(name, redis, job_class=StoredJob, serializer=JSONSerializer)
            for name in keys.QUEUES
        }
        self._release = redis.register_script(_RELEASE)

    def enqueue(
        self, ticket: Ticket, transaction: Pipeline, created_at: datetime | None = None
    ) -> StoredJob:
        """Adds a job to `transaction`. The caller stores the payload."""
        queue, keep_s = self.queues[ticket.queue], math.ceil(ticket.keep_s)
        meta = {name: getattr(ticket, name) for name in ("kind", "owner", "fingerprint")}
        job = queue.create_job(
            TASK,
            job_id=ticket.id,
            description=ticket.kind,
            meta=meta | {"format": FORMAT},
            result_ttl=keep_s,
            failure_ttl=keep_s,
            retry=Retry(MOST_TRIES - 1, enqueue_at_front=True),
        )
        assert isinstance(job, StoredJob)
        job.created_at = created_at or job.created_at
        queue.enqueue_job(job, transaction)
        transaction.zadd(keys.unfinished(queue.name), {job.id: job.created_at.timestamp()})
        transaction.hset(keys.extras(job.id), "site", _hold_site(ticket, transaction))
        if ticket.idempotency:
            key = keys.idempotency(ticket.idempotency)
            transaction.set(key, job.id)
            transaction.hset(keys.extras(job.id), "idempotency", key)
        return job

    def fetch(self, job_id: str) -> StoredJob | None:
        """None also for what a worker wrote of a deleted job, and for one that RQ cancelled."""
        try:
            job = StoredJob.fetch(job_id, self.redis, JSONSerializer)
        except NoSuchJobError:
            return None
        assert isinstance(job, StoredJob)
        cancelled = job.get_status(refresh=False) == JobStatus.CANCELED
        return job if "format" in job.meta and not cancelled else None

    def site(self, job_id: str) -> str:
        """Empty once the job is gone."""
        key: Any = self.redis.hget(keys.extras(job_id), "site")
        site = self.redis.get(key) if key else None
        return site.decode() if isinstance(site, bytes) else ""

    def release(self, job: StoredJob, status: str, counts: Mapping[str, float] = {}) -> bool:
        """After RQ has recorded a job's end: drops its samples, counts it and wakes its waiters.

        They get a short result with the news, and read all else. False if that was done before.
        """
        counts = {f"jobs|{job.meta['kind']}|{status}": 1, **counts}
        short = job.output is not None and len(job.output) <= _LONGEST_ANNOUNCED
        record = Record.of_success(job).to_json() if short else b""
        return self._run_release(job.id, job.origin, job.result_ttl or 0, counts, record)

    def release_vanished(self, job_id: str, queue: str) -> bool:
        """The same for a job that RQ no longer has, as after `rq empty`."""
        return self._run_release(job_id, queue, 0, {})

    def delete(self, job: StoredJob) -> None:
        """Forgets a job and its data, and cancels it if it has not ended."""

        def delete_unchanged(transaction: Pipeline) -> None:
            current = self.fetch(job.id)
            if current is None:
                return
            transaction.multi()
            if current.get_status(refresh=False) == JobStatus.STARTED and current.worker_name:
                transaction.zadd(keys.CANCELLED, {current.worker_name: server_time(self.redis)})
            current.delete(transaction)

        atomically(self.redis, delete_unchanged, job.key)
        # A client may be quicker to delete a job that has ended than its worker is to release it.
        kind, status = job.meta["kind"], ENDINGS.get(job.get_status(refresh=False), "cancelled")
        if self._run_release(job.id, job.origin, 0, {f"jobs|{kind}|{status}": 1}):
            log.info("job", id=job.id, kind=kind, status=status)

    def _run_release(
        self, job_id: str, queue: str, keep_s: int, counts: Mapping[str, float], record: bytes = b""
    ) -> bool:
        names = keys.unfinished(queue), keys.payload(job_id), keys.extras(job_id)
        arguments: list[Any] = [job_id, keep_s, keys.ENDED, record, *chain(*counts.items())]
        return bool(self._release([*names, keys.BYTES, keys.COUNTERS], arguments))


def _hold_site(ticket: Ticket, transaction: Pipeline) -> str:
    """Keeps the site at least until this job is released, and returns its key."""
    key = keys.site(hashlib.sha256(ticket.site.encode()).hexdigest())
    transaction.set(key, ticket.site, nx=True)
    transaction.zadd(keys.holders(key), {ticket.id: math.inf})
    transaction.persist(key)
    transaction.persist(keys.holders(key))
    return key


def server_time(redis: Redis) -> float:
    """Leases run on Redis's clock, so that the machines' clocks need not agree."""
    seconds, microseconds = redis.time()
    return float(seconds + microseconds / 1e6)

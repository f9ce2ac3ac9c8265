"""Finds the jobs that no living worker holds, and has RQ retry or fail them.

Every API and every pool sweeps once a second. Each change is a transaction on a watched job, so
they need no lock.
"""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from redis.client import Pipeline
from rq import Queue, Worker
from rq.job import JobStatus
from rq.job_lifecycle import record_job_failure
from rq.utils import now
from rq.worker_registration import clean_worker_registry

from anmloc_worker import log
from anmloc_worker.store import format1, keys, leases
from anmloc_worker.store.connections import atomically
from anmloc_worker.store.jobs import Jobs
from anmloc_worker.store.records import JobFailed, Record, StoredJob

# A living worker starts a job that it has popped, and releases one that it has ended, sooner.
_STRAY_S = 2.0
_LONGEST_WAIT_S = 86_400  # in the queue: ends the jobs of a deployment without workers
_WORKER_START_S = 120.0  # without a worker for less, one may be warming up


class Sweeper:
    def __init__(self, jobs: Jobs, worker_start_s: float = _WORKER_START_S) -> None:
        self._jobs, self._redis, self._worker_start_s = jobs, jobs.redis, worker_start_s
        self._swept_at = self._unbroken_since = self._staffed_at = -leases.LEASE_S
        self._stray_since: dict[tuple[str, JobStatus | None], float] = {}

    def sweep(self, exited: Mapping[str, str] = {}) -> None:
        """`exited` maps the workers that this pool saw end to `timeout` or `worker_lost`."""
        began = time.monotonic()
        if began - self._swept_at > leases.LEASE_S / 2:
            self._unbroken_since = self._staffed_at = began
        # After an outage every lease has run out: give the living time to renew theirs.
        trust_leases = began - self._unbroken_since >= leases.LEASE_S

        format1.adopt_unfinished(self._jobs)
        strays, living = {}, leases.living(self._redis)
        for queue in self._jobs.queues.values():
            for job_id in self._taken_from(queue):
                job = self._jobs.fetch(job_id)
                status = job.get_status(refresh=False) if job else None
                if job and status == JobStatus.STARTED:
                    if job.worker_name in exited or job.worker_name not in living:
                        self._check_worker(job, exited, trust_leases)
                    continue
                strays[job_id, status] = self._stray_since.get((job_id, status), began)
                if began - strays[job_id, status] >= _STRAY_S:
                    self._recover(job_id, job, queue)
        self._stray_since = strays

        for worker in [*exited, *(leases.lapsed(self._redis) if trust_leases else ())]:
            self._bury(worker)
        if living:
            self._staffed_at = began
        elif began - self._staffed_at >= self._worker_start_s:
            self._expire()
        self._swept_at = time.monotonic()

    def _taken_from(self, queue: Queue) -> set[str]:
        """The unfinished jobs that have left the queue. They are its oldest."""
        unfinished = keys.unfinished(queue.name)
        with self._redis.pipeline(transaction=False) as reads:
            reads.zcard(unfinished)
            reads.llen(queue.key)
            accepted, waiting = reads.execute()
        taken = accepted - waiting
        oldest: Any = self._redis.zrange(unfinished, 0, taken - 1) if taken > 0 else []
        started = queue.started_job_registry.get_job_ids(cleanup=False)
        return {job_id.decode() for job_id in oldest} | set(started)

    def _check_worker(self, job: StoredJob, exited: Mapping[str, str], trust_leases: bool) -> None:
        code = exited.get(job.worker_name or "")
        # The leases are read again, since this worker may have come during the sweep.
        if code is None and (not trust_leases or job.worker_name in leases.living(self._redis)):
            return
        if code != "timeout" and job.should_retry:
            self._change(job, self._retry)
        else:
            self._fail(job, code or "worker_lost")

    def _recover(self, job_id: str, job: StoredJob | None, queue: Queue) -> None:
        """Completes what a worker left half done, or what one of RQ's tools did to a job."""
        if job is None:
            if self._jobs.release_vanished(job_id, queue.name):
                log.info("job", id=job_id, status="cancelled")
        elif (record := Record.of(job)).ended:
            if self._jobs.release(job, record.status):
                log.info("job", id=job_id, kind=record.kind, status=record.status)
        elif queue.get_job_position(job) is None:
            self._change(job, partial(queue.enqueue_job, at_front=True))

    def _retry(self, job: StoredJob, transaction: Pipeline) -> None:
        job.started_at = None
        job.retry(self._jobs.queues[job.origin], transaction)
        transaction.hincrbyfloat(keys.COUNTERS, "retries", 1)

    def _fail(self, job: StoredJob, code: str) -> None:
        def record(job: StoredJob, transaction: Pipeline) -> None:
            self._jobs.queues[job.origin].remove(job, transaction)
            job.ended_at = now()
            [line] = traceback.format_exception_only(JobFailed.because(code))
            record_job_failure(job, line, transaction)

        if self._change(job, record) and self._jobs.release(job, "failed"):
            tries = job.tries if job.worker_name else 0
            kind = job.meta["kind"]
            log.warning("job", id=job.id, kind=kind, status="failed", tries=tries, error=code)

    def _change(self, job: StoredJob, change: Callable[[StoredJob, Pipeline], object]) -> bool:
        """Ends the job's try and applies `change`, unless someone has moved the job on."""

        def apply(transaction: Pipeline) -> bool:
            current = self._jobs.fetch(job.id)
            if current is None or _progress(current) != _progress(job):
                return False
            transaction.multi()
            current.execution_registry.delete(current, transaction)
            change(current, transaction)
            return True

        return atomically(self._redis, apply, job.key)

    def _bury(self, name: str) -> None:
        # Not by `Worker.register_death`: making a `Worker` gives its client a timeout of minutes.
        self._redis.delete(Worker.redis_worker_namespace_prefix + name)
        for queue in self._jobs.queues.values():
            clean_worker_registry(queue)
        leases.revoke(self._redis, name)

    def _expire(self) -> None:
        for name in self._jobs.queues:
            before = time.time() - _LONGEST_WAIT_S
            old: Any = self._redis.zrangebyscore(keys.unfinished(name), "-inf", before)
            for job in filter(None, (self._jobs.fetch(job_id.decode()) for job_id in old)):
                self._fail(job, "expired")


def _progress(job: StoredJob) -> tuple[object, ...]:
    return job.get_status(refresh=False), job.enqueued_at, job.worker_name

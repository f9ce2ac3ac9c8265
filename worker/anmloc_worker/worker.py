"""One worker process: RQ's `SimpleWorker`, which runs jobs in its own, warm interpreter."""

from __future__ import annotations

import gc
import math
import signal
import sys
import time
from collections import Counter
from contextlib import suppress
from types import FrameType
from typing import Any

from rq import Queue, SimpleWorker
from rq.exceptions import DequeueTimeout
from rq.job import Job, JobStatus
from rq.serializers import JSONSerializer
from rq.suspension import WORKERS_SUSPENDED
from rq.timeouts import BaseDeathPenalty
from rq.worker import WorkerStatus

from anmloc_worker import log, tasks
from anmloc_worker.measures import observation
from anmloc_worker.settings import Settings
from anmloc_worker.store import keys, leases
from anmloc_worker.store.connections import connect_draining
from anmloc_worker.store.jobs import Jobs
from anmloc_worker.store.records import ENDINGS, Report, StoredJob

# How often an idle worker shows itself, and looks for a stop request.
_BEAT_S = 1
# RQ derives the socket's timeout from this. Its least value gives 11 s.
_WORKER_TTL_S = 16
# How often RQ drops expired jobs from its registries.
_MAINTENANCE_S = 60


class KernelDeadline(BaseDeathPenalty):
    """SIGALRM without a handler ends the process even inside a C call, which RQ's cannot."""

    def setup_death_penalty(self) -> None:
        signal.setitimer(signal.ITIMER_REAL, tasks.time_limit_s())

    def cancel_death_penalty(self) -> None:
        signal.setitimer(signal.ITIMER_REAL, 0)


class Worker(SimpleWorker):
    death_penalty_class = KernelDeadline

    def __init__(self, name: str, redis_url: str) -> None:
        self._jobs = Jobs(connect_draining(redis_url, patient=True))
        self._rests_until = dict.fromkeys(keys.QUEUES, -math.inf)
        self._enlisted_at = -math.inf
        self._shuns_slow = False
        super().__init__(
            list(self._jobs.queues.values()),
            name=name,
            connection=self._jobs.redis,
            job_class=StoredJob,
            serializer=JSONSerializer,
            worker_ttl=_WORKER_TTL_S,
            maintenance_interval=_MAINTENANCE_S,
        )

    def dequeue_job_and_maintain_ttl(self, *_: Any, **__: Any) -> tuple[Job, Queue] | None:
        """RQ's worker has one list of queues for life, and takes a job though it was suspended
        while it waited."""
        while not self._stop_requested:
            self._enlist()
            if self.get_state() != WorkerStatus.IDLE:
                self.set_state(WorkerStatus.IDLE)
            if self.should_run_maintenance_tasks:
                self.run_maintenance_tasks()  # type: ignore[no-untyped-call]
            with suppress(DequeueTimeout):
                taken = self._take()
                if taken and not (self._stop_requested or self._is_suspended()):
                    return taken
                if taken:
                    taken[1].push_job_id(taken[0].id, at_front=True)
            self.check_for_suspension(burst=False)
        return None

    def _is_suspended(self) -> bool:
        return bool(self.connection.exists(WORKERS_SUSPENDED))

    def _enlist(self) -> None:
        if time.monotonic() - self._enlisted_at < _BEAT_S:
            return
        if leases.enlist(self.connection, self.name):  # Redis had forgotten it, or given it up
            self.register_death()  # type: ignore[no-untyped-call]
            self.register_birth()  # type: ignore[no-untyped-call]
            self.set_state(WorkerStatus.STARTED)
        # Of two or more workers the newest stays clear of slow jobs, so that fast ones flow.
        self._shuns_slow = leases.ready(self.connection)[1:][-1:] == [self.name]
        self._enlisted_at = time.monotonic()

    def _take(self) -> tuple[Job, Queue] | None:
        names = sorted(keys.QUEUES, key=self._rests_until.__getitem__)
        if self._shuns_slow:
            names.remove(keys.SLOW_QUEUE)
        # Never one queue alone: RQ pops that with BLMOVE, which a full Redis refuses.
        queues = [self._jobs.queues[name] for name in names]
        return Queue.dequeue_any(queues, _BEAT_S, self.connection, StoredJob, JSONSerializer)

    def execute_job(self, job: Job, queue: Queue) -> None:
        """Adds what RQ lacks at a job's end: dropping its samples, waking its waiters, metrics."""
        assert isinstance(job, StoredJob)
        # Else it was queued twice, or is of format 1 and about to be adopted.
        if job.get_status(refresh=False) != JobStatus.QUEUED or "format" not in job.meta:
            return
        job.timeout, tries = math.ceil(tasks.time_limit_s()), job.tries
        began = time.monotonic()
        super().execute_job(job, queue)
        # The other queues go first for as long as this job took, so that all get equal time.
        ended = time.monotonic()
        self._rests_until[queue.name] = ended + (ended - began)
        self._release(job, tries)
        if not self._jobs.fetch(job.id):
            self.connection.zrem(keys.CANCELLED, self.name)
            job.delete()  # the job was deleted while it ran, and RQ has just written it anew

    def prepare_job_execution(self, job: Job, remove_from_intermediate_queue: bool = False) -> None:
        """Loads the samples before the deadline is set, so that an outage is no timeout."""
        assert isinstance(job, StoredJob)
        super().prepare_job_execution(job, remove_from_intermediate_queue)
        job.load_payload()

    def handle_exception(self, job: Job, *exc_info: Any) -> None:
        """RQ would log a traceback beside the job's own line."""

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """RQ's handler raises between taking a job and starting it, and writes to Redis."""
        self._stop_requested = True

    def kill_horse(self, sig: signal.Signals = signal.SIGKILL) -> None:
        """RQ's stop commands end here, where `SimpleWorker` does nothing. They act as DELETE."""
        if self._stopped_job_id and (job := self._jobs.fetch(self._stopped_job_id)):
            self._jobs.delete(job)

    def unsubscribe(self) -> None:
        """The exit ends the subscription. RQ's can miss its thread, and then waits a minute."""

    def _release(self, job: StoredJob, tries: int) -> None:
        status, report = ENDINGS.get(job.get_status(refresh=False)), job.report or Report()
        if not (status and job.started_at and job.ended_at):
            return  # RQ will try it again, or it was stopped and is gone
        wait_s = max(0.0, (job.started_at - job.created_at).total_seconds())
        compute_s = (job.ended_at - job.started_at).total_seconds()
        counts = observation("wait", wait_s) | observation("compute", compute_s, report.method)
        counts |= Counter(f"fixes|{verdict}" for verdict in report.verdicts)
        if not self._jobs.release(job, status, counts):
            return
        (log.info if status == "succeeded" else log.warning)(
            "job",
            id=job.id,
            kind=job.meta["kind"],
            status=status,
            tries=tries,
            method=report.method,
            bytes=len(job.payload or b""),
            wait_s=wait_s,
            compute_s=compute_s,
            **report.notes,
        )


def main(name: str) -> None:
    log.configure()
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    tasks.warm_up()
    worker = Worker(name, Settings.from_environment().required_redis_url())
    leases.enlist(worker.connection, name)  # it is warm, even if `rq suspend` holds it back
    gc.freeze()  # keeps the imported modules out of every later collection
    worker.work(logging_level="WARNING")


if __name__ == "__main__":
    main(sys.argv[1])

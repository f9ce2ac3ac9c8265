"""One worker process: an RQ worker that runs jobs in its own, warm interpreter."""

from __future__ import annotations

import gc
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Any, TypeVar

from redis import RedisError
from rq import Queue, SimpleWorker, worker_registration
from rq.exceptions import DequeueTimeout, StopRequested
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.utils import now

from anmloc_worker import log, tasks
from anmloc_worker.measures import observation
from anmloc_worker.settings import Settings
from anmloc_worker.store.records import FAST_QUEUE, SLOW_QUEUE
from anmloc_worker.store.worker_side import Claim, WorkerStore

T = TypeVar("T")

# How often an idle worker shows itself and looks for a stop request.
_BEAT_S = 1
_RECONNECT_S = 0.25
# A stopping worker waits this long for Redis to take its result. Without it the job runs again.
_LAST_TRY_S = 5.0
# A solver is told of this share of the time limit, so that it can stop and still report.
_SOLVER_SHARE = 0.9


class Worker(SimpleWorker):
    """Takes ids from RQ's queues, and leaves the bookkeeping of a job to two calls of the store.

    RQ's bookkeeping takes more round trips than a fix takes time, notices a dead worker only
    after minutes, and quits when Redis is away.
    """

    last_cleaned_at: Any

    def __init__(self, name: str, settings: Settings) -> None:
        self._store = WorkerStore(settings.required_redis_url())
        self._timeout_s = settings.job_timeout_s
        self._beat_at = self._deferred_at = -float(_BEAT_S)
        super().__init__(
            [FAST_QUEUE, SLOW_QUEUE],
            name=name,
            connection=self._store.redis,
            serializer=JSONSerializer,
            worker_ttl=_BEAT_S,
            prepare_for_work=False,
        )
        self._fast_key = self.queues[0].key

    def execute_job(self, job: Job, queue: Queue) -> None:
        claim = self._persist(lambda: self._store.claim(job.id, self.name, self._timeout_s))
        if isinstance(claim, Claim):
            self._run(claim)
        elif claim == "deferred":
            self._deferred_at = time.monotonic()

    def _run(self, claim: Claim) -> None:
        job, began = claim.job, time.perf_counter()
        # SIGALRM has no handler: the kernel ends the process, even inside a C call.
        signal.setitimer(signal.ITIMER_REAL, self._timeout_s)
        outcome = tasks.perform(job, claim.payload, _SOLVER_SHARE * self._timeout_s)
        signal.setitimer(signal.ITIMER_REAL, 0)
        compute_s = time.perf_counter() - began
        wait_s = (job.started_at or job.created_at) - job.created_at

        counts = observation("wait", wait_s) | observation("compute", compute_s, outcome.method)
        if "fix" in outcome.notes:
            counts[f"fixes|{outcome.notes['fix']}"] = 1
        if self._persist(
            lambda: self._store.finish(job.id, self.name, outcome.status, outcome.body, counts)
        ):
            (log.info if outcome.status == "succeeded" else log.warning)(
                "job",
                id=job.id,
                kind=job.kind,
                status=outcome.status,
                tries=job.tries,
                method=outcome.method,
                bytes=len(claim.payload),
                wait_s=round(wait_s, 6),
                compute_s=round(compute_s, 6),
                **outcome.notes,
            )

    def _persist(self, call: Callable[[], T]) -> T:
        """Repeats `call` until Redis answers. The pool logs the outage."""
        give_up_at = time.monotonic() + _LAST_TRY_S
        while True:
            with suppress(RedisError):
                return call()
            if not self._stop_requested:
                give_up_at = time.monotonic() + _LAST_TRY_S
            elif time.monotonic() > give_up_at:
                raise StopRequested
            time.sleep(_RECONNECT_S)

    def dequeue_job_and_maintain_ttl(
        self, timeout: int | None, max_idle_time: int | None = None
    ) -> tuple[Job, Queue] | None:
        while not self._stop_requested:
            self.heartbeat()
            self.queues.reverse()  # take turns, so that neither queue starves the other
            deferred = time.monotonic() - self._deferred_at < _BEAT_S
            queues = {queue.key: queue for queue in self.queues}
            try:
                # Not `dequeue_any`: claiming the job fetches it, and the store's sweep finds
                # what a dead worker took.
                key, job_id = Queue.lpop(
                    [self._fast_key] if deferred else list(queues), _BEAT_S, self.connection
                )
            except DequeueTimeout:
                continue
            except RedisError:
                time.sleep(_RECONNECT_S)
                continue
            if not self._stop_requested:  # else the sweep puts the job back
                job = Job(job_id.decode(), self.connection, serializer=self.serializer)
                return job, queues[key.decode()]
        return None

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        if time.monotonic() - self._beat_at < _BEAT_S:
            return
        self.last_heartbeat = now()
        with suppress(RedisError), self.connection.pipeline() as entry:
            self._store.enlist(self.name)
            # For `rq info`. It is written whole, since Redis may have come back empty.
            known = {name: value for name, value in self.serialize().items() if value is not None}
            entry.hset(self.key, mapping=known | {"state": "started"})
            entry.expire(self.key, int(self._timeout_s) + 60)
            worker_registration.register(self, entry)
            entry.execute()
            self._beat_at = time.monotonic()

    def bootstrap(self, *_: Any, **__: Any) -> None:
        self.birth_date = now()

    def check_for_suspension(self, burst: bool) -> None:
        """`rq suspend` is not supported, which saves a round trip a job."""

    def run_maintenance_tasks(self) -> None:
        with suppress(RedisError):
            for queue in self.queues:
                worker_registration.clean_worker_registry(queue)
        self.last_cleaned_at = now()

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        self._stop_requested = True

    def teardown(self) -> None:
        with suppress(RedisError):
            self.register_death()  # type: ignore[no-untyped-call]


def main(name: str) -> None:
    log.configure()
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    worker = Worker(name, Settings.from_environment())
    tasks.warm_up()
    gc.freeze()  # keeps the imported modules out of every later collection
    worker.work()


if __name__ == "__main__":
    main(sys.argv[1])

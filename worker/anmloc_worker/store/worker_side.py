"""The store as workers and their pool use it. Calls raise `RedisError` while Redis is away."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import orjson
from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from anmloc_worker.store.records import (
    REDIS_TIMEOUT_S,
    SCRIPT,
    Record,
    log_swept,
    sweep_arguments,
)


@dataclass(frozen=True)
class Claim:
    job: Record
    payload: bytes


def connect(url: str, timeout_s: float = REDIS_TIMEOUT_S) -> Redis:
    # Callers retry, each at its own pace.
    return Redis.from_url(
        url,
        socket_timeout=timeout_s,
        socket_connect_timeout=REDIS_TIMEOUT_S,
        retry=Retry(NoBackoff(), 0),
    )


class WorkerStore:
    def __init__(self, url: str) -> None:
        self.redis = connect(url)
        self._script = self.redis.register_script(SCRIPT)

    def enlist(self, worker: str) -> None:
        """Starts or renews the lease that says that `worker` is warm and alive."""
        self._script(args=("enlist", worker))

    def claim(
        self, job_id: str, worker: str, timeout_s: float
    ) -> Claim | Literal["gone", "deferred"]:
        """Marks a job as running. A deferred job is slow, and went back to its queue."""
        verdict, *rest = self._script(args=("claim", job_id, worker, timeout_s))
        if verdict == b"claimed":
            return Claim(Record.from_reply(rest[0]), rest[1])
        return "deferred" if verdict == b"deferred" else "gone"

    def finish(
        self, job_id: str, worker: str, status: str, outcome: bytes, counts: Mapping[str, float]
    ) -> bool:
        """Stores the outcome and drops the payload. False if the job was deleted or had ended."""
        arguments = ("finish", job_id, worker, status, outcome, orjson.dumps(counts))
        return bool(self._script(args=arguments))

    def sweep(self, alive: Iterable[str], exited: Mapping[str, str]) -> set[str]:
        """Renews leases, and reruns or fails the jobs of dead workers.

        `exited` maps a worker to `timeout` or `worker_lost`. Returns the workers whose job has
        been deleted.
        """
        failed, wasted = self._script(args=sweep_arguments(alive, exited))
        log_swept(failed)
        return {worker.decode() for worker in wasted}

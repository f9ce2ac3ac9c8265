"""A job as RQ keeps it, and as a client sees it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import orjson
from rq.exceptions import AbandonedJobError
from rq.job import Job, JobStatus
from rq.results import Result

from anmloc_worker.problem import Problem
from anmloc_worker.store import keys

# Of a job's `meta`, its payload and its result together.
FORMAT = 2
TASK = "anmloc_worker.tasks.perform"
MOST_TRIES = 3
ENDINGS = {JobStatus.FINISHED: "succeeded", JobStatus.FAILED: "failed"}

_CODE_FIELDS = (b"success_callback_name", b"failure_callback_name", b"webhooks")
_DETAIL_OF_CODE = {
    "timeout": "The job ran past the time limit, ANMLOC_JOB_TIMEOUT_S, and was stopped. Use the "
    "method anm, send a smaller capture or fewer snapshots, or raise the limit.",
    "worker_lost": "The job's worker died in each of three tries. It may have run out of memory: "
    "send a smaller capture, or give the workers more.",
    "expired": "The job waited for a day and no worker is running. Start `anmloc worker` and "
    "post it again.",
    "internal_error": "The job failed outside its computation. RQ's failed registry says where.",
}


@dataclass
class Report:
    """What a try tells the log and the metrics."""

    method: str = "unknown"
    verdicts: Sequence[str] = ()
    notes: Mapping[str, object] = field(default_factory=dict)


class StoredJob(Job):
    """RQ's job. Its `meta` has `format`, `kind`, `owner` and perhaps `fingerprint`."""

    payload: bytes | None = None
    # Of the try in this process.
    report: Report | None = None
    output: str | None = None

    def restore(self, raw_data: dict[bytes, bytes]) -> None:
        """RQ would call any callback or webhook that Redis names."""
        super().restore({name: raw_data[name] for name in raw_data if name not in _CODE_FIELDS})

    @property
    def func(self) -> Callable[..., Any]:
        """RQ would import and run any function that Redis names."""
        if self.func_name != TASK or self.instance is not None:
            raise ValueError(f"This worker runs only {TASK}.")
        task: Callable[..., Any] = super().func
        return task

    def load_payload(self) -> None:
        """It is outside RQ's hash, which RQ compresses, rewrites and keeps with the result."""
        payload = self.connection.get(keys.payload(self.id))
        self.payload = payload if isinstance(payload, bytes) else None

    @property
    def tries(self) -> int:
        return MOST_TRIES - (self.retries_left or 0)


class JobFailed(Exception):
    """Ends a job. RQ stores its message, the problem document, as the last line of a traceback."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.to_json().decode())

    @classmethod
    def because(cls, code: str) -> JobFailed:
        return cls(Problem(code, _DETAIL_OF_CODE[code]))

    @classmethod
    def problem_in(cls, trace: str) -> str:
        _, found, document = trace.rstrip("\n").rpartition("\n")[2].partition(f"{cls.__name__}: ")
        if found:
            return document
        abandoned = AbandonedJobError.__name__ in trace
        return str(cls.because("worker_lost" if abandoned else "internal_error"))


@dataclass(frozen=True)
class Record:
    """A job as a client sees it. `result` and `error` are JSON."""

    id: str
    format: int
    kind: str
    owner: str
    fingerprint: str | None
    status: str
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    result: str | None = None
    error: str | None = None

    @property
    def ended(self) -> bool:
        return self.status in ("succeeded", "failed")

    @classmethod
    def of(cls, job: StoredJob) -> Record:
        running = job.get_status(refresh=False) == JobStatus.STARTED
        state: dict[str, Any] = {"status": "queued"}
        if outcomes := _outcomes(job):
            # A job that was taken for lost may have ended twice. Its first outcome stands.
            first = outcomes[-1]
            state = _ended(first)
            state["started_at"] = first.execution_started_at if outcomes[1:] else job.started_at
        elif running:
            state = {"status": "running", "started_at": job.started_at}
        return cls._in_state(job, **state)

    @classmethod
    def of_success(cls, job: StoredJob) -> Record:
        """The same without asking Redis, in the worker that has just run the job."""
        times = {"started_at": job.started_at, "finished_at": job.ended_at}
        return cls._in_state(job, status="succeeded", result=job.output, **times)

    @classmethod
    def _in_state(cls, job: StoredJob, **state: Any) -> Record:
        meta = job.meta
        about = meta["format"], meta["kind"], meta["owner"], meta.get("fingerprint")
        return cls(job.id, *about, created_at=job.created_at, **state)

    def to_json(self) -> bytes:
        return orjson.dumps(self)

    @classmethod
    def from_json(cls, text: bytes) -> Record:
        fields = orjson.loads(text)
        for name in ("created_at", "started_at", "finished_at"):
            fields[name] = fields[name] and datetime.fromisoformat(fields[name])
        return cls(**fields)


def _outcomes(job: StoredJob) -> list[Result]:
    """The newest first."""
    may_have_ended = job.ended_at or job.get_status(refresh=False) == JobStatus.FAILED
    return job.results() if may_have_ended and job.meta["format"] == FORMAT else []


def _ended(outcome: Result) -> dict[str, Any]:
    finished_at = outcome.execution_ended_at or outcome.created_at
    if outcome.type == Result.Type.SUCCESSFUL:
        return {"status": "succeeded", "finished_at": finished_at, "result": outcome.return_value}
    error = JobFailed.problem_in(outcome.exc_string or "")
    return {"status": "failed", "finished_at": finished_at, "error": error}

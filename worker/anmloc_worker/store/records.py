"""What both sides of the store share: the script, the queues' names and a job's record."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import orjson

from anmloc_worker import log
from anmloc_worker.problem import Problem

SCRIPT = (files(__package__) / "store.lua").read_text()
FAST_QUEUE, SLOW_QUEUE = "anmloc", "anmloc-slow"
# Of a job's record, its payload and its result together.
FORMAT = 1
# A Redis that is silent for this long counts as away.
REDIS_TIMEOUT_S = 5.0

_SWEEP_PROBLEMS = orjson.dumps(
    {
        code: Problem(code, detail).to_json().decode()
        for code, detail in {
            "timeout": "The job ran past the time limit, ANMLOC_JOB_TIMEOUT_S, and was stopped. "
            "Use the method anm, send a smaller capture, or raise the limit.",
            "worker_lost": "The job's worker died in each of three tries. It may have run out of "
            "memory: send a smaller capture, or give the workers more.",
            "expired": "The job waited for a day and no worker is running. Start "
            "`anmloc worker` and post it again.",
        }.items()
    }
)


@dataclass(frozen=True)
class Record:
    """A job as it is stored. Times are seconds since the epoch; outcomes are JSON."""

    id: str
    format: int
    kind: str
    owner: str
    status: str
    tries: int
    created_at: float
    started_at: float | None
    finished_at: float | None
    result: str | None
    error: str | None
    frame: str | None  # the station's pose and the link, which a plot needs beside the result

    @classmethod
    def from_reply(cls, reply: bytes) -> Record:
        fields = orjson.loads(reply)
        return cls(
            id=fields["id"],
            format=int(fields["format"]),
            kind=fields["kind"],
            owner=fields["owner"],
            status=fields["status"],
            tries=int(fields.get("tries", 0)),
            created_at=float(fields["created_at"]),
            started_at=float(fields["started_at"]) if "started_at" in fields else None,
            finished_at=float(fields["finished_at"]) if "finished_at" in fields else None,
            result=fields.get("result"),
            error=fields.get("error"),
            frame=fields.get("frame"),
        )

    @property
    def ended(self) -> bool:
        return self.status in ("succeeded", "failed")


def sweep_arguments(alive: Iterable[str], exited: Mapping[str, str]) -> tuple[str | bytes, ...]:
    return "sweep", orjson.dumps(list(alive)), orjson.dumps(exited), _SWEEP_PROBLEMS


def log_swept(failed: Iterable[Any]) -> None:
    """The log lines of jobs that a sweep has failed, since no worker lives to write them."""
    for code, reply in failed:
        job = Record.from_reply(reply)
        log.warning(
            "job", id=job.id, kind=job.kind, status="failed", tries=job.tries, error=code.decode()
        )

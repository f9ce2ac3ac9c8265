"""What a worker does with a job's payload."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import orjson

from anmloc import pipeline
from anmloc.errors import Error, InvalidRequest
from anmloc.request.types import Request
from anmloc.request.wire import as_request
from anmloc.simulation import simulate
from anmloc_worker import log
from anmloc_worker.known_radios import KnownRadios
from anmloc_worker.payload import header_of, pack, unpack
from anmloc_worker.problem import Problem
from anmloc_worker.store.records import FORMAT, Record

_RADIOS = KnownRadios()


@dataclass(frozen=True)
class Outcome:
    status: str
    body: bytes  # the result or the problem, in JSON
    method: str
    notes: dict[str, object]  # for the job's log line


def perform(job: Record, payload: bytes, time_limit_s: float) -> Outcome:
    """Never raises: a job that cannot be done fails with its reason."""
    method = "unknown"
    try:
        if job.format > FORMAT:
            raise Problem("unknown_format", "A later release queued this job. Upgrade the workers.")
        fields = unpack(payload)
        if job.kind == "simulation":
            method = "simulation"
            return Outcome("succeeded", _simulate(fields), method, {})
        request = _RADIOS.request(header_of(payload), fields)
        method = request.method if isinstance(request, Request) else "from-paths"
        result = pipeline.localize(request, time_limit_s=time_limit_s)
        notes = {"fix": result.fix, "warnings": [warning.code for warning in result.warnings]}
        return Outcome("succeeded", result.model_dump_json().encode(), method, dict(notes))
    except Exception as error:
        problem = _as_problem(error, job.id)
        cause = log.describe(error) if problem.code == "internal_error" else {}
        return Outcome("failed", problem.to_json(), method, {"error": problem.code, **cause})


def warm_up() -> None:
    """Runs all that a job runs, so that the first is as fast as the rest."""
    request = simulate().request
    pipeline.localize(as_request(unpack(pack(request)))).model_dump_json()


def _simulate(fields: dict[str, Any]) -> bytes:
    return orjson.dumps(simulate(fields).to_json())


def _as_problem(error: Exception, job_id: str) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, InvalidRequest):
        return Problem.from_refusal(error)
    if isinstance(error, Error):
        return Problem("solver_failed", str(error))
    return Problem(
        "internal_error",
        f"The job failed with {type(error).__name__}. The log line of job {job_id} says where.",
    )

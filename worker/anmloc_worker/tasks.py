"""The function that RQ runs for every job."""

from __future__ import annotations

from functools import cache
from typing import Any

import orjson
from rq import get_current_job

from anmloc import pipeline
from anmloc.errors import Error, InvalidRequest
from anmloc.pipeline.batch import localize_batch
from anmloc.request.wire import as_batch, as_request
from anmloc.simulation import simulate
from anmloc_worker import log
from anmloc_worker.payload import pack, unpack
from anmloc_worker.problem import Problem
from anmloc_worker.settings import Settings
from anmloc_worker.store.records import FORMAT, JobFailed, Report, StoredJob

# A solver is told of this share of the time limit, so that it can stop and still report.
_SOLVER_SHARE = 0.9


def perform() -> str:
    """The current job's result, in JSON."""
    job = get_current_job()
    assert isinstance(job, StoredJob)
    job.started_at = job.last_heartbeat  # the start that clients have seen, which RQ just moved
    report = job.report = Report()
    try:
        job.output = _compute(job, report)
        return job.output
    except Exception as error:
        problem = _as_problem(error, job.id)
        cause = log.describe(error) if problem.code == "internal_error" else {}
    report.notes = {"error": problem.code, **cause}
    job.retries_left = 0  # only the death of a worker is worth another try
    # Raised out here, since RQ stores the chain of exceptions, whose messages may quote samples.
    raise JobFailed(problem)


def warm_up() -> None:
    """Runs all that a job runs, so that the first is as fast as the rest."""
    request = simulate().request
    pipeline.localize(as_request(unpack(pack(request)))).model_dump_json()


@cache
def time_limit_s() -> float:
    return Settings.from_environment().job_timeout_s


def _compute(job: StoredJob, report: Report) -> str:
    if job.meta["format"] > FORMAT:
        raise Problem("unknown_format", "A later release queued this job. Upgrade the workers.")
    if job.payload is None:
        raise Problem("internal_error", "The job's samples are gone from Redis. Post it again.")
    run = {"simulation": _simulate, "batch": _localize_batch}.get(job.meta["kind"], _localize)
    return run(unpack(job.payload), report)


def _localize(fields: dict[str, Any], report: Report) -> str:
    request = as_request(fields)
    report.method = getattr(request, "method", "from-paths")
    result = pipeline.localize(request, time_limit_s=_SOLVER_SHARE * time_limit_s())
    report.verdicts = [result.fix]
    report.notes = {"fix": result.fix, "warnings": [warning.code for warning in result.warnings]}
    return result.model_dump_json()


def _localize_batch(fields: dict[str, Any], report: Report) -> str:
    batch = as_batch(fields)
    report.method = batch.method
    results = localize_batch(batch, time_limit_s=_SOLVER_SHARE * time_limit_s() / batch.snapshots)
    report.verdicts = [result.fix for result in results]
    report.notes = {"snapshots": len(results)}
    return f"[{','.join(result.model_dump_json() for result in results)}]"


def _simulate(fields: dict[str, Any], report: Report) -> str:
    report.method = "simulation"
    return orjson.dumps(simulate(fields).to_json()).decode()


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

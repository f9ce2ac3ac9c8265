"""The routes under /v1. They read their bodies themselves; `schema.py` describes those."""

from __future__ import annotations

from contextlib import suppress
from typing import Annotated

import orjson
from fastapi import APIRouter, Depends, Header, HTTPException, Path, Query, Request, Response

from anmloc_service.api import schema
from anmloc_service.api.context import Context
from anmloc_worker.problem import Problem
from anmloc_worker.store.records import Record

_JOBS = "/v1/localizations"
_POST_WAIT_S = 10
_LONGEST_WAIT_S = 60
_SIMULATION_WAIT_S = 30
# Only for a simulation whose API process died before it could collect and delete it.
_SIMULATION_TTL_S = 60
# A plot is opened straight in browsers.
_PLOT_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
}


async def _owner(request: Request) -> str:
    return Context.of(request).keys.owner(request.headers.get("authorization"))


Owner = Annotated[str, Depends(_owner)]
JobId = Annotated[str, Path(description="The `id` that the POST answered with.")]
Wait = Annotated[
    float,
    Query(
        ge=0,
        le=_LONGEST_WAIT_S,
        allow_inf_nan=False,
        description="How long to wait for the job to end, in seconds.",
    ),
]
Captions = Annotated[
    bool,
    Query(description="False leaves out the headline and the warnings, to show them elsewhere."),
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="Any text of your choice. The same key and body give the same job, for as "
        "long as that is kept.",
    ),
]

router = APIRouter(tags=["localizations"])


@router.post(_JOBS, **schema.LOCALIZE)
async def localize(
    request: Request, owner: Owner, wait: Wait = _POST_WAIT_S, key: IdempotencyKey = None
) -> Response:
    """Finds the paths in one snapshot, and from them the device's position and orientation."""
    return await _submit(request, "samples", owner, wait, key)


@router.post(f"{_JOBS}/from-paths", **schema.LOCALIZE_FROM_PATHS)
async def localize_from_paths(
    request: Request, owner: Owner, wait: Wait = _POST_WAIT_S, key: IdempotencyKey = None
) -> Response:
    """Runs the geometry stage alone, on paths that you have estimated."""
    return await _submit(request, "paths", owner, wait, key)


@router.post(f"{_JOBS}/from-stations", **schema.LOCALIZE_FROM_STATIONS)
async def localize_from_stations(
    request: Request, owner: Owner, wait: Wait = _POST_WAIT_S, key: IdempotencyKey = None
) -> Response:
    """One fix from the captures that several stations took of the same device."""
    return await _submit(request, "stations", owner, wait, key)


@router.post(f"{_JOBS}/batch", **schema.LOCALIZE_BATCH)
async def localize_batch(
    request: Request, owner: Owner, wait: Wait = _POST_WAIT_S, key: IdempotencyKey = None
) -> Response:
    """A fix for each of many snapshots, in one job. The job has `results`, in order."""
    return await _submit(request, "batch", owner, wait, key)


async def not_a_job() -> None:
    """Keeps the routes below from taking the names above for ids."""
    raise HTTPException(405)


for _name in ("from-paths", "from-stations", "batch"):
    router.add_api_route(
        f"{_JOBS}/{_name}", not_a_job, methods=["GET", "DELETE"], include_in_schema=False
    )


@router.get(f"{_JOBS}/{{id}}", **schema.GET_JOB)
async def get_job(request: Request, owner: Owner, id: JobId, wait: Wait = 0) -> Response:
    """The job as it stands, at once or when it has ended."""
    return _job_response(await Context.of(request).store.read(id, owner, wait), 200)


@router.delete(f"{_JOBS}/{{id}}", **schema.DELETE_JOB)
async def delete_job(request: Request, owner: Owner, id: JobId) -> Response:
    """Cancels the job if it has not ended, and forgets it and its data."""
    await Context.of(request).store.delete(id, owner)
    return Response(status_code=204)


@router.get(f"{_JOBS}/{{id}}/plot.svg", **schema.GET_PLOT)
async def get_plot(
    request: Request, owner: Owner, id: JobId, captions: Captions = True
) -> Response:
    """Stations, walls, device, paths and the uncertainty ellipse. For a batch, the track."""
    context = Context.of(request)
    job = await context.store.read(id, owner)
    if job.result is None or not (site := await context.store.site(job)):
        raise Problem("no_result", f"Only a job that succeeded has a plot. This is {job.status}.")
    picture = await context.plotter.svg(site, job.result, captions=captions)
    return Response(picture, headers=_PLOT_HEADERS, media_type="image/svg+xml")


@router.post("/v1/simulations", **schema.SIMULATE)
async def simulate(request: Request, owner: Owner) -> Response:
    """A request simulated from a scene, with its truth and the accuracy that the set-up allows."""
    context = Context.of(request)
    job = await context.accept(request, "simulation", owner, _SIMULATION_TTL_S)
    job = await context.store.outcome(job, _SIMULATION_WAIT_S)
    await context.store.delete(job.id, owner)
    if job.error is not None:
        raise Problem.from_json(job.error)
    if job.result is None:
        raise Problem("unavailable", "No worker was free to simulate. Try again shortly.")
    return Response(job.result, media_type="application/json")


async def _submit(
    request: Request, kind: str, owner: str, wait_s: float, key: str | None
) -> Response:
    context = Context.of(request)
    job = await context.accept(request, kind, owner, context.settings.result_ttl_s, key or None)
    if wait_s > 0 and not job.ended:
        # The job is accepted. Whatever happens to Redis now, the client must learn its id.
        with suppress(Problem):
            job = await context.store.outcome(job, wait_s)
    response = _job_response(job, 200 if job.ended and wait_s > 0 else 202)
    response.headers["Location"] = f"{context.settings.root_path}{_JOBS}/{job.id}"
    return response


def _job_response(job: Record, status: int) -> Response:
    result = job.result and orjson.Fragment(job.result)
    document = {
        "id": job.id,
        "status": job.status,
        "created_at": job.created_at,
        "started_at": job.started_at,
        "finished_at": job.finished_at,
        **({"result": None, "results": result} if job.kind == "batch" else {"result": result}),
        "error": job.error and orjson.Fragment(job.error),
    }
    body = orjson.dumps(document, option=orjson.OPT_UTC_Z)
    return Response(body, status, media_type="application/json")

"""The routes for probes and Prometheus. They need no key, and some probers ask by HEAD."""

from __future__ import annotations

from contextlib import suppress

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from anmloc_service.api import schema
from anmloc_service.api.context import Context
from anmloc_service.api.metrics import exposition
from anmloc_worker.problem import Problem

router = APIRouter(tags=["monitoring"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", **schema.HEALTH)
async def health() -> Response:
    """Answers while this process lives."""
    return JSONResponse({"status": "ok"})


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", **schema.READINESS)
async def readiness(request: Request) -> Response:
    """Answers 200 while Redis takes writes and a warm worker takes jobs."""
    await Context.of(request).store.require_ready()
    return JSONResponse({"status": "ok"})


@router.get("/metrics", **schema.METRICS)
async def metrics(request: Request) -> Response:
    """Prometheus text, for all processes that share this Redis."""
    context = Context.of(request)
    census = None
    with suppress(Problem):
        census = await context.store.census()
        if await context.counts.flush(context.store):  # fails while Redis only reads
            census = await context.store.census()
    return Response(exposition(census), media_type=CONTENT_TYPE_PLAIN_0_0_4)

"""The routes for probes and Prometheus. They need no key, and some probers ask by HEAD."""

from __future__ import annotations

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
    """Answers 200 while Redis answers and a warm worker is there."""
    if not await Context.of(request).store.workers():
        raise Problem("unavailable", "No worker is ready yet, or none is running.")
    return JSONResponse({"status": "ok"})


@router.get("/metrics", **schema.METRICS)
async def metrics(request: Request) -> Response:
    """Prometheus text, for all processes that share this Redis."""
    context = Context.of(request)
    try:
        await context.counts.flush(context.store)
        census = await context.store.census()
    except Problem:
        census = None
    return Response(exposition(census), media_type=CONTENT_TYPE_PLAIN_0_0_4)

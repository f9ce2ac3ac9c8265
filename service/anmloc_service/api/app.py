"""The FastAPI application."""

from __future__ import annotations

import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from anmloc_service import version
from anmloc_service.api import localizations, monitoring, page, schema
from anmloc_service.api.context import Context
from anmloc_service.api.errors import handle_errors
from anmloc_service.api.intake import prepare
from anmloc_service.api.metrics import CountRequests
from anmloc_service.api.prefix import UnderPrefix


def create_app(context: Context) -> FastAPI:
    app = _routes()
    app.state.context = context
    app.add_middleware(CountRequests, counts=context.counts)
    app.add_middleware(UnderPrefix, prefix=context.settings.root_path)
    handle_errors(app)
    return app


def openapi_document() -> dict[str, Any]:
    return _routes().openapi()


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    prepare("samples", schema.EXAMPLE_REQUEST)  # so that the first request finds all loaded
    async with app.state.context.running():
        yield


def _routes() -> FastAPI:
    app = FastAPIOffline(
        title="anmloc",
        version=version(),
        description=schema.DESCRIPTION,
        redoc_url=None,
        lifespan=_lifespan,
        # Exported exceptions could quote samples, and the check costs time on every request.
        telemetry={"tracing": False, "metrics": False, "logs": False},
        generate_unique_id_function=lambda route: route.name,
        # Without this, Swagger UI shows a badge that it fetches from the internet.
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.include_router(localizations.router)
    app.include_router(monitoring.router)
    page.add_to(app)
    generate = app.openapi
    app.openapi = lambda: schema.completed(generate())  # type: ignore[method-assign]
    return app


if __name__ == "__main__":
    print(json.dumps(openapi_document(), indent=2))

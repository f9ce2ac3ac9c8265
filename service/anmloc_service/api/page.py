"""The routes of the page at /."""

from __future__ import annotations

from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    # Browsers ask again each time, so an upgrade never mixes old and new modules.
    "Cache-Control": "no-cache",
}


class _PageFiles(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(_HEADERS)
        return response


def add_to(app: FastAPI) -> None:
    page_files = _PageFiles(directory=str(files("anmloc_service") / "page"))
    app.mount("/page/scenes", _PageFiles(directory=str(files("anmloc") / "simulation" / "scenes")))
    app.mount("/page", page_files)

    @app.get("/", include_in_schema=False)
    async def page(request: Request) -> Response:
        return await page_files.get_response("index.html", request.scope)

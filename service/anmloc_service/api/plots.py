"""Draws a job's result beside the event loop."""

from __future__ import annotations

import asyncio
from concurrent.futures import ThreadPoolExecutor

from pydantic import TypeAdapter

from anmloc.plot import Site, render_svg
from anmloc.result import Result
from anmloc_worker.problem import Problem

# Each that waits holds its job's result in memory.
_MOST_WAITING = 32
_BATCH = TypeAdapter(list[Result])


class Plotter:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)  # matplotlib draws one figure at a time
        self._waiting = 0

    async def svg(self, site: str, result: str, *, is_batch: bool, captions: bool) -> str:
        """`site` and `result` are JSON."""
        if self._waiting >= _MOST_WAITING:
            raise Problem("unavailable", "Too many plots are being drawn. Try again shortly.")

        def draw() -> str:
            found = _BATCH.validate_json(result) if is_batch else Result.model_validate_json(result)
            return render_svg(Site.model_validate_json(site), found, captions=captions)

        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, draw)
        finally:
            self._waiting -= 1

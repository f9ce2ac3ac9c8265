"""What the routes of one API process share."""

from __future__ import annotations

import asyncio
import gc
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial

from fastapi import Request

from anmloc_service.api.access import Keys
from anmloc_service.api.body import BodyReader
from anmloc_service.api.intake import Intake
from anmloc_service.api.metrics import RequestCounts
from anmloc_service.api.plots import Plotter
from anmloc_worker.problem import Problem
from anmloc_worker.settings import Settings
from anmloc_worker.store.api_side import ApiStore
from anmloc_worker.store.records import Record
from anmloc_worker.store.upkeep import UPKEEP_INTERVAL_S


class Context:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = ApiStore(settings)
        self.keys = Keys(settings.api_keys)
        self.counts = RequestCounts()
        self.plotter = Plotter()
        self._bodies = BodyReader(settings.max_body_bytes)
        self._intake = Intake()

    @staticmethod
    def of(request: Request) -> Context:
        context: Context = request.app.state.context
        return context

    async def accept(
        self, request: Request, kind: str, owner: str, keep_s: float, key: str | None = None
    ) -> Record:
        """Reads, validates and queues a body. No sample stays in this process afterwards."""
        store = partial(self.store.enqueue, owner=owner, keep_s=keep_s, idempotency_key=key)
        async with self._bodies.read(request) as body:
            return await self._intake.hand_over(kind, body, store)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        gc.freeze()  # keeps the imported modules out of every later collection
        tasks = list(map(asyncio.create_task, (self.store.listener.listen(), self._keep_up())))
        yield
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        with suppress(Problem):
            await self.counts.flush(self.store)
        self._intake.close()
        self.plotter.close()

    async def _keep_up(self) -> None:
        while True:
            with suppress(Problem):
                await self.store.keep_up()
                await self.counts.flush(self.store)
            await asyncio.sleep(UPKEEP_INTERVAL_S)

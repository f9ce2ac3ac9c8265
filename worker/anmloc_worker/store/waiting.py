"""How an API process hears of the end of a job, without polling and on one connection."""

from __future__ import annotations

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain

from redis.asyncio import Redis

from anmloc_worker.store import keys
from anmloc_worker.store.connections import AWAY, RECONNECT_S, REDIS_TIMEOUT_S


class Listener:
    def __init__(self, url: str) -> None:
        self.closing = False
        self._url = url
        self._watches: dict[str, set[asyncio.Event]] = {}
        self._subscription: asyncio.Task[None] | None = None

    @contextmanager
    def watching(self, job_id: str) -> Iterator[asyncio.Event]:
        """An event that is set whenever the job may have ended."""
        watch, watches = asyncio.Event(), self._watches.setdefault(job_id, set())
        watches.add(watch)
        try:
            yield watch
        finally:
            watches.remove(watch)
            if not watches:
                del self._watches[job_id]

    async def listen(self) -> None:
        """Runs until cancelled."""
        while True:
            async with asyncio.TaskGroup() as tasks:
                self._subscription = tasks.create_task(self._listen_while_connected())
            self._wake_all()
            await asyncio.sleep(RECONNECT_S)

    def reconnect(self) -> None:
        if self._subscription is not None:
            self._subscription.cancel()

    def stop_waiting(self) -> None:
        """Makes every wait return at once, so that the process can stop."""
        self.closing = True
        self._wake_all()

    async def _listen_while_connected(self) -> None:
        with suppress(*AWAY):
            async with Redis.from_url(self._url) as redis, redis.pubsub() as subscription:
                async with asyncio.timeout(REDIS_TIMEOUT_S):
                    await subscription.subscribe(keys.ENDED)
                pinged = False
                while True:
                    message = await subscription.get_message(timeout=REDIS_TIMEOUT_S)
                    if message is None and pinged:
                        return
                    pinged = message is None
                    if message is None:
                        await subscription.ping()
                    elif message["type"] == "subscribe":  # jobs may have ended unheard until now
                        self._wake_all()
                    elif message["type"] == "message":
                        for watch in self._watches.get(message["data"].decode(), ()):
                            watch.set()

    def _wake_all(self) -> None:
        for watch in chain(*self._watches.values()):
            watch.set()

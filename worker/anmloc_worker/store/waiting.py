"""How an API process hears of the end of a job, without polling and on one connection."""

from __future__ import annotations

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain

from redis.asyncio import Redis

from anmloc_worker.store import keys
from anmloc_worker.store.connections import AWAY, RECONNECT_S, REDIS_TIMEOUT_S
from anmloc_worker.store.records import Record


class Watch:
    """The news of one job, for one request."""

    def __init__(self) -> None:
        self._woken = asyncio.Event()
        self._record: Record | None = None

    def wake(self, record: Record | None = None) -> None:
        self._record = record or self._record
        self._woken.set()

    async def wait(self, wait_s: float) -> Record | None:
        """Returns when the job may have ended: with its record, if that came with the news."""
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                await self._woken.wait()
        self._woken.clear()
        return self._record


class Listener:
    def __init__(self, url: str) -> None:
        self.closing = False
        self._url = url
        self._watches: dict[str, set[Watch]] = {}
        self._subscription: asyncio.Task[None] | None = None

    @contextmanager
    def watching(self, job_id: str) -> Iterator[Watch]:
        watch, watches = Watch(), self._watches.setdefault(job_id, set())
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
                        self._pass_on(message["data"])

    def _pass_on(self, news: bytes) -> None:
        job_id, _, record = news.partition(b" ")
        for watch in self._watches.get(job_id.decode(), ()):
            watch.wake(Record.from_json(record) if record else None)

    def _wake_all(self) -> None:
        for watch in chain(*self._watches.values()):
            watch.wake()

"""How an API process hears of the end of a job, without polling and on one connection.

Each process has a channel of its own, and leaves its name in the record of a job that it waits
for. So it hears nothing of the other processes' jobs, however many there are.
"""

from __future__ import annotations

import asyncio
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain

from redis import RedisError
from redis.asyncio import Redis

from anmloc_worker.store.records import REDIS_TIMEOUT_S, Record

AWAY = (RedisError, OSError)  # TimeoutError is an OSError
_RECONNECT_S = 0.25


class Watch:
    """One request's wait for one job."""

    def __init__(self) -> None:
        self._changed = asyncio.Event()
        self._ended: Record | None = None

    def wake(self, ended: Record | None = None) -> None:
        self._ended = ended
        self._changed.set()

    async def until(self, deadline: float) -> Record | None:
        """The ended job if it came with the news. None means: look for yourself."""
        with suppress(TimeoutError):
            async with asyncio.timeout_at(deadline):
                await self._changed.wait()
        self._changed.clear()
        return self._ended


class Listener:
    def __init__(self, redis: Redis) -> None:
        self.channel = f"anmloc:ended:{secrets.token_hex(8)}"
        self.closing = False
        self._redis = redis
        self._watches: dict[str, set[Watch]] = {}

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
        """Wakes each watch when its job ends or is deleted. Runs until cancelled."""
        while True:
            with suppress(*AWAY):
                await self._listen_while_connected()
            self._wake_all()
            await asyncio.sleep(_RECONNECT_S)

    def stop_waiting(self) -> None:
        """Makes every wait return at once, so that the process can stop."""
        self.closing = True
        self._wake_all()

    async def _listen_while_connected(self) -> None:
        async with self._redis.pubsub() as subscription:
            async with asyncio.timeout(REDIS_TIMEOUT_S):
                await subscription.subscribe(self.channel)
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
                    job_id, _, reply = message["data"].partition(b" ")
                    for watch in self._watches.get(job_id.decode(), ()):
                        watch.wake(Record.from_reply(reply) if reply else None)

    def _wake_all(self) -> None:
        for watch in chain(*self._watches.values()):
            watch.wake()

"""What every API and pool does once a second, and what it logs of Redis's health."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from redis import Redis
from redis.exceptions import AuthenticationError

from anmloc_worker import log
from anmloc_worker.settings import SetupError
from anmloc_worker.store.connections import AWAY, connect, reconnect
from anmloc_worker.store.fitness import Fitness, examine

UPKEEP_INTERVAL_S = 1.0
# Written in every round, so that a round passes only while Redis takes writes.
_PROBE = "anmloc:probe"


def require_fit(url: str) -> None:
    """Stops a start on a Redis that is set up wrong. One that is away may yet come."""
    try:
        with connect(url) as redis:
            faults = examine(redis).faults
    except AuthenticationError:
        faults = ("Redis refuses the user or the password in ANMLOC_REDIS_URL.",)
    except AWAY:
        return
    if faults:
        raise SetupError(" ".join(faults))


class Health:
    """Logs each change of Redis's state once. Only a whole round of upkeep ends an outage."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self.away = False
        self.fitness = Fitness()

    @contextmanager
    def round(self) -> Iterator[None]:
        """Wraps a round of upkeep, and raises what that raises."""
        try:
            self._note(examine(self._redis))
            self._redis.set(_PROBE, 1)
            yield
        except AWAY as error:
            self.failed(error)
            raise
        if self.away and not self.fitness.faults:
            self.away = False
            log.info("redis_back")

    def failed(self, error: Exception) -> None:
        reconnect(self._redis)
        if not self.away:
            self.away = True
            # redis-py names the address and the cause, never the password. Before the cause, a
            # pipeline's error quotes its command, which may hold samples.
            cause = str(error).rpartition("caused error: ")[2]
            log.warning("redis_away", message=f"{type(error).__name__}: {cause[:200]}")

    def _note(self, fitness: Fitness) -> None:
        known = self.fitness.faults + self.fitness.risks
        for message in fitness.faults + fitness.risks:
            if message not in known:
                log.warning("redis_unfit", message=message)
        self.fitness = fitness

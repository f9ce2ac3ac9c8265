"""The supervisor's loop: keeps workers alive, vouches for them, and lets their jobs end.

RQ's own pool leaves orphans when it is killed and stops workers by SIGINT, which SCS swallows.
"""

from __future__ import annotations

import secrets
import signal
import time
from collections.abc import Sequence
from contextlib import suppress

from anmloc_worker import log
from anmloc_worker.processes import Child, Family, Process, child_environment, python_module
from anmloc_worker.store import leases
from anmloc_worker.store.connections import AWAY, connect_draining
from anmloc_worker.store.jobs import Jobs
from anmloc_worker.store.sweep import Sweeper
from anmloc_worker.store.upkeep import UPKEEP_INTERVAL_S, Health

_TICK_S = 0.05
# A stopping pool waits this long for Redis to take its results. Without it the jobs run again.
_LAST_TRY_S = 5.0
# `make` and a terminal each deliver the same Ctrl-C, moments apart.
_SAME_REQUEST_S = 0.5


class StopSignals:
    """The first SIGINT, SIGTERM or SIGHUP asks for a stop; a later one for a stop at once."""

    def __init__(self) -> None:
        self._first_at: float | None = None
        self.insisted = False
        signal.signal(signal.SIGINT, self._note)
        signal.signal(signal.SIGTERM, self._note)
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as it is under nohup
            signal.signal(signal.SIGHUP, self._note)

    @property
    def asked(self) -> bool:
        return self._first_at is not None

    def _note(self, *_: object) -> None:
        if self._first_at is None:
            self._first_at = time.monotonic()
        self.insisted = time.monotonic() - self._first_at > _SAME_REQUEST_S


class Pool:
    def __init__(self, family: Family, redis_url: str, size: int, time_limit_s: float) -> None:
        self._family, self._redis_url, self._time_limit_s = family, redis_url, time_limit_s
        self._redis = connect_draining(redis_url)
        self._health, self._sweeper = Health(self._redis), Sweeper(Jobs(self._redis))
        self._named: dict[str, Process] = {}  # a worker stays until Redis has heard of its exit
        self._draining = False
        self._kept_up_at = -UPKEEP_INTERVAL_S
        self._answered_at = time.monotonic()
        self._workers = [Child("worker", self._start_worker) for _ in range(size)]

    def run(self, signals: StopSignals, others: Sequence[Child] = ()) -> None:
        """Supervises the workers and `others` until asked to stop, then lets running jobs end."""
        while not signals.asked:
            self._tend([*others, *self._workers])
        self._draining, self._answered_at = True, time.monotonic()
        for worker in self._workers:
            worker.process.terminate()
        self._keep_up()
        log.info("stopping", message="Running jobs end first. Signal again to stop at once.")
        while any(worker.running for worker in self._workers):
            given_up = self._health.away and time.monotonic() - self._answered_at > _LAST_TRY_S
            if signals.insisted or given_up:
                for worker in self._workers:
                    worker.process.kill()
            self._tend(others)
        self._keep_up()

    def _start_worker(self) -> Process:
        name = secrets.token_hex(8)
        self._named[name] = self._family.start(
            python_module("anmloc_worker.worker", name), env=child_environment(self._redis_url)
        )
        return self._named[name]

    def _tend(self, children: Sequence[Child]) -> None:
        self._family.reap()
        for child in children:
            child.keep_running()
        if time.monotonic() - self._kept_up_at >= UPKEEP_INTERVAL_S:
            self._keep_up()
        time.sleep(_TICK_S)

    def _keep_up(self) -> None:
        self._kept_up_at = time.monotonic()
        if not self._named:
            return
        exited = {
            name: "timeout" if process.returncode == -signal.SIGALRM else "worker_lost"
            for name, process in self._named.items()
            if process.poll() is not None
        }
        alive = self._named.keys() - exited.keys()
        with suppress(*AWAY), self._health.round():
            leases.renew(self._redis, alive, self._time_limit_s, self._draining)
            self._sweeper.sweep(exited)
            for name in exited:
                del self._named[name]
            for name in alive.intersection(leases.wasted(self._redis)):
                self._named[name].kill()
            self._answered_at = time.monotonic()

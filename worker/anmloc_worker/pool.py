"""The supervisor's loop: keeps workers alive, vouches for them, and lets their jobs end.

RQ's own pool leaves orphans when it is killed and stops workers by SIGINT, which SCS swallows.
"""

from __future__ import annotations

import secrets
import signal
import time
from collections.abc import Sequence
from functools import partial

from redis import RedisError

from anmloc_worker import log
from anmloc_worker.processes import Child, Family, Process, child_environment, python_module
from anmloc_worker.store.worker_side import WorkerStore

_TICK_S = 0.05
_SWEEP_INTERVAL_S = 1.0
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
    def __init__(self, family: Family, redis_url: str, size: int) -> None:
        self._store = WorkerStore(redis_url)
        self._outage = log.OutageLog()
        self._named: dict[str, Process] = {}  # a worker stays until Redis has heard of its exit
        self._swept_at = -_SWEEP_INTERVAL_S
        self._workers = [
            Child("worker", partial(self._start_worker, family, redis_url)) for _ in range(size)
        ]

    def run(self, signals: StopSignals, others: Sequence[Child] = ()) -> None:
        """Supervises the workers and `others` until asked to stop, then lets running jobs end."""
        while not signals.asked:
            self._tend([*others, *self._workers])
        log.info("stopping", message="Running jobs end first. Signal again to stop at once.")
        for worker in self._workers:
            worker.process.terminate()
        while any(worker.running for worker in self._workers):
            if signals.insisted:
                for worker in self._workers:
                    worker.process.kill()
            self._tend(others)
        self._sweep()

    def _start_worker(self, family: Family, redis_url: str) -> Process:
        name = secrets.token_hex(8)
        self._named[name] = family.start(
            python_module("anmloc_worker.worker", name), env=child_environment(redis_url)
        )
        return self._named[name]

    def _tend(self, children: Sequence[Child]) -> None:
        for child in children:
            child.keep_running()
        if self._named and time.monotonic() - self._swept_at >= _SWEEP_INTERVAL_S:
            self._sweep()
        time.sleep(_TICK_S)

    def _sweep(self) -> None:
        # Leases are renewed from here, since a worker's own thread could starve in a C call.
        self._swept_at = time.monotonic()
        exited = {
            name: "timeout" if process.returncode == -signal.SIGALRM else "worker_lost"
            for name, process in self._named.items()
            if process.poll() is not None
        }
        try:
            wasted = self._store.sweep(self._named.keys() - exited.keys(), exited)
        except RedisError as error:
            self._outage.failed(error)
            return
        self._outage.answered()
        for name in exited:
            del self._named[name]
        for name in wasted & self._named.keys():
            self._named[name].kill()

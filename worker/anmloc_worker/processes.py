"""Child processes that are restarted when they die, and that cannot outlive their parent."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from anmloc_worker import log

# Waits for its input to close, as it does however the parent dies, then ends its process group.
# The second between the signals lets Redis flush its log.
_GUARD = "trap '' HUP INT TERM; read _; kill -TERM 0; sleep 1; kill -KILL 0"
# Keeps a child that dies at its start from spinning.
_RESTART_INTERVAL_S = 1.0
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

Process = subprocess.Popen[bytes]


def python_module(name: str, *arguments: str) -> list[str]:
    """A command that runs a module, with the working directory kept off the import path."""
    return [sys.executable, "-P", "-m", name, *arguments]


def child_environment(redis_url: str) -> Mapping[str, str]:
    """One BLAS thread each, since the processes are the parallelism. No URL shows in `ps`."""
    return {**os.environ, **_ONE_THREAD, "ANMLOC_REDIS_URL": redis_url}


class Family:
    """A process group that ends with this process, even when that is killed.

    A terminal's Ctrl-C does not reach the group, so the parent decides the order of stopping.
    """

    def __enter__(self) -> Family:
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD], stdin=subprocess.PIPE, process_group=0
        )
        self._members: list[Process] = []
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._guard.pid, signal.SIGKILL)
        for member in self._members:
            member.wait()
        self._guard.communicate()

    def start(self, command: Sequence[str], **options: Any) -> Process:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, process_group=self._guard.pid, **options
        )
        self._members = [member for member in self._members if member.returncode is None]
        self._members.append(process)
        return process

    def reap(self) -> None:
        """Collects every child that has ended. As PID 1, those include the orphans of others."""
        members = {member.pid: member for member in (self._guard, *self._members)}
        with suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if member := members.get(ended[0]):
                    member.returncode = os.waitstatus_to_exitcode(ended[1])


class Child:
    """One place in the service, filled by a new process whenever the last has died."""

    def __init__(self, role: str, start: Callable[[], Process]) -> None:
        self._role, self._start = role, start
        self._launch()

    def _launch(self) -> None:
        self.process = self._start()
        self._started_at = time.monotonic()
        log.info("started", role=self._role, child=self.process.pid)

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def keep_running(self) -> None:
        if not self.running and time.monotonic() - self._started_at >= _RESTART_INTERVAL_S:
            log.warning(
                "died", role=self._role, child=self.process.pid, status=self.process.returncode
            )
            self._launch()


def stop(process: Process, patience_s: float) -> None:
    """Asks a process to end, and kills it if it has not after `patience_s`."""
    process.terminate()
    try:
        process.wait(patience_s)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()

"""A throwaway service, for the demo, the benchmark and tests."""

from __future__ import annotations

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx

from anmloc_worker.processes import Family, Process, python_module, stop
from anmloc_worker.settings import SetupError

# A first start compiles SciPy's modules, which can take this long on a busy machine.
_START_PATIENCE_S = 120.0
_STOP_PATIENCE_S = 15.0


@dataclass(frozen=True)
class Launched:
    url: str
    pid: int
    log_file: Path


@contextmanager
def running_service(workers: int = 1, env: Mapping[str, str] | None = None) -> Iterator[str]:
    """Starts `anmloc serve` on a free port with data of its own, and yields its URL once ready."""
    with launched_service(workers, env) as service:
        yield service.url


@contextmanager
def launched_service(workers: int, env: Mapping[str, str] | None = None) -> Iterator[Launched]:
    with tempfile.TemporaryDirectory(prefix="anmloc-") as folder, Family() as family:
        log_file = Path(folder, "log")
        with log_file.open("wb") as log:
            process = family.start(
                python_module("anmloc_service", "serve", "--port=0", f"--workers={workers}"),
                env=isolated_environment({"ANMLOC_DATA_DIR": folder, **(env or {})}),
                stdout=subprocess.PIPE,
                stderr=log,
            )
        try:
            url = announced_url(process)
            if url is None or not _answers(f"{url}/{'readyz' if workers else 'healthz'}", process):
                raise SetupError(f"The service did not start: {log_file.read_text()[-600:]}")
            yield Launched(url, process.pid, log_file)
        finally:
            stop(process, _STOP_PATIENCE_S)


def isolated_environment(settings: Mapping[str, str]) -> dict[str, str]:
    """This process's environment, with `settings` in place of the user's own `ANMLOC_*`."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("ANMLOC_")}
    return kept | dict(settings)


def announced_url(process: Process) -> str | None:
    """The URL in the one line that `anmloc serve` prints, or None if it exits first."""
    assert process.stdout is not None
    with process.stdout:
        found = re.search(r"http://\S+", process.stdout.readline().decode())
    return found[0] if found else None


def _answers(url: str, process: Process) -> bool:
    deadline = time.monotonic() + _START_PATIENCE_S
    with httpx.Client(trust_env=False) as http:
        while process.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if http.get(url).is_success:
                    return True
            time.sleep(0.05)
    return False

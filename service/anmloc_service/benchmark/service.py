"""What HTTP and the queue cost, at the paper's size, against a bare RQ round trip."""

from __future__ import annotations

import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import orjson
import psutil
from rq import Queue
from rq.serializers import JSONSerializer

from anmloc.errors import ServiceError
from anmloc.request.wire import to_json
from anmloc.simulation import simulate
from anmloc_service.launch import launched_service
from anmloc_worker.embedded import embedded_redis
from anmloc_worker.processes import Family, python_module
from anmloc_worker.store.connections import connect

_CLIENTS = 8
_PATIENCE_S = 60
# Lets a worker finish its bookkeeping, which would otherwise be charged to the next round trip.
_PAUSE_S = 0.005
_ROLES = {"api": "anmloc_service.api", "workers": "anmloc_worker.worker"}


@dataclass(frozen=True)
class _Latencies:
    """Seconds, in the order of the requests."""

    total: list[float]
    compute: list[float]
    no_op: list[float]


@dataclass(frozen=True)
class _Load:
    workers: int
    fixes_per_s: float
    cpu_s_per_job: Mapping[str, float]


def run_service_benchmark(round_trips: int = 1000, load_s: float = 10.0) -> str:
    """Starts real services on loopback, measures them, and returns a report to print."""
    body = orjson.dumps(to_json(simulate().request))
    with (
        tempfile.TemporaryDirectory(prefix="anmloc-") as folder,
        Family() as family,
        embedded_redis(family, Path(folder)) as redis,
    ):
        environment = {"ANMLOC_REDIS_URL": redis.url}
        with _bare_queue(family, redis.url) as queue, launched_service(1, environment) as service:
            latencies = _measure_latencies(service.url, body, queue, round_trips)
        loads = []
        for workers in (1, 2):
            with launched_service(workers, environment) as service:
                processes = _processes(service.pid, redis.child.process.pid)
                loads.append(_measure_load(service.url, body, workers, processes, load_s))
    return "\n".join([*_latency_report(latencies, len(body)), "", *_load_report(loads, load_s)])


@contextmanager
def _bare_queue(family: Family, redis_url: str) -> Iterator[Queue]:
    """A queue with RQ's own `SimpleWorker`, its fastest, on the same Redis."""
    options = ("--quiet", "--worker-class=rq.SimpleWorker", "--serializer=json")
    worker = family.start(
        python_module("rq.cli", "worker", f"--url={redis_url}", *options, "no-op"),
        stderr=subprocess.DEVNULL,
    )
    with connect(redis_url, timeout_s=_PATIENCE_S) as redis:
        queue = Queue("no-op", redis, serializer=JSONSerializer)
        _no_op(queue)
        yield queue
    worker.kill()  # asked to stop, it can take a minute


def _no_op(queue: Queue) -> float:
    began = time.perf_counter()
    if queue.enqueue("builtins.int").latest_result(timeout=_PATIENCE_S) is None:
        raise ServiceError("The bare RQ worker did not answer.")
    return time.perf_counter() - began


def _client(url: str) -> httpx.Client:
    return httpx.Client(base_url=url, timeout=2 * _PATIENCE_S, trust_env=False)


def _fix(http: httpx.Client, body: bytes) -> tuple[float, float]:
    """The round trip of one request, and the `compute_s` in it."""
    began = time.perf_counter()
    response = http.post(f"/v1/localizations?wait={_PATIENCE_S}", content=body)
    result = orjson.loads(response.content).get("result")
    if result is None:
        raise ServiceError(f"A job gave no result: {response.text[:300]}", response.status_code)
    return time.perf_counter() - began, result["diagnostics"]["compute_s"]


def _measure_latencies(url: str, body: bytes, queue: Queue, round_trips: int) -> _Latencies:
    latencies = _Latencies([], [], [])
    with _client(url) as http:
        http.get("/readyz")  # opens the connection
        for _ in range(round_trips):
            total_s, compute_s = _fix(http, body)
            latencies.total.append(total_s)
            latencies.compute.append(compute_s)
            time.sleep(_PAUSE_S)
            latencies.no_op.append(_no_op(queue))
            time.sleep(_PAUSE_S)
    return latencies


def _processes(supervisor_pid: int, redis_pid: int) -> dict[str, list[psutil.Process]]:
    supervisor = psutil.Process(supervisor_pid)
    children = {
        role: [child for child in supervisor.children() if module in child.cmdline()]
        for role, module in _ROLES.items()
    }
    others = {"redis": psutil.Process(redis_pid), "pool": supervisor, "clients": psutil.Process()}
    return children | {role: [process] for role, process in others.items()}


def _cpu_s(processes: Sequence[psutil.Process]) -> float:
    return sum(times.user + times.system for times in (one.cpu_times() for one in processes))


def _await_workers(http: httpx.Client, workers: int) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while f"anmloc_workers {workers}.0" not in http.get("/metrics").text:
        if time.monotonic() > deadline:
            raise ServiceError(f"{workers} workers did not start.")
        time.sleep(0.1)


def _measure_load(
    url: str,
    body: bytes,
    workers: int,
    processes: Mapping[str, Sequence[psutil.Process]],
    load_s: float,
) -> _Load:
    def post_until_time_is_up(_: int) -> int:
        fixes = 0
        while not fixes or time.perf_counter() - began < load_s:
            _fix(http, body)
            fixes += 1
        return fixes

    with _client(url) as http, ThreadPoolExecutor(_CLIENTS) as threads:
        _await_workers(http, workers)
        before = {role: _cpu_s(group) for role, group in processes.items()}
        began = time.perf_counter()
        fixes = sum(threads.map(post_until_time_is_up, range(_CLIENTS)))
        elapsed_s = time.perf_counter() - began
    cpu_s = {role: (_cpu_s(group) - before[role]) / fixes for role, group in processes.items()}
    return _Load(workers, fixes / elapsed_s, cpu_s)


def _median_and_p99(seconds: Sequence[float]) -> tuple[float, float]:
    percentiles = statistics.quantiles(seconds, n=100, method="inclusive")
    return percentiles[49], percentiles[98]


def _latency_report(latencies: _Latencies, body_bytes: int) -> Iterator[str]:
    total, compute = latencies.total, latencies.compute
    added = _median_and_p99([whole - part for whole, part in zip(total, compute, strict=True)])
    no_op = _median_and_p99(latencies.no_op)
    yield f"{len(total)} requests of {body_bytes / 1000:.0f} kB, one at a time, on one worker"
    yield f"{'':32}{'median':>10}{'99th pct':>10}"
    for name, (median_s, p99_s) in {
        "Round trip, ms": _median_and_p99(total),
        "  compute_s, ms": _median_and_p99(compute),
        "  HTTP and queue, ms": added,
        "Bare RQ no-op round trip, ms": no_op,
    }.items():
        yield f"{name:32}{median_s * 1e3:10.2f}{p99_s * 1e3:10.2f}"
    yield f"{'HTTP and queue over no-op':32}{added[0] / no_op[0]:10.2f}{added[1] / no_op[1]:10.2f}"
    later = min(100, len(total))
    yield (
        f"After /readyz, request 1 took {total[0] * 1e3:.2f} ms "
        f"and request {later} took {total[later - 1] * 1e3:.2f} ms."
    )


def _load_report(loads: Sequence[_Load], load_s: float) -> Iterator[str]:
    yield f"{_CLIENTS} concurrent clients for {load_s:g} s; CPU time a job in ms, by process"
    yield f"{'Workers':8}{'fixes/s':>9}" + "".join(f"{role:>9}" for role in loads[0].cpu_s_per_job)
    for load in loads:
        cpu = "".join(f"{seconds * 1e3:9.2f}" for seconds in load.cpu_s_per_job.values())
        yield f"{load.workers:<8}{load.fixes_per_s:9.0f}{cpu}"

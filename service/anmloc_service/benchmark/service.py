"""What HTTP and the queue cost: for one fix against a bare RQ round trip, and in batches."""

from __future__ import annotations

import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import httpx
import numpy as np
import orjson
import psutil
from rq import Queue
from rq.serializers import JSONSerializer

from anmloc.client import Client
from anmloc.errors import ServiceError
from anmloc.request.types import BatchRequest, Request
from anmloc.request.wire import to_json
from anmloc_service.benchmark.cases import CASES
from anmloc_service.launch import Launched, launched_service
from anmloc_worker.embedded import embedded_redis
from anmloc_worker.processes import Family, python_module
from anmloc_worker.store.connections import connect

_CASES = ("paper", "handset")
_CLIENTS = 8
_BATCHES = 5
_PATIENCE_S = 60
# Lets a worker finish its bookkeeping, which would otherwise be charged to the next round trip.
_PAUSE_S = 0.005
_ROLES = {"API": "anmloc_service.api", "Worker": "anmloc_worker.worker"}


@dataclass(frozen=True)
class _Latencies:
    """Seconds, in the order of the requests."""

    case: str
    total: list[float]
    compute: list[float]
    no_op: list[float]
    batch_over_compute: list[float]


@dataclass(frozen=True)
class _Load:
    name: str
    workers: int
    fixes_per_s: float
    cpu_s_per_fix: Mapping[str, float]


def run_service_benchmark(
    round_trips: int = 500, load_s: float = 5.0, snapshots: int = 64, cases: Sequence[str] = _CASES
) -> str:
    """Starts real services on loopback, measures them, and returns a report in Markdown."""
    requests = {case: _request(case) for case in cases}
    latencies: list[_Latencies] = []
    loads: list[_Load] = []
    with (
        tempfile.TemporaryDirectory(prefix="anmloc-") as folder,
        Family() as family,
        embedded_redis(family, Path(folder)) as redis,
        _bare_queue(family, redis.url) as queue,
    ):
        for workers in (1, 2):
            with launched_service(workers, {"ANMLOC_REDIS_URL": redis.url}) as service:
                meter = _Meter(service, redis.child.process.pid, workers)
                for case, request in requests.items():
                    if workers == 1:
                        latencies.append(
                            _latencies(service.url, case, request, queue, round_trips, snapshots)
                        )
                    alone = partial(_post_alone, service.url, request, load_s)
                    series = _repeated(request, 8 * snapshots)
                    in_batches = partial(_post_series, service.url, series, load_s)
                    loads.append(meter.load(f"{case}, {_CLIENTS} clients", alone))
                    loads.append(meter.load(f"{case}, in batches", in_batches))
    return "\n".join([*_latency_report(latencies, snapshots), "", *_load_report(loads)])


def _request(case: str) -> Request:
    request = CASES[case](np.random.default_rng(0)).request
    assert isinstance(request, Request)
    return request


def _repeated(request: Request, snapshots: int) -> BatchRequest:
    received = np.stack([request.received] * snapshots)
    return BatchRequest.model_validate(request.given_fields() | {"received": received})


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


def _post(http: httpx.Client, body: bytes, route: str = "") -> tuple[float, float]:
    """The round trip of one job, and the `compute_s` of its fixes."""
    began = time.perf_counter()
    response = http.post(f"/v1/localizations{route}?wait={_PATIENCE_S}", content=body)
    job = orjson.loads(response.content)
    total_s = time.perf_counter() - began
    if job.get("status") != "succeeded":
        raise ServiceError(f"A job gave no result: {response.text[:300]}", response.status_code)
    results = job.get("results") or [job["result"]]
    return total_s, sum(result["diagnostics"]["compute_s"] for result in results)


def _latencies(
    url: str, case: str, request: Request, queue: Queue, round_trips: int, snapshots: int
) -> _Latencies:
    latencies = _Latencies(case, [], [], [], [])
    body, batch = (orjson.dumps(to_json(one)) for one in (request, _repeated(request, snapshots)))
    with _client(url) as http:
        http.get("/readyz")  # opens the connection
        for _ in range(round_trips):
            total_s, compute_s = _post(http, body)
            latencies.total.append(total_s)
            latencies.compute.append(compute_s)
            time.sleep(_PAUSE_S)
            latencies.no_op.append(_no_op(queue))
            time.sleep(_PAUSE_S)
        for _ in range(_BATCHES):
            total_s, compute_s = _post(http, batch, "/batch")
            latencies.batch_over_compute.append(total_s / compute_s)
    return latencies


def _post_alone(url: str, request: Request, load_s: float) -> int:
    """How many fixes came back, of one job each."""
    body, end = orjson.dumps(to_json(request)), time.monotonic() + load_s

    def post_until_time_is_up(_: int) -> int:
        fixes = 0
        while not fixes or time.monotonic() < end:
            _post(http, body)
            fixes += 1
        return fixes

    with _client(url) as http, ThreadPoolExecutor(_CLIENTS) as threads:
        return sum(threads.map(post_until_time_is_up, range(_CLIENTS)))


def _post_series(url: str, series: BatchRequest, load_s: float) -> int:
    """The same for a series, which the client cuts into batches."""
    fixes, end = 0, time.monotonic() + load_s
    with Client(url) as client:
        while not fixes or time.monotonic() < end:
            fixes += len(client.localize_batch(series))
    return fixes


class _Meter:
    """Takes the CPU time of a service's processes, once all its workers are warm."""

    def __init__(self, service: Launched, redis_pid: int, workers: int) -> None:
        self._workers, self._supervisor = workers, psutil.Process(service.pid)
        self._redis = psutil.Process(redis_pid)
        deadline = time.monotonic() + _PATIENCE_S
        with _client(service.url) as http:
            while f"anmloc_workers {workers}.0" not in http.get("/metrics").text:
                if time.monotonic() > deadline:
                    raise ServiceError(f"{workers} workers did not start.")
                time.sleep(0.1)

    def load(self, name: str, post: Callable[[], int]) -> _Load:
        before, began = self._cpu_s(), time.perf_counter()
        fixes = post()
        elapsed_s, after = time.perf_counter() - began, self._cpu_s()
        cpu_s = {role: (after[role] - before[role]) / fixes for role in after}
        return _Load(name, self._workers, fixes / elapsed_s, cpu_s)

    def _cpu_s(self) -> dict[str, float]:
        children = self._supervisor.children(recursive=True)
        groups = {
            role: [child for child in children if module in " ".join(child.cmdline())]
            for role, module in _ROLES.items()
        } | {"Redis": [self._redis], "Client": [psutil.Process()]}
        return {role: sum(sum(one.cpu_times()[:2]) for one in groups[role]) for role in groups}


def _median_and_p99(seconds: Sequence[float]) -> tuple[float, float]:
    percentiles = statistics.quantiles(seconds, n=100, method="inclusive")
    return percentiles[49], percentiles[98]


def _latency_report(cases: Sequence[_Latencies], snapshots: int) -> Iterator[str]:
    columns = [_latency_column(latencies, snapshots) for latencies in cases]
    yield f"{len(cases[0].total)} requests, one at a time: the median (and the 99th percentile)"
    yield ""
    yield from _head("", *(latencies.case for latencies in cases))
    for name in columns[0]:
        yield _row(name, *(column[name] for column in columns))


def _latency_column(latencies: _Latencies, snapshots: int) -> dict[str, str]:
    def in_ms(seconds: Sequence[float]) -> str:
        median_s, p99_s = _median_and_p99(seconds)
        return f"{median_s * 1e3:.2f} ({p99_s * 1e3:.2f})"

    added = [whole - part for whole, part in zip(latencies.total, latencies.compute, strict=True)]
    over_no_op = statistics.median(added) / statistics.median(latencies.no_op)
    over_compute = statistics.median(latencies.batch_over_compute)
    return {
        "Round trip, ms": in_ms(latencies.total),
        "`compute_s`, ms": in_ms(latencies.compute),
        "HTTP and queue, ms": in_ms(added),
        "Bare RQ no-op, ms": in_ms(latencies.no_op),
        "HTTP and queue over the no-op": f"{over_no_op:.2f}",
        f"A batch of {snapshots} over its fixes' `compute_s`": f"{over_compute:.2f}",
    }


def _load_report(loads: Sequence[_Load]) -> Iterator[str]:
    yield "Under full load, with each process's CPU time for a fix in ms"
    yield ""
    yield from _head("", "Workers", "Fixes a second", *loads[0].cpu_s_per_fix)
    for load in sorted(loads, key=lambda load: load.name):
        cpu = (f"{seconds * 1e3:.2f}" for seconds in load.cpu_s_per_fix.values())
        yield _row(load.name, str(load.workers), f"{load.fixes_per_s:.1f}", *cpu)


def _head(*names: str) -> tuple[str, str]:
    return _row(*names), "|---" * len(names) + "|"


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"

"""Prometheus metrics. The counts live in Redis, so every API process reports the same totals."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from anmloc_worker.measures import BUCKETS_S
from anmloc_worker.store.api_side import ApiStore
from anmloc_worker.store.census import Census

# A client chooses the method and the path. Only known ones become labels.
_METHODS = frozenset(("GET", "HEAD", "POST", "DELETE"))
# Stored name: metric name, help, labels.
_COUNTERS = {
    "http": ("anmloc_http_requests", "HTTP requests answered.", ["method", "route", "status"]),
    "jobs": ("anmloc_jobs", "Jobs that have ended.", ["kind", "status"]),
    "fixes": ("anmloc_fixes", "Localizations by their verdict.", ["verdict"]),
    "retries": ("anmloc_job_retries", "Jobs queued again after their worker died.", []),
}
_HISTOGRAMS = {
    "wait": ("anmloc_job_wait_seconds", "From acceptance to the start of the last try.", []),
    "compute": ("anmloc_job_compute_seconds", "A worker's time on a job.", ["method"]),
}

Series = Mapping[tuple[str, ...], float]


class RequestCounts:
    """Requests that Redis has not been told of yet. Telling it in batches saves a round trip."""

    def __init__(self) -> None:
        self._pending: Counter[str] = Counter()

    def add(self, method: str, route: str, status: int) -> None:
        self._pending[f"http|{method if method in _METHODS else 'other'}|{route}|{status}"] += 1

    async def flush(self, store: ApiStore) -> bool:
        """False if there was nothing to tell."""
        batch, self._pending = self._pending, Counter()
        try:
            if batch:
                await store.count(batch)
        except BaseException:
            self._pending += batch
            raise
        return bool(batch)


class CountRequests:
    """ASGI middleware."""

    def __init__(self, app: ASGIApp, counts: RequestCounts) -> None:
        self._app, self._counts = app, counts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        def count(status: int) -> None:
            self._counts.add(scope["method"], getattr(scope.get("route"), "path", "other"), status)

        async def counting_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                count(message["status"])
            await send(message)

        try:
            await self._app(scope, receive, counting_send)
        except Exception:
            if scope["type"] == "http":
                count(500)
            raise


def exposition(census: Census | None) -> bytes:
    """The text that Prometheus scrapes. `census` is None while Redis is away."""
    return generate_latest(_Snapshot(census))


class _Snapshot(Collector):
    def __init__(self, census: Census | None) -> None:
        self._census = census

    def collect(self) -> Iterator[Metric]:
        census = self._census
        yield GaugeMetricFamily("anmloc_redis_up", "Whether Redis answers.", census is not None)
        if census is None:
            return
        yield GaugeMetricFamily("anmloc_workers", "Warm workers that take jobs.", census.workers)
        yield GaugeMetricFamily("anmloc_queue_depth", "Jobs that wait.", census.queued)
        yield GaugeMetricFamily("anmloc_jobs_running", "Jobs on a worker.", census.running)
        yield GaugeMetricFamily(
            "anmloc_queue_bytes", "Samples of queued and running jobs.", census.payload_bytes
        )
        stored: defaultdict[str, dict[tuple[str, ...], float]] = defaultdict(dict)
        stored["retries"][()] = 0
        for series, value in sorted(census.counters.items()):
            name, *labels = series.split("|")
            stored[name][tuple(labels)] = value
        yield from (_counter(*about, stored[name]) for name, about in _COUNTERS.items())
        yield from (_histogram(*about, stored[name]) for name, about in _HISTOGRAMS.items())


def _counter(name: str, about: str, label_names: list[str], series: Series) -> Metric:
    family = CounterMetricFamily(name, about, labels=label_names)
    for labels, value in series.items():
        family.add_metric(labels, value)
    return family


def _histogram(name: str, about: str, label_names: list[str], series: Series) -> Metric:
    family = HistogramMetricFamily(name, about, labels=label_names)
    bounds = (*BUCKETS_S, float("inf"))
    for *labels, last in series:
        if last == "sum":
            totals = accumulate(series.get((*labels, str(bound)), 0) for bound in bounds)
            buckets = list(zip(map(floatToGoString, bounds), totals, strict=True))
            family.add_metric(labels, buckets, series[*labels, "sum"])
    return family

"""Localization over HTTP, with the same request, result and errors as in-process."""

from __future__ import annotations

import math
import random
import secrets
import time
import weakref
from collections import deque
from collections.abc import Generator, Iterable, Mapping
from contextlib import suppress
from typing import Any, Self
from urllib.parse import quote

import httpx
import orjson
from pydantic import BaseModel, ValidationError

from anmloc.errors import Error, FieldError, InvalidRequest, JobFailed, ServiceError
from anmloc.request import cost, wire
from anmloc.request.types import AnyRequest, BatchRequest, PathsRequest, Request, StationsRequest
from anmloc.result import Result, failed_snapshot

_ROUTE = "/v1/localizations"
_ROUTE_OF = {
    Request: _ROUTE,
    StationsRequest: f"{_ROUTE}/from-stations",
    PathsRequest: f"{_ROUTE}/from-paths",
    BatchRequest: f"{_ROUTE}/batch",
}
# A series is cut into jobs that are worth their round trip, but hold no worker for long. Enough
# of them are kept queued to feed a large pool.
_SHORTEST_JOB_S, _LONGEST_JOB_S, _JOB_SAMPLES = 0.2, 2.0, 2**20
_JOBS_AT_ONCE = 32
_WAIT_S = 20  # of one call; proxies commonly cut a silent connection at 30 or 60 s
_GRACE_S = 10.0  # on top of that, for connecting and for the answer itself
_DELETE_S = 2.0
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 5.0
_TRIES_UNTIL_FIRST_ANSWER = 3  # so that a wrong address fails at once
_BUSY = frozenset({429, 502, 503, 504})  # 502 and 504 come from a proxy while the service restarts
_INVALID = frozenset({400, 413, 422})
_LOOPBACK = frozenset({"127.0.0.1", "::1", "localhost"})


class _Problem(BaseModel):
    title: str = ""
    detail: str = ""
    code: str | None = None
    errors: list[FieldError] = []


class _Job(BaseModel):
    id: str
    status: str
    result: Result | None = None
    results: list[Result] | None = None
    error: _Problem | None = None


class Client:
    """A connection to an anmloc service. Threads may share one.

    `timeout_s` bounds each job as a whole: retries, queueing and computing.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout_s: float = 600.0,
    ) -> None:
        if not timeout_s > 0:
            raise ServiceError(f"expected a timeout above 0 s, got {timeout_s}")
        base_url = _base_url(url)
        self._address = f"{base_url.scheme}://{base_url.netloc.decode()}"  # with no password
        self._timeout_s = timeout_s
        self._http = httpx.Client(
            base_url=base_url,
            headers=_authorization(api_key),
            trust_env=base_url.host not in _LOOPBACK,  # a proxy cannot reach this machine's own
        )
        self._close = weakref.finalize(self, self._http.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the connections. Dropping the client does so too."""
        self._close()

    def localize(self, request: AnyRequest | Mapping[str, Any]) -> Result:
        """Runs the request on the service and waits for its result.

        Retries carry one idempotency key, so the job runs once. Raises `InvalidRequest`,
        `JobFailed` or another `ServiceError`.
        """
        deadline = self._deadline()
        job = self._submit(wire.as_request(request), deadline, _WAIT_S)
        try:
            job = self._wait_for(job, deadline)
        except (ServiceError, KeyboardInterrupt):
            self._delete([job])
            raise
        if job.result is None:
            raise _failure(job)
        return job.result

    def localize_batch(self, batch: BatchRequest | Mapping[str, Any]) -> list[Result]:
        """One result for each snapshot, in order. The series may have any length.

        It is cut into jobs, so that all workers share it. A snapshot that fails has no fix and
        the warning `snapshot_failed`. Raises `InvalidRequest` or `ServiceError`.
        """
        return list(self.each_result(batch))

    def each_result(self, batch: BatchRequest | Mapping[str, Any]) -> Generator[Result, None, None]:
        """The results of `localize_batch` as they arrive. Stopping early cancels the rest."""
        return self._results(_parts(wire.as_batch(batch)))

    def _results(self, parts: Iterable[BatchRequest]) -> Generator[Result, None, None]:
        unsent = deque(parts)
        sent: deque[tuple[BatchRequest, _Job]] = deque()
        try:
            while unsent or sent:
                while unsent and len(sent) < _JOBS_AT_ONCE:
                    part = unsent.popleft()
                    try:
                        sent.append((part, self._submit(part, self._deadline(), wait_s=0)))
                    except InvalidRequest:  # too large or too slow for this service
                        if part.snapshots == 1:
                            raise
                        unsent.extendleft(reversed(_halves(part)))
                part, job = sent[0]
                job = self._wait_for(job, self._deadline())
                sent.popleft()
                self._delete([job])  # else Redis would hold the results of a whole series
                yield from job.results or self._salvaged(part, job)
        finally:
            self._delete([job for _, job in sent])

    def _salvaged(self, part: BatchRequest, job: _Job) -> list[Result]:
        """The results of a job that failed as a whole, which one snapshot may have caused."""
        if part.snapshots > 1:
            singles = (part.part(number, number + 1) for number in range(part.snapshots))
            return list(self._results(singles))
        cause, stations = str(_failure(job)), len(part.captures or ())
        return [failed_snapshot(cause, part.method, in_space=part.in_space, stations=stations)]

    def _deadline(self) -> float:
        return time.monotonic() + self._timeout_s

    def _submit(self, request: AnyRequest | BatchRequest, deadline: float, wait_s: float) -> _Job:
        if self._http.is_closed:
            raise ServiceError("the client is closed")
        route = next(route for kind, route in _ROUTE_OF.items() if isinstance(request, kind))
        return self._call(route, deadline, wait_s, orjson.dumps(wire.to_json(request)))

    def _wait_for(self, job: _Job, deadline: float) -> _Job:
        while not _has_ended(job):
            if (asked := time.monotonic()) >= deadline:
                raise ServiceError(
                    f"gave up after {self._timeout_s:g} s with the job still {job.status}"
                )
            job = self._call(_route_of(job), deadline, _WAIT_S)
            if not _has_ended(job):  # a service that is shutting down does not wait
                time.sleep(max(asked + _FIRST_PAUSE_S - time.monotonic(), 0))
        return job

    def _delete(self, jobs: list[_Job]) -> None:
        """Frees the workers and Redis of jobs that nobody will fetch. Gives up at a failure."""
        with suppress(httpx.HTTPError):
            for job in reversed(jobs):
                if not self._http.is_closed:
                    self._http.delete(_route_of(job), timeout=_DELETE_S)

    def _call(
        self, route: str, deadline: float, longest_wait_s: float, body: bytes | None = None
    ) -> _Job:
        """Posts the body or, without one, asks after a job, until the service takes the call."""
        headers = {"content-type": "application/json", "idempotency-key": secrets.token_hex(16)}
        has_answered, tries = body is None, 0
        while True:
            wait_s = min(max(deadline - time.monotonic(), 0), longest_wait_s)
            pause_s = min(_FIRST_PAUSE_S * 2 ** min(tries, 16), _LONGEST_PAUSE_S)
            tries += 1
            try:
                response = self._http.request(
                    "POST" if body else "GET",
                    route,
                    params={"wait": f"{wait_s:.3f}"},
                    content=body,
                    headers=headers if body else None,
                    timeout=wait_s + _GRACE_S,
                )
            except httpx.HTTPError as error:
                cause = str(error).rstrip(".") or type(error).__name__
                failure: Error = ServiceError(
                    f"no answer from {self._address}: {cause}. Is `anmloc serve` running there?"
                )
                if not has_answered and tries == _TRIES_UNTIL_FIRST_ANSWER:
                    raise failure from error
            else:
                if response.is_success:
                    return self._job(response)
                has_answered, failure = True, self._refusal(response)
                if response.status_code not in _BUSY:
                    raise failure
                pause_s = max(pause_s, _retry_after_s(response))
            pause_s *= random.uniform(1, 1.25)  # so that many clients do not return in step
            if time.monotonic() + pause_s > deadline:
                raise failure
            time.sleep(pause_s)

    def _job(self, response: httpx.Response) -> _Job:
        try:
            return _Job.model_validate_json(response.content)
        except ValidationError as error:
            message = f"{self._address} did not answer with a job. Is it an anmloc service?"
            raise ServiceError(message, response.status_code) from error

    def _refusal(self, response: httpx.Response) -> Error:
        status = response.status_code
        try:
            problem = _Problem.model_validate_json(response.content)
        except ValidationError:  # a proxy's own page, say
            problem = _Problem()
        reason = problem.detail or problem.title or response.reason_phrase
        if status in _INVALID:
            return InvalidRequest(problem.errors or [FieldError("", reason)], status)
        if response.has_redirect_location:
            reason += f", to {response.headers['location'].partition(_ROUTE)[0]}"
        return ServiceError(f"{self._address} answered {status}: {reason}", status, problem.code)


def _parts(batch: BatchRequest) -> list[BatchRequest]:
    samples = sum(capture.received[0].size for capture in batch.own_captures)
    series_s = cost.estimate(batch).usual_s
    job_s = min(max(series_s / _JOBS_AT_ONCE, _SHORTEST_JOB_S), _LONGEST_JOB_S)
    size = max(min(math.ceil(batch.snapshots * job_s / series_s), _JOB_SAMPLES // samples), 1)
    return [batch.part(start, start + size) for start in range(0, batch.snapshots, size)]


def _halves(batch: BatchRequest) -> list[BatchRequest]:
    middle = batch.snapshots // 2
    return [batch.part(0, middle), batch.part(middle, batch.snapshots)]


def _route_of(job: _Job) -> str:
    return f"{_ROUTE}/{quote(job.id, safe='')}"


def _failure(job: _Job) -> JobFailed:
    problem = job.error or _Problem(detail="no reason given")
    return JobFailed(f"the job failed: {problem.detail or problem.title}", code=problem.code)


def _has_ended(job: _Job) -> bool:
    return job.status in ("succeeded", "failed")


def _retry_after_s(response: httpx.Response) -> float:
    seconds = response.headers.get("retry-after", "")
    return float(seconds) if seconds.isdecimal() else 0.0


def _base_url(url: str) -> httpx.URL:
    """The service's root, also from `host:port` or from the route that curl is given."""
    url = url.strip().rstrip("/").removesuffix(_ROUTE)
    with suppress(httpx.InvalidURL, UnicodeError):
        parsed = httpx.URL(url if "://" in url else f"http://{url}")
        parsed.raw_host.decode().encode("idna")  # as the resolver will, with a bare UnicodeError
        if parsed.scheme in ("http", "https") and parsed.host and 0 <= (parsed.port or 0) < 2**16:
            return parsed
    raise ServiceError("expected a URL such as http://127.0.0.1:8000")


def _authorization(api_key: str | None) -> dict[str, str]:
    key = (api_key or "").strip()
    if not (key.isascii() and key.isprintable()):  # httpx's own error would quote the key
        raise ServiceError("expected an API key of printable ASCII characters")
    return {"authorization": f"Bearer {key}"} if key else {}

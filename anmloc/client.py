"""Localization over HTTP, with the same request, result and errors as in-process."""

from __future__ import annotations

import random
import secrets
import time
import weakref
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self
from urllib.parse import quote

import httpx
import orjson
from pydantic import BaseModel, ValidationError

from anmloc.errors import Error, FieldError, InvalidRequest, JobFailed, ServiceError
from anmloc.request import wire
from anmloc.request.types import AnyRequest, PathsRequest
from anmloc.result import Result

_ROUTE = "/v1/localizations"
_WAIT_S = 20  # of one call; proxies commonly cut a silent connection at 30 or 60 s
_GRACE_S = 10.0  # on top of that, for connecting and for the answer itself
_CANCEL_S = 2.0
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
    error: _Problem | None = None


class Client:
    """A connection to an anmloc service. Threads may share one.

    `timeout_s` bounds each `localize` call as a whole: retries, queueing and computing.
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
        if self._http.is_closed:
            raise ServiceError("the client is closed")
        request = wire.as_request(request)
        deadline = time.monotonic() + self._timeout_s
        route = f"{_ROUTE}/from-paths" if isinstance(request, PathsRequest) else _ROUTE
        job = self._call(route, deadline, body=orjson.dumps(wire.to_json(request)))
        if not _has_ended(job):
            job = self._wait_for(job, deadline)
        if job.result is not None:
            return job.result
        problem = job.error or _Problem(detail="no reason given")
        raise JobFailed(f"the job failed: {problem.detail or problem.title}", code=problem.code)

    def _wait_for(self, job: _Job, deadline: float) -> _Job:
        route = f"{_ROUTE}/{quote(job.id, safe='')}"
        try:
            while not _has_ended(job):
                if (asked := time.monotonic()) >= deadline:
                    raise ServiceError(
                        f"gave up after {self._timeout_s:g} s with the job still {job.status}"
                    )
                job = self._call(route, deadline)
                if not _has_ended(job):  # a service that is shutting down does not wait
                    time.sleep(max(asked + _FIRST_PAUSE_S - time.monotonic(), 0))
        except (ServiceError, KeyboardInterrupt):
            with suppress(httpx.HTTPError):  # nobody will fetch it, so free the worker
                self._http.delete(route, timeout=_CANCEL_S)
            raise
        return job

    def _call(self, route: str, deadline: float, body: bytes | None = None) -> _Job:
        """Posts the body or, without one, asks after a job, until the service takes the call."""
        headers = {"content-type": "application/json", "idempotency-key": secrets.token_hex(16)}
        has_answered, tries = body is None, 0
        while True:
            wait_s = min(max(deadline - time.monotonic(), 0), _WAIT_S)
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

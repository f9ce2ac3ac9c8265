"""The library's exceptions. All derive from `Error`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


class Error(Exception):
    """Anything that anmloc raises on purpose."""


class SolverError(Error):
    """An estimator ended without a usable solution."""


@dataclass(frozen=True)
class FieldError:
    """One fault in a request."""

    pointer: str  # RFC 6901, as in /device/array/elements; empty for the request as a whole
    message: str

    def __str__(self) -> str:
        field = self.pointer.lstrip("/").replace("/", ".")
        return f"{field}: {self.message}" if field else self.message


class InvalidRequest(Error, ValueError):
    """A request that cannot be run as it stands.

    `status` is what the service answers: 400 (not JSON), 413 (too large) or 422 (invalid).
    """

    def __init__(self, errors: Iterable[FieldError], status: int = 422) -> None:
        self.errors = list(errors)
        self.status = status
        super().__init__(self.errors, status)

    @classmethod
    def at(cls, pointer: str, message: str, status: int = 422) -> InvalidRequest:
        """The error for a single fault."""
        return cls([FieldError(pointer, message)], status)

    def __str__(self) -> str:
        return "; ".join(map(str, self.errors))


class CaptureError(Error):
    """A capture file cannot be read, or does not hold what was asked for."""


class ServiceError(Error):
    """The service is out of reach, or refused for a reason other than the request's content.

    `status` is the HTTP status of a refusal and `code` the service's name for it, where they came.
    """

    def __init__(self, message: str, status: int | None = None, code: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.code = code


class JobFailed(ServiceError):
    """The service accepted the job, and the job ended without a result."""

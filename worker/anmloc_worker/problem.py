"""Problem documents (RFC 9457): the body of every error, and the `error` of a failed job."""

from __future__ import annotations

from collections.abc import Iterable
from http import HTTPStatus
from typing import Any

import orjson

from anmloc.errors import Error, InvalidRequest

STATUS_OF_CODE = {
    "not_json": 400,
    "unauthorized": 401,
    "not_found": 404,
    "method_not_allowed": 405,
    "upload_stalled": 408,
    "no_result": 409,
    "too_large": 413,
    "invalid_request": 422,
    "idempotency_key_reused": 422,
    "queue_full": 429,
    "unavailable": 503,
    # The rest end a job.
    "solver_failed": 422,
    "internal_error": 500,
    "worker_lost": 500,
    "unknown_format": 500,
    "expired": 503,
    "timeout": 504,
}
_CODE_OF_REFUSAL = {400: "not_json", 413: "too_large", 422: "invalid_request"}

# Together these keep a document under 4 KB, with room for at least one field's error.
_MOST_BYTES = 4000
_TEXT_BYTES = 1200


class Problem(Error):
    """Something that the service tells its client in a problem document."""

    def __init__(self, code: str, detail: str, errors: Iterable[tuple[str, str]] = ()) -> None:
        """`errors` are pairs of a JSON pointer and a message."""
        super().__init__(detail)
        self.code, self.status, self.errors = code, STATUS_OF_CODE[code], list(errors)

    @classmethod
    def from_refusal(cls, refusal: InvalidRequest) -> Problem:
        errors = [(error.pointer, error.message) for error in refusal.errors]
        return cls(_CODE_OF_REFUSAL[refusal.status], str(refusal), errors)

    @classmethod
    def internal(cls) -> Problem:
        return cls("internal_error", "The service failed on this request. Its log says where.")

    @classmethod
    def from_json(cls, text: bytes | str) -> Problem:
        document = orjson.loads(text)
        errors = [(error["pointer"], error["message"]) for error in document.get("errors", [])]
        return cls(document["code"], document["detail"], errors)

    def to_json(self) -> bytes:
        document: dict[str, Any] = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": _shortened(str(self)),
        }
        errors = [
            {"pointer": _shortened(pointer), "message": _shortened(message)}
            for pointer, message in self.errors[:32]
        ]
        while errors and len(orjson.dumps(document | {"errors": errors})) > _MOST_BYTES:
            errors.pop()
        return orjson.dumps(document | {"errors": errors} if errors else document)


def _shortened(text: str) -> str:
    """`text` as valid Unicode that takes at most `_TEXT_BYTES` in JSON."""
    short = text[:_TEXT_BYTES].encode(errors="replace").decode()
    while len(orjson.dumps(short)) > _TEXT_BYTES:
        short = short[: len(short) * 9 // 10]
    return short if len(short) == len(text) else short + "…"

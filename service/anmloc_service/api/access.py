"""API keys."""

from __future__ import annotations

import hashlib
import hmac
from collections.abc import Iterable

from anmloc_worker.problem import Problem


class Keys:
    def __init__(self, keys: Iterable[str]) -> None:
        self._digests = [_digest(key) for key in keys]

    def owner(self, authorization: str | None) -> str:
        """Who is asking: the digest of a valid key, or the empty name if no keys are set."""
        if not self._digests:
            return ""
        scheme, _, key = (authorization or "").partition(" ")
        if scheme.lower() != "bearer":
            raise Problem("unauthorized", "Expected the header `Authorization: Bearer KEY`.")
        offered = _digest(key.strip())
        # Digests have one length, and all are compared, so the time taken tells nothing.
        if not sum(hmac.compare_digest(offered, known) for known in self._digests):
            raise Problem("unauthorized", "This is not one of the service's API keys.")
        return offered


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()

"""What a stage has to say about its own answer. Each finding becomes a warning of the result."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """`message` says what was found, how large it is, and what to do about it.

    A finding that `casts_doubt` keeps a fix that rests on it from being called consistent.
    """

    code: str
    message: str
    casts_doubt: bool = False

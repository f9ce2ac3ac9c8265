"""The `ANMLOC_*` environment variables."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from redis import ConnectionPool, RedisError

from anmloc.errors import Error

MIB = 2**20
# Keeps every setting inside what Redis and the kernel's timers take.
_LONGEST_S = 10 * 365 * 86400
_LARGEST_COUNT = 2**50


class SetupError(Error):
    """The service cannot start as it is set up."""


@dataclass(frozen=True)
class Settings:
    """Each field is the variable of the same name in upper case, after `ANMLOC_`."""

    data_dir: Path
    redis_url: str | None = field(repr=False)
    api_keys: tuple[str, ...] = field(repr=False)
    result_ttl_s: float
    job_timeout_s: float
    max_queued: int
    max_queued_bytes: int
    max_body_bytes: int
    root_path: str

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> Settings:
        """An empty variable counts as unset, which is how compose passes one on."""
        given = {
            name.removeprefix("ANMLOC_"): value.strip()
            for name, value in environment.items()
            if name.startswith("ANMLOC_") and value.strip()
        }
        data_home = environment.get("XDG_DATA_HOME") or "~/.local/share"
        return cls(
            data_dir=Path(os.path.expanduser(given.get("DATA_DIR", f"{data_home}/anmloc"))),
            redis_url=_redis_url(given.get("REDIS_URL")),
            api_keys=_api_keys(given.get("API_KEYS")),
            result_ttl_s=_seconds(given, "RESULT_TTL_S", 3600),
            job_timeout_s=_seconds(given, "JOB_TIMEOUT_S", 300),
            max_queued=_count(given, "MAX_QUEUED", 1000),
            max_queued_bytes=_count(given, "MAX_QUEUED_BYTES", 1024 * MIB),
            max_body_bytes=_count(given, "MAX_BODY_BYTES", 128 * MIB),
            root_path=_root_path(given.get("ROOT_PATH", "")),
        )

    def required_redis_url(self) -> str:
        if self.redis_url is None:
            raise SetupError(
                "Set ANMLOC_REDIS_URL to the Redis that the API uses, such as "
                "redis://localhost:6379/0. For all in one, run `anmloc serve`."
            )
        return self.redis_url


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _seconds(given: Mapping[str, str], name: str, default: float) -> float:
    value = _number(given[name]) if name in given else default
    if not 0.001 <= value <= _LONGEST_S:
        raise SetupError(
            f"ANMLOC_{name} must be a number of seconds from 0.001 to {_LONGEST_S}, "
            f"got {given[name]!r}."
        )
    return value


def _count(given: Mapping[str, str], name: str, default: int) -> int:
    value = _number(given[name]) if name in given else default
    if not 1 <= value <= _LARGEST_COUNT or value != int(value):
        raise SetupError(
            f"ANMLOC_{name} must be a positive whole number without a unit, got {given[name]!r}."
        )
    return int(value)


def _api_keys(text: str | None) -> tuple[str, ...]:
    if text is None:
        return ()
    keys = tuple(key.strip() for key in text.split(",") if key.strip())
    if not keys or not all(key.isascii() and key.isprintable() for key in keys):
        raise SetupError("ANMLOC_API_KEYS must be keys of printable ASCII, separated by commas.")
    return keys


def _root_path(text: str) -> str:
    path = text.removesuffix("/")
    if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
        raise SetupError(f"ANMLOC_ROOT_PATH must be a path such as /anmloc, got {text!r}.")
    return path


def _redis_url(url: str | None) -> str | None:
    if url is None:
        return None
    try:
        parts = urlsplit(url)
        # An @ after the host means that a / or # in the password has cut the address short.
        cut_short = parts.scheme != "unix" and "@" in parts.path + parts.fragment + parts.query
        usable = parts.scheme in ("redis", "rediss", "unix") and parts.port != 0 and not cut_short
        ConnectionPool.from_url(url).make_connection()  # checks the options, and connects nowhere
    except (ValueError, TypeError, RedisError):
        usable = False
    if not usable:  # The value is not shown: it may hold a password.
        raise SetupError(
            "ANMLOC_REDIS_URL must be redis://[:PASSWORD@]HOST:PORT/DB, the same with rediss://, "
            "or unix://PATH. Percent-encode special characters in the password."
        )
    return url

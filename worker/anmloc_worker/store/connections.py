"""Clients of Redis, and what each does when Redis is away or full."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

from redis import Redis, RedisError
from redis.backoff import ConstantBackoff, NoBackoff
from redis.client import Pipeline
from redis.exceptions import OutOfMemoryError, ReadOnlyError, ResponseError
from redis.retry import Retry

T = TypeVar("T")

# A Redis that is silent for this long counts as away.
REDIS_TIMEOUT_S = 5.0
AWAY = (RedisError, OSError)  # TimeoutError is an OSError
RECONNECT_S = 0.25
# A full disk, too few replicas, and a primary that has just become a replica.
_PASSING_REFUSALS = ("MISCONF", "NOREPLICAS", "MASTERDOWN", "UNBLOCKED")

# ARGV holds commands, each as the number of its words and then the words.
_PAST_MAXMEMORY = """#!lua flags=allow-oom
local replies, at = {}, 1
while ARGV[at] do
  table.insert(replies, redis.call(unpack(ARGV, at + 1, at + ARGV[at])))
  at = at + ARGV[at] + 1
end
return replies
"""


def connect(url: str, timeout_s: float = REDIS_TIMEOUT_S) -> Redis:
    """A plain client, which tries once."""
    return Redis.from_url(url, **_options(timeout_s, Retry(NoBackoff(), 0)))


def connect_draining(url: str, *, patient: bool = False) -> Redis:
    """A client that may write past `maxmemory`. A patient one also waits out every outage."""
    retry = _Patience(ConstantBackoff(RECONNECT_S), -1, AWAY) if patient else Retry(NoBackoff(), 0)
    return _DrainingRedis.from_url(url, **_options(REDIS_TIMEOUT_S, retry))


def atomically(redis: Redis, change: Callable[[Pipeline], T], *watched: str) -> T:
    """Runs `change` and the writes that it queues, again if a `watched` key changed meanwhile."""
    return cast(T, redis.transaction(cast(Any, change), *watched, value_from_callable=True))


def reconnect(redis: Redis) -> None:
    """Gives up every connection, since after a failover the address leads to another server."""
    redis.connection_pool.update_active_connections_for_reconnect()
    redis.connection_pool.disconnect(inuse_connections=False)


def _options(timeout_s: float, retry: Retry) -> dict[str, Any]:
    return {"socket_timeout": timeout_s, "socket_connect_timeout": REDIS_TIMEOUT_S, "retry": retry}


class _Patience(Retry):
    """Repeats a call on a new connection until it passes. RQ would quit and drop its result."""

    def call_with_retry(
        self,
        do: Callable[[], T],
        fail: Any,
        is_retryable: Any = None,
        with_failure_count: bool = False,
    ) -> T:
        return super().call_with_retry(do, fail, _may_pass, with_failure_count)


def _may_pass(error: Exception) -> bool:
    if isinstance(error, ReadOnlyError) or not isinstance(error, ResponseError):
        return True
    return any(refusal in str(error) for refusal in _PASSING_REFUSALS)


class _DrainingRedis(Redis):
    """Repeats in a script the writes that a full Redis refuses.

    Only a job that ends frees its samples, and each of RQ's steps to that end is a write. New jobs
    come through a plain client, so the excess is at most the results of the accepted ones.
    """

    def execute_command(self, *words: Any, **options: Any) -> Any:
        try:
            return super().execute_command(*words, **options)  # type: ignore[no-untyped-call]
        except OutOfMemoryError:
            return _past_maxmemory(self, [words])[0]

    def pipeline(self, transaction: bool = True, shard_hint: Any = None) -> Pipeline:
        kind = _DrainingTransaction if transaction else Pipeline
        return kind(self.connection_pool, self.response_callbacks, transaction, shard_hint)


class _DrainingTransaction(Pipeline):
    def execute(self, raise_on_error: bool = True) -> list[Any]:
        commands = [words for words, _ in self.command_stack]
        try:
            return super().execute(raise_on_error)
        except OutOfMemoryError:
            return _past_maxmemory(self, commands)


def _past_maxmemory(redis: Redis, commands: Sequence[Sequence[Any]]) -> list[Any]:
    arguments = [word for words in commands for word in (len(words), *words)]
    plain = Redis(connection_pool=redis.connection_pool)
    replies: list[Any] = plain.eval(_PAST_MAXMEMORY, 0, *arguments)
    return replies

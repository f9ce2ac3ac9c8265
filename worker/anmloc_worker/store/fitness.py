"""Whether a Redis can keep jobs: its version, this user's rights and its eviction policy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from redis import Redis
from redis.exceptions import NoPermissionError, ResponseError

from anmloc_worker.store import keys

_OLDEST = (7, 0)  # for scripts that may run past maxmemory
_RULE = "~anmloc:* ~rq:* &anmloc:* &rq:* +@all -@dangerous +info"
# One call of each kind that anmloc and RQ make.
_CALLS = (
    *("SET anmloc:key 1", "SET rq:key 1", "GET anmloc:key", "GET rq:key", "UNLINK anmloc:key"),
    *("HSET rq:key a 1", "ZADD rq:key 1 a", "SADD rq:key a", "XADD rq:key * a 1"),
    *("RPUSH rq:key a", "BLPOP rq:key 1", "EXPIRE rq:key 1", "WATCH rq:key", "MULTI", "TIME"),
    *(f"PUBLISH {keys.ENDED} a", f"SUBSCRIBE {keys.ENDED}", "SUBSCRIBE rq:pubsub:worker", "PING"),
)
_DENIED = """#!lua flags=no-writes
local denied = {}
for _, call in ipairs(ARGV) do
  local words = {}
  for word in call:gmatch('%S+') do table.insert(words, word) end
  if not redis.acl_check_cmd(unpack(words)) then table.insert(denied, call) end
end
return denied
"""


@dataclass(frozen=True)
class Fitness:
    faults: tuple[str, ...] = ()  # no job may be accepted
    risks: tuple[str, ...] = ()


def examine(redis: Redis) -> Fitness:
    """Raises `RedisError` while Redis is away."""
    try:
        info: Any = redis.info()
    except NoPermissionError:
        risk = "The Redis user may not run INFO, so the eviction policy is unchecked. Add +info."
        return Fitness(_missing_rights(redis), (risk,))
    version = str(info["redis_version"])
    if tuple(map(int, version.split(".")[:2])) < _OLDEST:
        return Fitness((f"Redis {version} is too old. Use Redis 7.0 or later, or Valkey.",))
    if info.get("cluster_enabled"):
        return Fitness(("Redis runs as a cluster. Use one server.",))

    faults = list(_missing_rights(redis))
    risks: list[str] = []
    policy = info.get("maxmemory_policy", "noeviction")
    if policy != "noeviction":
        # The volatile policies evict only what expires, which is the results.
        lost = "accepted jobs" if policy.startswith("allkeys") else "results"
        (faults if lost == "accepted jobs" and info.get("maxmemory") else risks).append(
            f"Redis has maxmemory-policy {policy}, so at its maxmemory it drops {lost}. Set "
            "maxmemory-policy noeviction."
        )
    if info.get("aof_enabled") == 0:
        risks.append("Redis has no append-only log, so a restart loses jobs. Set appendonly yes.")
    return Fitness(tuple(faults), tuple(risks))


def _missing_rights(redis: Redis) -> tuple[str, ...]:
    try:
        replies: Any = redis.eval(_DENIED, 0, *_CALLS)
        denied = [" ".join(call.decode().split()[:2]) for call in replies]
    except NoPermissionError:
        denied = ["EVAL"]
    except ResponseError as error:
        if "compiling" not in str(error):
            raise
        return ("Redis is too old for script flags. Use Redis 7.0 or later, or Valkey.",)
    if not denied:
        return ()
    return (f"The Redis user has no permission for {', '.join(denied)}. Its ACL needs {_RULE}.",)

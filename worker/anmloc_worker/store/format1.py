"""Opens what was stored in format 1, where a job was a hash of its own and RQ carried only its id.

An ended job is read where it is until it expires. An unfinished one becomes an RQ job with the
same id, and keeps its payload and its idempotency key.
"""

from __future__ import annotations

import hashlib
from datetime import UTC, datetime
from functools import partial
from typing import Any

import orjson
from pydantic_core import to_json
from redis.client import Pipeline

from anmloc_worker.store import keys
from anmloc_worker.store.connections import atomically
from anmloc_worker.store.jobs import Jobs, Ticket
from anmloc_worker.store.records import FORMAT, Record, StoredJob

_UNFINISHED = ("anmloc:waiting", "anmloc:running")  # sorted sets of ids
# A sweep takes this many from each, so that it stays short.
_AT_ONCE = 200
# A fingerprint was taken of a payload with the fields in this order, at every depth.
_ORDER = (
    *("format_version", "link", "clock", "los_path_loss", "speed_of_light_m_s", "carrier_hz"),
    *("subcarrier_spacing_hz", "bandwidth_hz", "subcarrier_indices", "base_station", "device"),
    *("steering", "received", "pilots", "combiners", "noise_variance", "num_paths", "method"),
    *("paths", "path_std", "position_m", "orientation_rad", "array", "type", "elements"),
    *("spacing_wavelengths", "spacing_m", "power_at_1m_db", "exponent", "std_db", "toa_s"),
    *("aod_rad", "aoa_rad", "power_db", "std"),
)
_RANK = {name: rank for rank, name in enumerate(_ORDER)}


def read_any(jobs: Jobs, job_id: str) -> Record | None:
    """The job, in whichever format it is."""
    if job := jobs.fetch(job_id):
        return Record.of(job)
    if old := _fields(jobs, job_id):
        return _record(job_id, old)
    job = jobs.fetch(job_id)  # it may have been adopted between the two looks
    return Record.of(job) if job else None


def site(jobs: Jobs, job_id: str) -> str:
    return _site(_fields(jobs, job_id))


def forget(jobs: Jobs, job_id: str) -> None:
    """Deletes an ended job. An unfinished one is adopted, to be deleted as any other."""
    if not _adopt(jobs, job_id):
        digest = _fields(jobs, job_id).get("idempotency")
        jobs.redis.unlink(_key(job_id), *([keys.idempotency(digest)] if digest else []))


def adopt_unfinished(jobs: Jobs) -> None:
    for name in _UNFINISHED:
        job_ids: Any = jobs.redis.zrange(name, 0, _AT_ONCE - 1)
        for job_id in job_ids:
            _adopt(jobs, job_id.decode())


def fingerprint(payload: bytes) -> str:
    """What format 1 would have stored for this request."""
    from anmloc_worker.payload import pieces, split  # a pool has no need of NumPy

    fields, arrays = split(payload)
    digest = hashlib.sha256()
    for piece in pieces(to_json(_in_order(fields)), _in_order(arrays)):
        digest.update(piece)
    return digest.hexdigest()


def _in_order(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_in_order, value))
    if isinstance(value, dict):
        return {name: _in_order(value[name]) for name in sorted(value, key=_rank)}
    return value


def _rank(name: str) -> int:
    return _RANK.get(name, len(_RANK))


def _adopt(jobs: Jobs, job_id: str) -> bool:
    return atomically(jobs.redis, partial(_adopt_unchanged, jobs, job_id), _key(job_id))


def _adopt_unchanged(jobs: Jobs, job_id: str, transaction: Pipeline) -> bool:
    old = _fields(jobs, job_id)
    transaction.multi()
    for name in _UNFINISHED:
        transaction.zrem(name, job_id)
    if old.get("status") not in ("queued", "running"):
        return False
    jobs.queues[old["queue"]].remove(job_id, transaction)
    transaction.delete(StoredJob.key_for(job_id))
    ticket = Ticket(
        id=job_id,
        kind=old["kind"],
        queue=old["queue"],
        owner=old["owner"],
        site=_site(old),
        keep_s=int(old["ttl_ms"]) / 1000,
        idempotency=old.get("idempotency"),
        fingerprint=old.get("fingerprint"),
    )
    jobs.enqueue(ticket, transaction, _time(old["created_at"]))
    # From this, an API that is not yet upgraded says that it must be, where it would say 404.
    transaction.hset(_key(job_id), mapping={"format": FORMAT, "status": "moved"})
    transaction.pexpire(_key(job_id), int(old["ttl_ms"]))
    return True


def _key(job_id: str) -> str:
    return f"anmloc:job:{job_id}"


def _fields(jobs: Jobs, job_id: str) -> dict[str, str]:
    reply: Any = jobs.redis.hgetall(_key(job_id))
    fields = {name.decode(): value.decode() for name, value in reply.items()}
    return fields if fields.get("format") == "1" else {}


def _record(job_id: str, old: dict[str, str]) -> Record:
    return Record(
        *(job_id, 1, old["kind"], old["owner"], old.get("fingerprint"), old["status"]),
        created_at=_time(old["created_at"]),
        started_at=_time(old["started_at"]) if "started_at" in old else None,
        finished_at=_time(old["finished_at"]) if "finished_at" in old else None,
        result=old.get("result"),
        error=old.get("error"),
    )


def _site(old: dict[str, str]) -> str:
    if not old.get("frame"):
        return ""
    frame = orjson.loads(old["frame"])
    pose = {name: frame[f"station_{name}"] for name in ("position_m", "orientation_rad")}
    return orjson.dumps({"stations": [pose], "link": frame["link"]}).decode()


def _time(seconds: str) -> datetime:
    return datetime.fromtimestamp(float(seconds), UTC)

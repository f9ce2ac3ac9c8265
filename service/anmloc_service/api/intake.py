"""From a body to a job that is ready for the queue. A large body goes to a helper process."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

import numpy as np

from anmloc.errors import InvalidRequest
from anmloc.plot import Site
from anmloc.request import cost, wire
from anmloc.request.types import AnyRequest, BatchRequest
from anmloc.simulation import SimulationRequest
from anmloc_service.api import helper
from anmloc_worker.payload import pack
from anmloc_worker.problem import Problem
from anmloc_worker.settings import MIB
from anmloc_worker.store.api_side import Submission
from anmloc_worker.store.records import Record

# Each of these is about 20 ms of parsing: the first in base64, the second in lists.
_INLINE_BYTES = 8 * MIB
_INLINE_VALUES = 50_000
# What a simulation takes for the reflections in a map, for each station.
_TRACING_S = 0.4

_READERS: dict[str, Callable[[bytes | bytearray], AnyRequest | BatchRequest]] = {
    "samples": wire.read_request,
    "paths": wire.read_paths_request,
    "stations": wire.read_stations_request,
    "batch": wire.read_batch_request,
}


def prepare(kind: str, body: bytes | bytearray) -> Submission:
    """Validates a body as a `simulation`, or as one of the kinds of localization."""
    try:
        if kind == "simulation":
            scene = wire.validate(SimulationRequest, wire.parse_json(body or b"{}"))
            tracing_s = _TRACING_S * len(scene.resolved_stations) if scene.map else 0.0
            return Submission(kind, pack(scene), usual_s=tracing_s)
        request = _READERS[kind](body)
    except InvalidRequest as refusal:
        raise Problem.from_refusal(refusal) from None
    site = Site.of(request).model_dump_json()
    return Submission(kind, pack(request), site, *cost.estimate(request))


class Intake:
    def __init__(self) -> None:
        self._one_large = asyncio.Lock()
        self._parser = helper.Helper(__name__, "parser")

    async def hand_over(
        self, kind: str, body: bytearray, store: Callable[[Submission], Awaitable[Record]]
    ) -> Record:
        """Validates a body and has it stored. One large one at a time, which bounds the memory."""
        if len(body) <= _INLINE_BYTES and _values(body) <= _INLINE_VALUES:
            return await store(prepare(kind, body))
        async with self._one_large:
            values, payload = await self._parser.ask({"kind": kind}, body)
            return await store(Submission(kind, payload, **values))

    def close(self) -> None:
        self._parser.close()


def _values(body: bytearray) -> int:
    """About the number of JSON values. NumPy counts ten times as fast as `bytes.count`."""
    letters = np.frombuffer(body, np.uint8)
    return sum(int(np.count_nonzero(letters == mark)) for mark in b",[")


def _parse(values: dict[str, Any], body: bytes) -> helper.Message:
    job = prepare(values["kind"], body)
    return {"site": job.site, "usual_s": job.usual_s, "least_s": job.least_s}, job.payload


if __name__ == "__main__":
    helper.serve(_parse)

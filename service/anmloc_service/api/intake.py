"""From a body to a job that is ready for the queue.

Parsing holds the interpreter's lock, so a large body goes to a helper process: this module, run
as a program. Both ways, a message is its length in eight bytes and then its bytes.
"""

from __future__ import annotations

import asyncio
import subprocess
import sys
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO

import orjson

from anmloc.errors import InvalidRequest
from anmloc.plot import Site
from anmloc.request import wire
from anmloc.request.radio import RadioRequest
from anmloc.request.types import AnyRequest, BatchRequest
from anmloc.simulation import SimulationRequest
from anmloc_service.api import cost
from anmloc_worker import log
from anmloc_worker.payload import pack
from anmloc_worker.problem import Problem
from anmloc_worker.processes import Process, python_module
from anmloc_worker.settings import MIB
from anmloc_worker.store.api_side import Submission
from anmloc_worker.store.records import Record

# Each of these is about 20 ms of parsing: the first in base64, the second in lists.
_INLINE_BYTES = 8 * MIB
_INLINE_VALUES = 50_000
# After a body of this size the helper is replaced, which gives its memory back.
_REUSE_BYTES = 32 * MIB
_LENGTH_BYTES = 8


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
            return Submission(kind, pack(scene))
        request = _READERS[kind](body)
    except InvalidRequest as refusal:
        raise Problem.from_refusal(refusal) from None
    site = Site.of(request).model_dump_json()
    needs = cost.estimate(request) if isinstance(request, RadioRequest) else cost.Cost()
    return Submission(kind, pack(request), site, needs.usual_s, needs.least_s)


class Intake:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._one_large = asyncio.Lock()
        self._helper: Process | None = None

    async def hand_over(
        self, kind: str, body: bytearray, store: Callable[[Submission], Awaitable[Record]]
    ) -> Record:
        """Validates a body and has it stored. One large one at a time, which bounds the memory."""
        if len(body) <= _INLINE_BYTES and _values(body) <= _INLINE_VALUES:
            return await store(prepare(kind, body))
        async with self._one_large:
            loop = asyncio.get_running_loop()
            return await store(
                await loop.run_in_executor(self._thread, self._ask_helper, kind, body)
            )

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
        self._dismiss_helper()

    def _ask_helper(self, kind: str, body: bytearray) -> Submission:
        if self._helper is None or self._helper.poll() is not None:
            self._dismiss_helper()
            self._helper = subprocess.Popen(
                python_module(__name__), stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
        helper, size = self._helper, len(body)
        assert helper.stdin and helper.stdout
        try:
            _send(helper.stdin, kind.encode(), body)
            body.clear()  # makes room for the answer
            summary, data = orjson.loads(_receive(helper.stdout)), _receive(helper.stdout)
        except (OSError, EOFError, ValueError):
            self._dismiss_helper()
            log.warning("died", role="parser", child=helper.pid, status=helper.returncode)
            raise Problem(
                "unavailable", "The process that parses large bodies died, perhaps out of memory."
            ) from None
        if size > _REUSE_BYTES:
            self._dismiss_helper()
        if summary is None:
            raise Problem.from_json(data)
        return Submission(kind, data, **summary)

    def _dismiss_helper(self) -> None:
        helper, self._helper = self._helper, None
        if helper is not None:
            with suppress(OSError), helper:
                helper.kill()


def _values(body: bytearray) -> int:
    """At least the number of JSON values. Only a body that may be over the mark is counted."""
    most = len(body) // 2  # each takes a comma or a closing bracket
    return most if most <= _INLINE_VALUES else body.count(b",") + body.count(b"[")


def _send(pipe: IO[bytes], *messages: bytes | bytearray) -> None:
    for message in messages:
        pipe.write(len(message).to_bytes(_LENGTH_BYTES, "little"))
        pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    header = pipe.read(_LENGTH_BYTES)
    length = int.from_bytes(header, "little")
    message = pipe.read(length)
    if len(header) < _LENGTH_BYTES or len(message) < length:
        raise EOFError
    return message


def _answer_one(requests: IO[bytes], answers: IO[bytes]) -> None:
    try:
        job = prepare(_receive(requests).decode(), _receive(requests))
    except Problem as problem:
        _send(answers, b"null", problem.to_json())
    else:
        summary = {"site": job.site, "usual_s": job.usual_s, "least_s": job.least_s}
        _send(answers, orjson.dumps(summary), job.payload)


if __name__ == "__main__":
    log.configure()
    with suppress(EOFError, BrokenPipeError):  # the API is gone
        while True:
            _answer_one(sys.stdin.buffer, sys.stdout.buffer)

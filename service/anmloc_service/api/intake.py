"""From a body to a job that is ready for the queue.

Parsing holds the interpreter's lock, so a large body goes to a helper process: this module, run
as a program. Both ways, a message is its length in eight bytes and then its bytes.
"""

from __future__ import annotations

import asyncio
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO

import orjson

from anmloc.errors import InvalidRequest
from anmloc.request import wire
from anmloc.request.types import Request
from anmloc.simulation import SimulationRequest
from anmloc_worker import log
from anmloc_worker.payload import pack
from anmloc_worker.problem import Problem
from anmloc_worker.processes import Process, python_module
from anmloc_worker.settings import MIB
from anmloc_worker.store.api_side import Submission

# Each of these is about 20 ms of parsing: the first in base64, the second in lists.
_INLINE_BYTES = 8 * MIB
_INLINE_VALUES = 50_000
# After a body of this size the helper is replaced, which gives its memory back.
_REUSE_BYTES = 32 * MIB
_LENGTH_BYTES = 8


def prepare(kind: str, body: bytes | bytearray) -> Submission:
    """Validates a body as a request for `samples`, `paths` or a `simulation`."""
    try:
        if kind == "simulation":
            scene = wire.validate(SimulationRequest, wire.parse_json(body or b"{}"))
            return Submission(kind, pack(scene))
        request = wire.read_request(body) if kind == "samples" else wire.read_paths_request(body)
    except InvalidRequest as refusal:
        raise Problem.from_refusal(refusal) from None
    station = request.base_station
    frame = {
        "station_position_m": station.position_m,
        "station_orientation_rad": station.orientation_rad,
        "link": request.link,
    }
    slow = isinstance(request, Request) and request.method == "anm-sdp"
    return Submission(kind, pack(request), slow, orjson.dumps(frame).decode())


class Intake:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)  # one large body at a time bounds the memory
        self._helper: Process | None = None

    async def prepare(self, kind: str, body: bytearray) -> Submission:
        if len(body) <= _INLINE_BYTES and _values(body) <= _INLINE_VALUES:
            return prepare(kind, body)
        return await asyncio.get_running_loop().run_in_executor(
            self._thread, self._ask_helper, kind, body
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
        helper = self._helper
        assert helper.stdin and helper.stdout
        try:
            _send(helper.stdin, kind.encode(), body)
            summary, data = orjson.loads(_receive(helper.stdout)), _receive(helper.stdout)
        except (OSError, EOFError, ValueError):
            self._dismiss_helper()
            log.warning("died", role="parser", child=helper.pid, status=helper.returncode)
            raise Problem(
                "unavailable", "The process that parses large bodies died, perhaps out of memory."
            ) from None
        if len(body) > _REUSE_BYTES:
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
        _send(answers, orjson.dumps({"slow": job.slow, "frame": job.frame}), job.payload)


if __name__ == "__main__":
    log.configure()
    with suppress(EOFError, BrokenPipeError):  # the API is gone
        while True:
            _answer_one(sys.stdin.buffer, sys.stdout.buffer)

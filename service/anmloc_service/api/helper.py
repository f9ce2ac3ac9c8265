"""A process that does for the API what would hold its interpreter's lock for long.

A question and its answer are each two parts: a few values in JSON, and the bulk as it is. A part
is its length in eight bytes and then its bytes.
"""

from __future__ import annotations

import asyncio
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any

import orjson

from anmloc_worker import log
from anmloc_worker.problem import Problem
from anmloc_worker.processes import Process, python_module
from anmloc_worker.settings import MIB

# After a question of this size the process is replaced, which gives its memory back.
_REUSE_BYTES = 32 * MIB
_LENGTH_BYTES = 8

Message = tuple[dict[str, Any], bytes]


class Helper:
    """Starts `module`, which calls `serve`, at the first question. It takes one at a time."""

    def __init__(self, module: str, role: str) -> None:
        self._module, self._role = module, role
        self._thread = ThreadPoolExecutor(1)
        self._process: Process | None = None

    async def ask(self, values: dict[str, Any], bulk: bytearray) -> Message:
        """Empties `bulk`, to make room for the answer. Raises the process's `Problem`."""
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._thread, self._ask, values, bulk)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
        self._dismiss()

    def _ask(self, values: dict[str, Any], bulk: bytearray) -> Message:
        process, size = self._process, len(bulk)
        if process is None or process.poll() is not None:
            process = self._renew()
        assert process.stdin and process.stdout
        try:
            _send(process.stdin, values, bulk)
            bulk.clear()
            found, data = _receive(process.stdout)
        except (OSError, EOFError, ValueError):
            self._dismiss()
            log.warning("died", role=self._role, child=process.pid, status=process.returncode)
            raise Problem(
                "unavailable", f"The API's {self._role} process died, perhaps out of memory."
            ) from None
        if size > _REUSE_BYTES:
            self._renew()  # now, so that the next question does not wait for its imports
        if "problem" in found:
            raise Problem.from_json(data)
        return found, data

    def _renew(self) -> Process:
        self._dismiss()
        self._process = subprocess.Popen(
            python_module(self._module), stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        return self._process

    def _dismiss(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()


def serve(answer: Callable[[dict[str, Any], bytes], Message]) -> None:
    """The helper's side. It returns when the API is gone."""
    log.configure()
    with suppress(EOFError, BrokenPipeError):
        while True:
            _send(sys.stdout.buffer, *_caught(answer, *_receive(sys.stdin.buffer)))


def _caught(
    answer: Callable[[dict[str, Any], bytes], Message], values: dict[str, Any], bulk: bytes
) -> Message:
    try:
        return answer(values, bulk)
    except Problem as problem:
        return {"problem": True}, problem.to_json()
    except Exception as error:
        log.warning("internal_error", **log.describe(error))
        return {"problem": True}, Problem.internal().to_json()


def _send(pipe: IO[bytes], values: dict[str, Any], bulk: bytes | bytearray) -> None:
    for part in (orjson.dumps(values), bulk):
        pipe.write(len(part).to_bytes(_LENGTH_BYTES, "little"))
        pipe.write(part)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Message:
    return orjson.loads(_receive_part(pipe)), _receive_part(pipe)


def _receive_part(pipe: IO[bytes]) -> bytes:
    header = pipe.read(_LENGTH_BYTES)
    length = int.from_bytes(header, "little")
    part = pipe.read(length)
    if len(header) < _LENGTH_BYTES or len(part) < length:
        raise EOFError
    return part

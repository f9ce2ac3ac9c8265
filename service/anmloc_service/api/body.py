"""A request's body as bytes: within its limit, and inflated if it is gzip."""

from __future__ import annotations

import asyncio
import zlib
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager

from starlette.requests import ClientDisconnect, Request

from anmloc_worker.problem import Problem
from anmloc_worker.settings import MIB

_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_SLICE_BYTES = 64 * 1024
# bgzip writes a member for every 64 KB. Many more can only be empty ones, which cost time.
_MOST_MEMBERS = 16_384
# One process holds this many bodies of the largest size. Small ones always get in.
_LARGEST_BODIES_AT_ONCE = 3
_SMALL_BYTES = MIB
_STALL_S = 30.0


class BodyReader:
    def __init__(self, limit_bytes: int) -> None:
        self._limit = limit_bytes
        self._held: dict[int, int] = {}  # size of each large body in memory, by request

    @asynccontextmanager
    async def read(self, request: Request) -> AsyncIterator[bytearray]:
        encoding = request.headers.get("content-encoding", "").strip().lower()
        if encoding not in ("", "identity", "gzip", "x-gzip"):
            raise Problem(
                "not_json", f"Expected Content-Encoding gzip or none, got {encoding[:40]!r}."
            )
        try:
            body = await self._receive(request)
            # No JSON starts like gzip, so a .json.gz file needs no header.
            if "gzip" in encoding or body.startswith(_GZIP_MAGIC):
                self._hold(request, await asyncio.to_thread(inflated_size, body, self._limit))
                body = await asyncio.to_thread(inflate, body)
            yield body
        finally:
            self._held.pop(id(request), None)

    async def _receive(self, request: Request) -> bytearray:
        declared = request.headers.get("content-length", "")
        if declared.isdecimal() and int(declared) > self._limit:
            raise _too_large(self._limit, f"got {declared}")
        body = bytearray()
        try:
            async with asyncio.timeout(_STALL_S) as stall:
                async for chunk in request.stream():
                    if len(body) + len(chunk) > self._limit:
                        raise _too_large(self._limit, "got more")
                    self._hold(request, len(body) + len(chunk))
                    body += chunk
                    stall.reschedule(asyncio.get_running_loop().time() + _STALL_S)
        except (TimeoutError, ClientDisconnect):
            raise Problem(
                "upload_stalled", f"The body stopped coming after {len(body)} bytes."
            ) from None
        return body

    def _hold(self, request: Request, size: int) -> None:
        if size <= _SMALL_BYTES:
            return
        self._held[id(request)] = size
        if sum(self._held.values()) > _LARGEST_BODIES_AT_ONCE * self._limit:
            raise Problem("queue_full", "Too many large bodies are coming in. Try again shortly.")


def inflated_size(data: bytes | bytearray, limit_bytes: int) -> int:
    """Counts without keeping, so that a body that expands past the limit costs no memory."""
    size = 0
    for piece in _inflated_pieces(data):
        size += len(piece)
        if size > limit_bytes:
            raise _too_large(limit_bytes, "got gzip that expands to more")
    return size


def inflate(data: bytes | bytearray) -> bytearray:
    body = bytearray()
    for piece in _inflated_pieces(data):
        body += piece
    return body


def _inflated_pieces(data: bytes | bytearray) -> Iterator[bytes]:
    if not data.startswith(_GZIP_MAGIC):
        raise Problem("not_json", "Content-Encoding says gzip, but the body is not gzip.")
    inflater, members = zlib.decompressobj(_GZIP_WINDOW), 1
    try:
        for start in range(0, len(data), _SLICE_BYTES):
            pending = bytes(data[start : start + _SLICE_BYTES])
            while pending:
                if inflater.eof:
                    inflater, members = zlib.decompressobj(_GZIP_WINDOW), members + 1
                if members > _MOST_MEMBERS:
                    raise zlib.error(f"more than {_MOST_MEMBERS} members")
                yield inflater.decompress(pending, MIB)
                pending = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        if not inflater.eof:
            raise zlib.error("it ends early")
    except zlib.error as error:
        raise Problem(
            "not_json", f"The gzip body is damaged: {error}. With curl, use --data-binary, not -d."
        ) from None


def _too_large(limit_bytes: int, came: str) -> Problem:
    return Problem(
        "too_large",
        f"Expected a body of at most {limit_bytes} bytes (ANMLOC_MAX_BODY_BYTES), {came}. "
        "Arrays are smallest as base64 of complex64 or int16.",
    )

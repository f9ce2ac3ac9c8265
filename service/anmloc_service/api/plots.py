"""Draws a job's result in a helper process, so that the API keeps answering."""

from __future__ import annotations

from typing import Any

from pydantic import TypeAdapter

from anmloc.plot import Site, render_svg
from anmloc.result import Result
from anmloc_service.api import helper
from anmloc_worker.problem import Problem

# Each that waits holds its job's result in memory.
_MOST_WAITING = 32


class Plotter:
    def __init__(self) -> None:
        self._helper = helper.Helper(__name__, "plotter")
        self._waiting = 0

    async def svg(self, site: str, result: str, *, captions: bool) -> bytes:
        """`site` is JSON, and so is `result`: one result, or the list of a batch."""
        if self._waiting >= _MOST_WAITING:
            raise Problem("unavailable", "Too many plots are being drawn. Try again shortly.")
        self._waiting += 1
        try:
            values = {"site": site, "captions": captions}
            _, picture = await self._helper.ask(values, bytearray(result, "utf-8"))
        finally:
            self._waiting -= 1
        return picture

    def close(self) -> None:
        self._helper.close()


def _draw(values: dict[str, Any], result: bytes) -> helper.Message:
    site = Site.model_validate_json(values["site"])
    found: Result | list[Result] = TypeAdapter(Result | list[Result]).validate_json(result)
    return {}, render_svg(site, found, captions=values["captions"]).encode()


if __name__ == "__main__":
    helper.serve(_draw)

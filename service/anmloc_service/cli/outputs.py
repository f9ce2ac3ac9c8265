"""Checks a file that a command will write, before work that may take minutes."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from anmloc.errors import Error


def check_writable(flag: str, name: str | Path, inputs: Iterable[str | None]) -> None:
    if not (path := Path(name)).parent.is_dir():
        raise Error(f"{flag}: there is no folder {path.parent}")
    if path.is_dir():
        raise Error(f"{flag}: {path} is a folder")
    if path.resolve() in [Path(each).resolve() for each in inputs if each]:
        raise Error(f"{flag}: {path} is an input, and would be overwritten")

"""The HTTP API, the page and the command line."""

from importlib import metadata


def version() -> str:
    return metadata.version("anmloc")

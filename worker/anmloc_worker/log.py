"""One JSON object a line on standard error, from every process of the service."""

from __future__ import annotations

import json
import logging
import traceback
from datetime import UTC, datetime

_logger = logging.getLogger("anmloc")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "pid": record.process,
        }
        line |= getattr(record, "fields", {"event": record.name, "message": record.getMessage()})
        if record.exc_info and record.exc_info[1]:
            line |= describe(record.exc_info[1])
        return json.dumps(line)


def configure() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    handler.addFilter(lambda record: record.name == "anmloc" or record.levelno >= logging.WARNING)
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    _logger.setLevel(logging.INFO)


def info(event: str, **fields: object) -> None:
    _logger.info(event, extra={"fields": {"event": event, **fields}})


def warning(event: str, **fields: object) -> None:
    _logger.warning(event, extra={"fields": {"event": event, **fields}})


def describe(error: BaseException) -> dict[str, str]:
    """An exception's type and place. Its message is left out, since it may quote samples."""
    frames = traceback.extract_tb(error.__traceback__)
    return {
        "exception": type(error).__name__,
        "trace": " > ".join(f"{frame.filename}:{frame.lineno}" for frame in frames),
    }

"""Run a pool of workers alone, on the Redis at ANMLOC_REDIS_URL."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable

_MOST_WORKERS = 256


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_workers_argument(parser, fewest=1)


def run(args: argparse.Namespace) -> int:
    from anmloc_service.supervisor import work

    work(args.workers)
    return 0


def add_workers_argument(parser: argparse.ArgumentParser, fewest: int, note: str = "") -> None:
    parser.add_argument(
        "--workers",
        type=whole_number(fewest, _MOST_WORKERS),
        # Two, so that a slow job leaves one free. One API process seldom keeps over eight busy.
        default=min(max(os.cpu_count() or 2, 2), 8),
        metavar="N",
        help=f"worker processes (default: one a core, from 2 to 8){note}",
    )


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(
                f"expected a whole number from {low} to {high}, got {text!r}"
            )
        return int(text)

    return parse

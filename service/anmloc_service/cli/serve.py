"""Run the API, a pool of workers and, unless ANMLOC_REDIS_URL is set, an embedded Redis."""

from __future__ import annotations

import argparse

from anmloc_service.cli.worker import add_workers_argument, whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--host", default="127.0.0.1", help="address to listen on (default: %(default)s)"
    )
    parser.add_argument(
        "--port",
        type=whole_number(0, 65535),
        default=8000,
        help="port to listen on, or 0 for a free one (default: %(default)s)",
    )
    add_workers_argument(parser, fewest=0, note="; 0 runs the API alone")


def run(args: argparse.Namespace) -> int:
    from anmloc_service.supervisor import serve

    serve(args.host, args.port, args.workers)
    return 0

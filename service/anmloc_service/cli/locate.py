"""Localize a request, a capture described by flags, or a CSV file of paths."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Generator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

import anmloc
from anmloc_service.cli.locate_flags import add_flags
from anmloc_service.cli.outputs import check_writable

if TYPE_CHECKING:
    from anmloc.request.types import AnyRequest
    from anmloc_service.cli.locate_input import Input


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [options]"
    parser.epilog = (
        "For MATLAB arrays y(Nr, G, N) and F(Nt, G, N): anmloc locate capture.mat --received y "
        "--pilots F --axes antenna,symbol,subcarrier --carrier-hz 60GHz --bandwidth-hz 100MHz"
    )
    parser.add_argument(
        "file", metavar="FILE", help="JSON, .mat, .npz, .npy, HDF5 or CSV; - for standard input"
    )
    parser.add_argument("--url", help="a running service (default: compute on this machine)")
    parser.add_argument("--api-key", metavar="KEY", help="for --url (default: $ANMLOC_API_KEY)")
    parser.add_argument("--json", action="store_true", help="print the result object alone")
    parser.add_argument(
        "--csv", metavar="FILE", help="write a row for each snapshot; - for standard output"
    )
    parser.add_argument("--plot", metavar="FILE", type=Path, help="draw a .svg, .png or .pdf")
    parser.add_argument(
        "--jobs", metavar="N", type=int, help="processes for many snapshots (default: one a core)"
    )
    add_flags(parser)


def run(args: argparse.Namespace) -> int:
    from anmloc.plot import draw, save
    from anmloc_service.cli.locate_input import read_input

    _check_outputs(args)
    given = read_input(args)
    is_batch = isinstance(given.request, anmloc.BatchRequest)
    results: list[anmloc.Result] = []
    try:
        with closing(_localized(given.request, args)) as arriving:
            results.extend(arriving)
    finally:  # Ctrl-C, or a service that goes away, loses none of the rows so far
        if args.csv and results:
            _write_csv(args.csv, _as_shown(results))
    try:
        _print(given, results, args, is_batch)
    finally:
        if args.plot:
            save(draw(given.request, results if is_batch else results[0]), args.plot)
    return 0


def _check_outputs(args: argparse.Namespace) -> None:
    """Before a solve that may take minutes."""
    from anmloc.plot import FORMATS

    if args.plot and args.plot.suffix.lower() not in FORMATS:
        raise anmloc.Error(f"--plot: expected a name in {', '.join(FORMATS)}, got {args.plot}")
    if args.json and args.csv == "-":
        raise anmloc.Error("--json and --csv - both write to standard output: give --csv a file")
    if args.jobs is not None and args.jobs < 1:
        raise anmloc.Error(f"--jobs: expected at least 1, got {args.jobs}")
    for flag, name in (("--plot", args.plot), ("--csv", args.csv)):
        if name and name != "-":
            check_writable(flag, name, inputs=(args.file, args.map, args.station))


def _localized(
    request: AnyRequest | anmloc.BatchRequest, args: argparse.Namespace
) -> Generator[anmloc.Result, None, None]:
    from tqdm import tqdm

    with ExitStack() as stack:
        client = None
        if args.url is not None:
            api_key = args.api_key or os.environ.get("ANMLOC_API_KEY")
            client = stack.enter_context(anmloc.Client(args.url, api_key=api_key))
        if not isinstance(request, anmloc.BatchRequest):
            yield client.localize(request) if client else anmloc.localize(request)
            return
        results = client.each_result(request) if client else _on_all_cores(request, args.jobs)
        stack.enter_context(closing(results))
        # With `disable=None`, the bar shows on a terminal only.
        yield from tqdm(results, total=request.snapshots, unit="fix", leave=False, disable=None)


def _on_all_cores(
    batch: anmloc.BatchRequest, jobs: int | None
) -> Generator[anmloc.Result, None, None]:
    from anmloc.pipeline.batch import each_result
    from anmloc_service.benchmark.processes import available_cores

    return each_result(batch, processes=jobs or available_cores())


def _write_csv(name: str, results: list[anmloc.Result]) -> None:
    from anmloc.files.tables import write_table
    from anmloc_service.cli.locate_series import csv_rows

    if name == "-":
        write_table(sys.stdout, csv_rows(results))
        return
    with open(name, "w", encoding="utf-8", newline="") as file:
        write_table(file, csv_rows(results))


def _print(
    given: Input, results: list[anmloc.Result], args: argparse.Namespace, is_batch: bool
) -> None:
    from pydantic import TypeAdapter

    from anmloc_service.cli.locate_series import summarize_series
    from anmloc_service.cli.locate_summary import as_lines, input_facts, summarize

    if args.json or args.csv == "-":
        if not args.json or sys.stderr.isatty():  # scripts may merge both streams to read JSON
            print(as_lines(input_facts(given)), file=sys.stderr)
        if args.json and is_batch:
            print(TypeAdapter(list[anmloc.Result]).dump_json(results, indent=2).decode())
        elif args.json:
            print(results[0].model_dump_json(indent=2))
    elif is_batch:
        print(summarize_series(given, _as_shown(results), with_rows=not args.csv))
    else:
        print(summarize(given, _as_shown(results)[0]))


def _as_shown(results: list[anmloc.Result]) -> list[anmloc.Result]:
    from anmloc.result import without_unmeasured_orientation

    return list(map(without_unmeasured_orientation, results))

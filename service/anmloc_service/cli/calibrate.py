"""Learn a station's chains, band and cable from snapshots at known places."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import anmloc
from anmloc_service.cli.locate_flags import add_flags
from anmloc_service.cli.outputs import check_writable

if TYPE_CHECKING:
    from anmloc_service.cli.locate_input import Input


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [options]"
    parser.epilog = "Then: anmloc locate CAPTURE --station FILE, where FILE is that of --output."
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a batch request with positions_m, or a capture; - for standard input",
    )
    parser.add_argument(
        "--positions-m",
        metavar="NAME",
        help="the device's place in each snapshot: a variable of the capture, or rows as in "
        "'10,2;12,-3;…' (default: positions_m)",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write the base_station object")
    parser.add_argument("--json", action="store_true", help="print the base_station object alone")
    add_flags(parser)


def run(args: argparse.Namespace) -> int:
    from anmloc_service.cli.calibrate_summary import summarize
    from anmloc_service.cli.locate_input import read_input

    if args.output:
        check_writable("--output", args.output, inputs=(args.file, args.map))
    given = read_input(args, {"positions_m": args.positions_m})
    calibration = _calibrated(given)
    stations = [
        station.base_station.model_dump(mode="json", exclude_none=True)
        for station in calibration.stations
    ]
    document = json.dumps(stations[0] if len(stations) == 1 else stations, indent=2)
    if args.output:
        Path(args.output).write_text(f"{document}\n", encoding="utf-8")
    print(summarize(given, calibration), file=sys.stderr if args.json else sys.stdout)
    if args.json:
        print(document)
    elif args.output:
        print(f"\nWrote {args.output}. Give it to anmloc locate with --station {args.output}")
    else:
        print("\nNothing was saved. To keep the calibration, add --output station.json")
    return 0


def _calibrated(given: Input) -> anmloc.Calibration:
    from tqdm import tqdm

    if not isinstance(given.request, anmloc.BatchRequest):
        raise anmloc.Error(
            "expected samples with a snapshot axis, one snapshot for each known place "
            "(name it in --axes if it is not the first of four)"
        )
    if (positions_m := given.extra["positions_m"]) is None:
        raise anmloc.Error(
            "expected the device's place in each snapshot: save positions_m in the file, "
            "or give --positions-m"
        )
    # With `disable=None`, the bar shows on a terminal only.
    with tqdm(desc="calibrating", unit="step", leave=False, disable=None) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        return anmloc.calibrate(given.request, positions_m, progress=show)

"""Simulate a capture and write it as a JSON request, ready for curl or `anmloc locate`."""

from __future__ import annotations

import argparse
import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from anmloc.simulation import Simulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scene",
        nargs="?",
        metavar="SCENE",
        help="JSON file with the body of /v1/simulations, or - for standard input "
        "(default: the paper's scene)",
    )
    parser.add_argument(
        "--snr-db", type=float, metavar="DB", help="SNR per sample (default: the scene's, or 10)"
    )
    parser.add_argument(
        "--seed", type=int, help="chooses pilots, phases and noise (default: the scene's, or 0)"
    )
    parser.add_argument(
        "--with-truth",
        action="store_true",
        help="write {request, truth, crlb} instead of the request alone",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="where to write (default: the screen)"
    )


def run(args: argparse.Namespace) -> int:
    from anmloc.request.wire import validate
    from anmloc.simulation import SimulationRequest, simulate

    scene = validate(SimulationRequest, _read_scene(args.scene))
    flags = {"snr_db": args.snr_db, "seed": args.seed}
    given = {name: value for name, value in flags.items() if value is not None}
    simulation = simulate(scene.model_copy(update=given))
    document = simulation.to_json()
    text = json.dumps(document if args.with_truth else document["request"], indent=2) + "\n"
    if args.output is None:
        sys.stdout.write(text)
    else:
        args.output.write_text(text)
        print(f"Wrote {args.output}. {_summary(simulation)}")
    return 0


def _read_scene(name: str | None) -> Any:
    from anmloc.request.wire import parse_json

    if name is None:
        return {}
    return parse_json(sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes())


def _summary(simulation: Simulation) -> str:
    (x, y), bound = simulation.truth.position_m, simulation.crlb
    facing = math.degrees(simulation.truth.orientation_rad)
    truth = f"The device is at ({x:g}, {y:g}) m and faces {facing:.2f}°"
    if bound is None:
        return f"{truth}; these paths cannot fix its position."
    return f"{truth}; the bound on its position is {bound.position_m:.2g} m."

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
        help="JSON file with the body of /v1/simulations, - for standard input, or one of the "
        "names paper, mast, three-stations and street-corner (default: paper)",
    )
    parser.add_argument(
        "--snr-db", type=float, metavar="DB", help="SNR per sample (default: the scene's, or 10)"
    )
    parser.add_argument(
        "--seed", type=int, help="chooses pilots, phases and noise (default: the scene's, or 0)"
    )
    parser.add_argument(
        "--send-map",
        action=argparse.BooleanOptionalAction,
        help="whether the request carries the scene's map (default: as the scene says)",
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
    flags = {"snr_db": args.snr_db, "seed": args.seed, "send_map": args.send_map}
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
    from anmloc.simulation import SCENE_NAMES, named_scene

    if name is None:
        return {}
    if name == "-":
        return parse_json(sys.stdin.buffer.read())
    if name in SCENE_NAMES and not Path(name).is_file():
        return named_scene(name)
    return parse_json(Path(name).read_bytes())


def _summary(simulation: Simulation) -> str:
    truth, bound = simulation.truth, simulation.crlb
    place = ", ".join(f"{coordinate:g}" for coordinate in truth.position_m)
    text = f"The device is at ({place}) m and faces {math.degrees(truth.orientation_rad):.2f}°"
    if bound is None:
        return f"{text}; these paths cannot fix its position."
    return f"{text}; the bound on its position is {bound.position_m:.2g} m."

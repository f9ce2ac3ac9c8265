"""Simulate a capture and write it as a JSON request, ready for curl or `anmloc locate`."""

from __future__ import annotations

import argparse
import json
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from anmloc.errors import Error
from anmloc.files import units

if TYPE_CHECKING:
    from anmloc.request.types import Map
    from anmloc.simulation import Simulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "scene",
        nargs="?",
        metavar="SCENE",
        help="JSON file with the body of /v1/simulations, - for standard input, or one of the "
        "names paper, mast, three-stations and street-corner (default: paper)",
    )
    add(
        "--snr-db",
        type=_number_in("db"),
        metavar="DB",
        help="SNR per sample (default: the scene's, or 10)",
    )
    add("--seed", type=int, help="chooses pilots, phases and noise (default: the scene's, or 0)")
    add(
        "--map",
        type=Path,
        metavar="FILE",
        help="walls in place of the scene's, as a request's map or as GeoJSON",
    )
    add(
        "--origin",
        type=lambda text: list(map(_number_in("deg"), text.split(","))),
        metavar="LAT,LON",
        help="for GeoJSON in degrees: the place that is (0, 0), with x east and y north",
    )
    add(
        "--send-map",
        action=argparse.BooleanOptionalAction,
        help="whether the request carries the scene's map (default: as the scene says)",
    )
    add(
        "--with-truth",
        action="store_true",
        help="write {request, truth, crlb} instead of the request alone",
    )
    add("-o", "--output", type=Path, metavar="FILE", help="where to write (default: the screen)")


def run(args: argparse.Namespace) -> int:
    from anmloc.simulation import simulate

    if args.origin and not args.map:
        raise Error("--origin: expected --map with it, got none")
    scene = _read_scene(args.scene)
    flags = {"snr_db": args.snr_db, "seed": args.seed, "send_map": args.send_map}
    flags["map"] = args.map and _with_walls_of(args.map, args.origin, scene.get("map"))
    simulation = simulate(scene | {name: flag for name, flag in flags.items() if flag is not None})
    document = simulation.to_json()
    text = json.dumps(document if args.with_truth else document["request"], indent=2) + "\n"
    if args.output is None:
        sys.stdout.write(text)
    else:
        args.output.write_text(text)
        print(f"Wrote {args.output}. {_summary(simulation)}")
    return 0


def _number_in(unit: str) -> Callable[[str], float]:
    def number(text: str) -> float:
        try:
            return units.converted(*(units.split(text) or (float(text), "")), unit)
        except ValueError:
            message = f"expected a number in {units.choices(unit)}, got {text!r}"
            raise argparse.ArgumentTypeError(message) from None

    return number


def _read_scene(name: str | None) -> dict[str, Any]:
    from anmloc.request.messages import kind_of
    from anmloc.request.wire import parse_json
    from anmloc.simulation import SCENE_NAMES, named_scene

    if name is None:
        return {}
    if name != "-" and not Path(name).exists():
        if name in SCENE_NAMES:
            return named_scene(name)
        raise Error(f"{name}: No such file, and none of the scenes {', '.join(SCENE_NAMES)}")
    scene = parse_json(sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes())
    if not isinstance(scene, dict):
        raise Error(f"expected a scene as a JSON object, got {kind_of(scene)}")
    return scene


def _with_walls_of(file: Path, origin: list[float] | None, scenes_map: Any) -> Map:
    """GeoJSON has no floor, ceiling or `std_m`, so those that the scene gives still hold."""
    from anmloc.files.maps import read_map
    from anmloc.request.types import Map

    own = Map.model_validate(scenes_map) if scenes_map else Map(walls=())
    return read_map(file, origin=origin, **own.model_dump(exclude={"walls"}, exclude_unset=True))


def _summary(simulation: Simulation) -> str:
    truth, bound = simulation.truth, simulation.crlb
    place = ", ".join(f"{coordinate:g}" for coordinate in truth.position_m)
    text = f"The device is at ({place}) m and faces {math.degrees(truth.orientation_rad):.2f}°"
    if bound is None:
        return f"{text}; these paths cannot fix its position."
    return f"{text}; the bound on its position is {bound.position_m:.2g} m."

"""Measure accuracy against SNR in the paper's scene, and speed."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from anmloc.errors import Error

_METHODS = ("anm", "anm-sdp", "dcs-somp")
_CASES = (
    *("paper", "tenfold", "uplink", "carrier", "room", "handset", "city", "panels", "office"),
    *("flawed", "larger", "stations", "walls"),
)

# The options that each part takes, with their defaults.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "accuracy": {
        "methods": _METHODS,
        "seed": 0,
        "trials": 200,
        "sdp_trials": 2,
        "snr_db": range(-20, 31, 5),
        "jobs": None,
        "output": Path(),
    },
    "speed": {"methods": _METHODS, "seed": 0, "cases": _CASES, "captures": 20, "repeats": 2},
    "service": {},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "part",
        nargs="?",
        choices=list(_DEFAULTS),
        help="accuracy: RMSE against SNR, as a picture and a CSV. speed: time and memory by "
        "stage. service: what HTTP and the queue add (default: accuracy, then speed)",
    )
    both = parser.add_argument_group("accuracy and speed").add_argument
    both("--methods", nargs="+", type=str.lower, choices=_METHODS, help="(default: all)")
    both("--seed", type=_integer(0), help="chooses pilots, phases and noise (default: 0)")

    accuracy = parser.add_argument_group("accuracy").add_argument
    accuracy(
        "--snr-db",
        nargs="+",
        type=_snr_db,
        metavar="DB",
        help="SNRs per sample (default: -20 to 30 in steps of 5)",
    )
    accuracy("--trials", type=_integer(1), metavar="N", help="at each SNR (default: 200)")
    accuracy(
        "--sdp-trials",
        type=_integer(1),
        metavar="N",
        help="the same for anm-sdp, which takes about 10 s a trial (default: 2)",
    )
    accuracy("--jobs", type=_integer(1), metavar="N", help="processes (default: one a core)")
    accuracy(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="where to write accuracy.png and accuracy.csv (default: here)",
    )

    speed = parser.add_argument_group("speed").add_argument
    speed(
        "--cases",
        nargs="+",
        type=str.lower,
        choices=_CASES,
        metavar="CASE",
        help=f"{', '.join(_CASES)} (default: all)",
    )
    speed("--captures", type=_integer(1), metavar="N", help="of each case (default: 20)")
    speed("--repeats", type=_integer(1), metavar="N", help="of each capture (default: 2)")


def run(args: argparse.Namespace) -> int:
    parts = [args.part] if args.part else ["accuracy", "speed"]
    names = {name for defaults in _DEFAULTS.values() for name in defaults}
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    for name in sorted(given):
        if not any(name in _DEFAULTS[part] for part in parts):
            raise Error(f"--{name.replace('_', '-')} is not an option of {args.part}")
    runners = import_module("anmloc_service.benchmark.parts")
    for part in parts:
        options = {name: given.get(name, default) for name, default in _DEFAULTS[part].items()}
        report = getattr(runners, f"run_{part}")(**options)
        print(report if part == parts[0] else f"\n{report}", flush=True)
    return 0


def _integer(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"expected an integer from {least} up, got {text!r}")
        return int(text)

    return parse


def _snr_db(text: str) -> float:
    try:
        if -40 <= float(text) <= 60:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number from -40 to 60, got {text!r}")

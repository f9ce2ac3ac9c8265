"""Start the service, localize two scenes over HTTP, and show each estimate beside the truth."""

from __future__ import annotations

import argparse
import math
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from anmloc.client import Client
    from anmloc.result import Path, Result
    from anmloc.simulation import Simulation

_SCENES = {
    "paper": "The paper's scene: two lines of 16 antennas in a plane, on one clock.",
    "mast": "A handset in a street, heard by a dual-polarized 8 x 8 panel on a 10 m mast. They\n"
    "share no clock and there is no map, so the range comes from the reflections.",
}
_HEADINGS = ("", "estimate", "truth", "error", "bound (CRLB)")
_PATH_NAMES = {"los": "direct", "single_bounce": "bounce", "multi_bounce": "bounces"}
_PATH_ANGLES = {"aod_rad": "AOD", "aoa_rad": "AOA", "aoa_elevation_rad": "elevation"}
_PATHS_SHOWN = 3

Row = tuple[str, ...]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The demo has no options."""


def run(args: argparse.Namespace) -> int:
    from anmloc.client import Client
    from anmloc_service.launch import running_service

    print("Starting the API, a worker and Redis ...", flush=True)
    with running_service() as url, Client(url) as client:
        fixes = [_show(name, client, url).fix for name in _SCENES]
    print("\nThe service has stopped. `make serve` or `anmloc serve` leaves it running.")
    return int("none" in fixes)


def _show(name: str, client: Client, url: str) -> Result:
    from anmloc.simulation import SimulationRequest, named_scene, simulate

    setup = SimulationRequest(**named_scene(name))
    simulation = simulate(setup)
    shape = " x ".join(map(str, simulation.request.resolved_captures[0].received.shape))
    print(f"\n{_SCENES[name]}\nPOST {url}/v1/localizations", flush=True)
    started = time.perf_counter()
    result = client.localize(simulation.request)
    elapsed_s = time.perf_counter() - started
    print(
        f"  {shape} samples at {setup.snr_db:g} dB SNR. Answered in {elapsed_s * 1e3:.0f} ms, "
        f"of which the worker computed for {result.diagnostics.compute_s * 1e3:.0f} ms.\n"
    )
    print(comparison(result, simulation), flush=True)
    return result


def comparison(result: Result, simulation: Simulation) -> str:
    """The verdict, the warnings, and a table of each estimate against its truth and its bound."""
    lines = [f"Fix: {result.fix}, from {len(result.paths)} paths"]
    if len(result.paths) > _PATHS_SHOWN:
        lines[0] += f", of which the first {_PATHS_SHOWN} are shown"
    lines += [f"Warning: {warning.message}" for warning in result.warnings]
    rows = [_HEADINGS, *_pose_rows(result, simulation)]
    for number, path in enumerate(result.paths[:_PATHS_SHOWN], 1):
        true = min(simulation.truth.paths, key=lambda true: abs(true.toa_s - path.toa_s))
        rows += _path_rows(f"path {number}, {_PATH_NAMES.get(path.kind, path.kind)}:", path, true)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "   ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in rows
    ]
    return "\n".join([*lines, "", *table])


def _pose_rows(result: Result, simulation: Simulation) -> list[Row]:
    truth, bound = simulation.truth, simulation.crlb
    if result.position_m is None or bound is None:
        return []
    places = (", ".join(map(_number, place)) for place in (result.position_m, truth.position_m))
    error_m = math.dist(result.position_m, truth.position_m)
    rows: list[Row] = [("position (m)", *places, _number(error_m), _number(bound.position_m))]
    if result.orientation_rad is not None:
        angles = result.orientation_rad, truth.orientation_rad, bound.orientation_rad
        rows.append(_angle_row("orientation (deg)", *angles))
    if result.clock_bias_s is not None and truth.clock_bias_s is not None:
        biases_s = result.clock_bias_s, truth.clock_bias_s, bound.clock_bias_s
        rows.append(_time_row("clock bias (ns)", *biases_s))
    return rows


def _path_rows(name: str, path: Path, true: Path) -> list[Row]:
    rows = [_time_row(f"{name} TOA (ns)", path.toa_s, true.toa_s, true.crlb.toa_s)]
    for field, label in _PATH_ANGLES.items():
        if getattr(path, field) is not None:
            angles = (getattr(each, field) for each in (path, true, true.crlb))
            rows.append(_angle_row(f"{' ' * len(name)} {label} (deg)", *angles))
    return rows


def _time_row(name: str, estimate: float, truth: float, bound: float | None) -> Row:
    return (name, *(_number(each, 1e9) for each in (estimate, truth, abs(estimate - truth), bound)))


def _angle_row(name: str, estimate: float, truth: float, bound: float | None) -> Row:
    angles = estimate, truth, abs(math.remainder(estimate - truth, math.tau)), bound
    return (name, *(_number(angle, math.degrees(1)) for angle in angles))


def _number(value: float | None, scale: float = 1.0) -> str:
    return "none" if value is None else f"{value * scale:.3f}"

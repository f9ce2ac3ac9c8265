"""Start the service, localize the paper's scene over HTTP, and show estimate beside truth."""

from __future__ import annotations

import argparse
import math
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from anmloc.result import Result
    from anmloc.simulation import Simulation

_HEADINGS = ("", "estimate", "truth", "error", "bound (CRLB)")
_PATH_NAMES = {"los": "direct", "single_bounce": "bounce"}

Row = tuple[str, ...]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The demo has no options."""


def run(args: argparse.Namespace) -> int:
    from anmloc.client import Client
    from anmloc.simulation import SimulationRequest, simulate
    from anmloc_service.launch import running_service

    setup = SimulationRequest()
    simulation = simulate(setup)
    subcarriers, antennas, symbols = simulation.request.received.shape
    print("Starting the API, a worker and Redis ...", flush=True)
    with running_service() as url, Client(url) as client:
        print(
            f"POST {url}/v1/localizations\n"
            f"  The paper's scene at {setup.snr_db:g} dB SNR: {subcarriers} subcarriers, "
            f"{antennas} antennas, {symbols} symbols.",
            flush=True,
        )
        started = time.perf_counter()
        result = client.localize(simulation.request)
        elapsed_s = time.perf_counter() - started
    print(
        f"  Answered in {elapsed_s * 1e3:.0f} ms, of which the worker computed for "
        f"{result.diagnostics.compute_s * 1e3:.0f} ms.\n"
    )
    print(comparison(result, simulation))
    print("\nThe service has stopped. `make serve` or `anmloc serve` leaves it running.")
    return int(result.fix == "none")


def comparison(result: Result, simulation: Simulation) -> str:
    """The verdict, the warnings, and a table of each estimate against its truth and its bound."""
    lines = [f"Fix: {result.fix}, from {len(result.paths)} paths"]
    lines += [f"Warning: {warning.message}" for warning in result.warnings]
    rows = [_HEADINGS, *_pose_rows(result, simulation), *_path_rows(result, simulation)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "   ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in rows
    ]
    return "\n".join([*lines, "", *table])


def _pose_rows(result: Result, simulation: Simulation) -> list[Row]:
    truth, bound = simulation.truth, simulation.crlb
    if result.position_m is None or result.orientation_rad is None or bound is None:
        return []
    position = (
        "position (m)",
        *(f"{x:.3f}, {y:.3f}" for x, y in (result.position_m, truth.position_m)),
        _number(math.dist(result.position_m, truth.position_m)),
        _number(bound.position_m),
    )
    angles = result.orientation_rad, truth.orientation_rad, bound.orientation_rad
    return [position, _angle_row("orientation (deg)", *angles)]


def _path_rows(result: Result, simulation: Simulation) -> list[Row]:
    rows: list[Row] = []
    for number, path in enumerate(result.paths, 1):
        true = min(simulation.truth.paths, key=lambda true: abs(true.toa_s - path.toa_s))
        name = f"path {number}, {_PATH_NAMES.get(path.kind, path.kind)}:"
        times_s = path.toa_s, true.toa_s, abs(path.toa_s - true.toa_s), true.crlb.toa_s
        under = " " * len(name)
        rows += [
            (f"{name} TOA (ns)", *(_number(time_s, 1e9) for time_s in times_s)),
            _angle_row(f"{under} AOD (deg)", path.aod_rad, true.aod_rad, true.crlb.aod_rad),
            _angle_row(f"{under} AOA (deg)", path.aoa_rad, true.aoa_rad, true.crlb.aoa_rad),
        ]
    return rows


def _angle_row(name: str, estimate: float, truth: float, bound: float | None) -> Row:
    angles = estimate, truth, abs(math.remainder(estimate - truth, math.tau)), bound
    return (name, *(_number(angle, math.degrees(1)) for angle in angles))


def _number(value: float | None, scale: float = 1.0) -> str:
    return "none" if value is None else f"{value * scale:.3f}"

"""Each part of the benchmark, from the command's options to the report that it prints."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

from anmloc_service.benchmark import accuracy, figure, processes, speed
from anmloc_service.benchmark.accuracy_tables import accuracy_report
from anmloc_service.benchmark.service import run_service_benchmark
from anmloc_service.benchmark.speed_tables import speed_report


def run_accuracy(
    methods: Sequence[str],
    seed: int,
    trials: int,
    sdp_trials: int,
    snr_db: Sequence[float],
    jobs: int | None,
    output: Path,
) -> str:
    output.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=output).close()  # fails now, not after the trials
    counts = {method: sdp_trials if method == "anm-sdp" else trials for method in methods}
    jobs = jobs or processes.available_cores()
    points = accuracy.measure(counts, sorted(set(snr_db)), seed, jobs)
    table, picture = output / "accuracy.csv", output / "accuracy.png"
    accuracy.write_csv(points, table)
    figure.draw(points, picture)
    return f"{accuracy_report(points)}\n\nWrote {picture} and {table}."


def run_speed(
    methods: Sequence[str], seed: int, cases: Sequence[str], captures: int, repeats: int
) -> str:
    cases, methods = list(dict.fromkeys(cases)), list(dict.fromkeys(methods))
    return speed_report(speed.measure(cases, methods, captures, repeats, seed), methods)


def run_service() -> str:
    return run_service_benchmark()

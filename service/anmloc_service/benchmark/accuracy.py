"""RMSE against SNR in the paper's scene, beside the CRLB."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from anmloc.model.numerics import Reals
from anmloc_service.benchmark.processes import fresh_processes, one_thread
from anmloc_service.benchmark.trial import QUANTITIES, Outcome, Trial, root_mean_square, run

# Well above the SNR at which the weakest path drowns.
POOLED_FROM_DB = 0.0


@dataclass(frozen=True)
class Point:
    """All trials of one method at one SNR. Arrays follow `QUANTITIES`."""

    method: str
    snr_db: float
    outcomes: tuple[Outcome, ...]

    @property
    def rmse(self) -> Reals:
        return root_mean_square(np.array([outcome.errors for outcome in self.outcomes]))

    @property
    def crlb(self) -> Reals:
        return root_mean_square(np.array([outcome.bounds for outcome in self.outcomes]))

    @property
    def gaps_db(self) -> Reals:
        return 20 * np.log10(self.rmse / self.crlb)

    @property
    def without_fix(self) -> int:
        return sum(not outcome.has_fix for outcome in self.outcomes)

    @property
    def not_converged(self) -> int:
        return sum(not outcome.converged for outcome in self.outcomes)


@dataclass(frozen=True)
class Pooled:
    """One method's distance from the CRLB over several SNRs."""

    trials: int
    gaps_db: Reals
    standard_errors_db: Reals


def measure(
    trials: Mapping[str, int], snrs_db: Sequence[float], seed: int, jobs: int
) -> list[Point]:
    """`trials` has each method's number of trials an SNR. `jobs` does not change the result."""
    # Number by number, so that slow and fast trials mix and the progress bar's forecast holds.
    plan = [Trial(m, snr, n, seed) for m in trials for snr in snrs_db for n in range(trials[m])]
    plan.sort(key=lambda trial: (trial.number + 0.5) / trials[trial.method])
    outcomes: dict[tuple[str, float], list[Outcome]] = {(m, s): [] for m in trials for s in snrs_db}
    finished = tqdm(_run_all(plan, jobs), "Accuracy", len(plan), unit="trial", smoothing=0)
    for outcome, trial in zip(finished, plan, strict=True):
        outcomes[trial.method, trial.snr_db].append(outcome)
    return [Point(method, snr_db, tuple(each)) for (method, snr_db), each in outcomes.items()]


def _run_all(plan: Sequence[Trial], jobs: int) -> Iterator[Outcome]:
    if jobs == 1:
        with one_thread():
            yield from map(run, plan)
    else:
        with fresh_processes(min(jobs, len(plan))) as processes:
            yield from processes.map(run, plan)


def pooled_gaps(points: Sequence[Point]) -> dict[str, Pooled]:
    """Each error is divided by its own bound, so that every SNR weighs the same."""
    ratios: dict[str, list[Reals]] = {}
    for point in points:
        if point.snr_db >= POOLED_FROM_DB:
            ratios.setdefault(point.method, []).extend(o.errors / o.bounds for o in point.outcomes)
    return {method: _pool(np.square(rows)) for method, rows in ratios.items() if len(rows) > 1}


def _pool(squares: Reals) -> Pooled:
    mean, standard_error = squares.mean(axis=0), squares.std(axis=0, ddof=1) / np.sqrt(len(squares))
    return Pooled(len(squares), 10 * np.log10(mean), 10 / np.log(10) * standard_error / mean)


def write_csv(points: Sequence[Point], path: Path) -> None:
    """One row for each method and SNR, in SI units."""
    figures = [f"{kind}_{name}" for kind in ("rmse", "crlb") for name in QUANTITIES]
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow(["method", "snr_db", "trials", "no_fix", "not_converged", *figures])
        for point in points:
            counts = len(point.outcomes), point.without_fix, point.not_converged
            values = (f"{value:.5g}" for value in (*point.rmse, *point.crlb))
            rows.writerow([point.method, f"{point.snr_db:g}", *counts, *values])

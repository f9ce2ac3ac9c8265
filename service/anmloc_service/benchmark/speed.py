"""Time by stage on one thread, against one FFT of the search space timed in the same run.

Other work on the machine only ever adds time. So the cases and the FFT take turns, the clock is
the process's CPU time, and each capture keeps its fastest repeat. Captures differ in the work that
they need, and the median and the 99th percentile over them are reported.
"""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import fft
from tqdm import tqdm

import anmloc
from anmloc.model.numerics import Complexes
from anmloc.request.types import Request, StationsRequest
from anmloc_service.benchmark import memory
from anmloc_service.benchmark.cases import CASES, FLAWED, LARGER, SERIES, Case, Trial, usual_case
from anmloc_service.benchmark.processes import fresh_processes, one_thread

# What is slow, and has no percentile in the report, takes only the first few captures.
FEW_CAPTURES = 5
_MOST_CAPTURES = {"dcs-somp": FEW_CAPTURES, "anm-sdp": 1}

# Windows counts CPU time in ticks of 16 ms.
_clock = time.perf_counter if sys.platform == "win32" else time.process_time


@dataclass(frozen=True)
class Timing:
    """One capture's seconds, and what they bought. `error_m` is infinite without a fix.

    `first_s` is the first of its repeats, which meets the capture and its map for the first time.
    """

    compute_s: float
    channel_s: float
    geometry_s: float
    first_s: float
    paths: int
    error_m: float


@dataclass
class Measurement:
    """One case, with its first request. A method that cannot take it is missing from `timings`."""

    request: Request | StationsRequest
    ffts_s: list[float] = field(default_factory=list)
    timings: dict[str, list[Timing]] = field(default_factory=dict)
    peaks: memory.Memory | None = None


def measure(
    names: Sequence[str], methods: Sequence[str], count: int, repeats: int, seed: int
) -> dict[str, Measurement]:
    """Times `count` captures of each case or series, `repeats` times each."""
    cases, measurements = dict(_cases(names)), dict[str, Measurement]()
    turns = [
        (number, name)
        for number in range(count)
        for name in cases
        if number < FEW_CAPTURES or name in CASES or name in FLAWED
    ]
    with one_thread():
        for method in methods:
            memory.warm_up(method)
        for number, name in tqdm(turns, "Time", unit="capture", disable=None, leave=False):
            trial = cases[name](np.random.default_rng([seed, number]))
            measurement = measurements.setdefault(name, Measurement(trial.request))
            if name in CASES and number < FEW_CAPTURES:
                measurement.ffts_s.append(time_fft(padded_grid(trial.request), repeats))
            for method in methods if name in CASES else ["anm"]:
                if number < _MOST_CAPTURES.get(method, count) and (
                    timing := _time(trial, method, repeats)
                ):
                    measurement.timings.setdefault(method, []).append(timing)

    sized = [each for name, each in measurements.items() if name in CASES or name in LARGER]
    for measurement in tqdm(sized, "Memory", unit="case", disable=None, leave=False):
        with fresh_processes(1) as process:
            measurement.peaks = process.submit(memory.measure, measurement.request).result()
    return measurements


def _cases(names: Sequence[str]) -> Iterator[tuple[str, Case]]:
    """The named cases, the members of the named series, and the cases that those depart from."""
    for name in names:
        for member, case in (SERIES.get(name) or {name: CASES[name]}).items():
            if (usual := usual_case(member)) in CASES:
                yield usual, CASES[usual]
            yield member, case


def padded_grid(request: Request | StationsRequest) -> Complexes:
    """For each look, the search grid padded with zeros to twice its size on each axis."""
    rx, tx = request.rx_and_tx(request.resolved_captures[0].base_station)
    shape = [size for size in (request.subcarriers, *rx.grid_shape, *tx.grid_shape) if size > 1]
    grid = np.ones((rx.looks * tx.looks, *shape), np.complex64)
    return np.pad(grid, [(0, 0), *((0, size) for size in shape)])


def time_fft(looks: Complexes, repeats: int) -> float:
    """The yardstick. Neither the padding nor a cold cache is counted in it."""
    seconds = []
    for _ in range(1 + repeats):
        began = _clock()
        for grid in looks:
            fft.fftn(grid)
        seconds.append(_clock() - began)
    return min(seconds)


def _time(trial: Trial, method: str, repeats: int) -> Timing | None:
    try:
        request = trial.request.model_copy(update={"method": method})
    except anmloc.InvalidRequest:
        return None
    runs = []
    for _ in range(1 if method == "anm-sdp" else repeats):
        began = _clock()
        result = anmloc.localize(request)
        runs.append((_clock() - began, result.diagnostics))
    seconds = min(each for each, _ in runs)
    # The stages are timed by the wall clock, so their shares come from the least interrupted run.
    stages = min((each for _, each in runs), key=lambda each: each.compute_s)
    channel_s, geometry_s = (
        part * seconds / stages.compute_s for part in (stages.channel_s, stages.geometry_s)
    )
    error_m = math.dist(result.position_m, trial.position_m) if result.position_m else math.inf
    return Timing(seconds, channel_s, geometry_s, runs[0][0], len(result.paths), error_m)

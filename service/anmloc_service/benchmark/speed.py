"""Time by stage on one thread, against one FFT of the search space timed in the same run.

Other work on the machine only ever adds time. So the FFT and the methods take turns, the clock is
the process's CPU time, and each capture keeps its fastest repeat. Captures differ in the work that
they need, and the median over them is reported. The FFT and the fast methods alike are timed on the
second of two calls, with warm caches.
"""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from scipy import fft
from tqdm import tqdm

import anmloc
from anmloc.model.numerics import Complexes
from anmloc.request.types import Request
from anmloc.result import Result
from anmloc_service.benchmark import memory
from anmloc_service.benchmark.cases import CASES, Capture
from anmloc_service.benchmark.processes import fresh_processes, one_thread

# Takes seconds, so it solves the first capture once.
SLOW_METHOD = "anm-sdp"

# Windows counts CPU time in ticks of 16 ms.
_clock = time.perf_counter if sys.platform == "win32" else time.process_time


@dataclass(frozen=True)
class Timing:
    """Seconds, and what they bought. `error_m` is infinite without a fix."""

    compute_s: float
    channel_s: float
    geometry_s: float
    paths: float
    error_m: float


@dataclass(frozen=True)
class Measurement:
    """One case. A method that cannot take it is missing from `timings` and `memories`."""

    case: str
    request: Request
    fft_s: float
    timings: dict[str, Timing]
    memories: dict[str, memory.Memory]


def measure(
    cases: Sequence[str], methods: Sequence[str], count: int, repeats: int, seed: int
) -> list[Measurement]:
    """Times `count` captures of each case, `repeats` times each."""
    seeds = np.random.SeedSequence(seed).generate_state(count)
    captures = {case: [CASES[case](int(each)) for each in seeds] for case in cases}
    runs: dict[tuple[str, str, int], list[tuple[float, Result]]] = {}
    ffts: dict[tuple[str, int], list[float]] = {}
    # Cases take turns too, so that one can be compared with another.
    turns = [(r, case, n) for r in range(repeats) for case in cases for n in range(count)]
    with one_thread():
        for method in methods:
            memory.warm_up(method)
        for repeat, case, number in tqdm(turns, "Time", unit="turn", disable=None, leave=False):
            capture = captures[case][number]
            ffts.setdefault((case, number), []).append(time_fft(padded_grid(capture.request)))
            for method, request in _requests(capture, methods).items():
                if method != SLOW_METHOD or repeat == number == 0:
                    runs.setdefault((case, method, number), []).append(_time_method(request))

    measurements = []
    for case in tqdm(cases, "Memory", unit="case", disable=None, leave=False):
        first, timings, memories = captures[case][0], {}, {}
        for method, request in _requests(first, methods).items():
            keys = [key for key in runs if key[:2] == (case, method)]
            fastest = [_fastest(runs[k], captures[case][k[2]]) for k in keys]
            timings[method] = Timing(*map(median, zip(*fastest, strict=True)))
            with fresh_processes(1) as process:
                memories[method] = process.submit(memory.measure, request).result()
        fft_s = median(min(ffts[case, number]) for number in range(count))
        measurements.append(Measurement(case, first.request, fft_s, timings, memories))
    return measurements


def padded_grid(request: Request) -> Complexes:
    """N × Nr × Nt values, padded with zeros to twice that on each axis, in single precision."""
    shape = len(request.received), request.rx_array.elements, request.tx_array.elements
    return np.pad(np.ones(shape, np.complex64), [(0, size) for size in shape])


def time_fft(grid: Complexes) -> float:
    """The yardstick. Neither the padding nor a cold cache is counted in it."""
    fft.fftn(grid)
    began = _clock()
    fft.fftn(grid)
    return _clock() - began


def _time_method(request: Request) -> tuple[float, Result]:
    if request.method != SLOW_METHOD:
        anmloc.localize(request)
    began = _clock()
    result = anmloc.localize(request)
    return _clock() - began, result


def _requests(capture: Capture, methods: Sequence[str]) -> dict[str, Request]:
    """The capture for each method that can take it."""
    requests = {}
    for method in methods:
        try:
            requests[method] = capture.request.model_copy(update={"method": method})
        except anmloc.InvalidRequest:
            continue
    return requests


def _fastest(runs: list[tuple[float, Result]], capture: Capture) -> tuple[float, ...]:
    """The fields of a `Timing`. The stages' shares come from the least interrupted repeat."""
    clocks, results = zip(*runs, strict=True)
    result = min(results, key=lambda each: each.diagnostics.compute_s)
    stages, seconds = result.diagnostics, min(clocks)
    scale = seconds / stages.compute_s
    error_m = math.dist(result.position_m, capture.position_m) if result.position_m else math.inf
    return seconds, scale * stages.channel_s, scale * stages.geometry_s, len(result.paths), error_m

"""Measurements as text to print."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from anmloc.request.types import Request
from anmloc_service.benchmark.accuracy import POOLED_FROM_DB, Point, pooled_gaps
from anmloc_service.benchmark.speed import Measurement

_Row = tuple[str, ...]
_QUANTITY_NAMES = ("TOA", "AOA", "AOD", "Orientation", "Position")


def accuracy_report(points: Sequence[Point]) -> str:
    rows: list[_Row] = [("Method", "SNR dB", "Trials", "No fix", *_QUANTITY_NAMES, "Position m")]
    for point in points:
        counts = f"{point.snr_db:g}", str(len(point.outcomes)), str(point.without_fix)
        gaps = (f"{gap:+.1f}" for gap in point.gaps_db)
        rows.append((point.method, *counts, *gaps, f"{point.rmse[-1]:.3g}"))
    lines = ["RMSE over the CRLB in dB, and the position's RMSE", *_aligned(rows, 1)]
    if pooled := pooled_gaps(points):
        rows = [("Method", "Trials", *_QUANTITY_NAMES)]
        for method, each in pooled.items():
            pairs = zip(each.gaps_db, each.standard_errors_db, strict=True)
            rows.append((method, str(each.trials), *(f"{g:+.2f} +/- {e:.2f}" for g, e in pairs)))
        title = f"From {POOLED_FROM_DB:g} dB up, pooled: dB over the CRLB, with its standard error"
        lines += ["", title, *_aligned(rows, 1)]
    return "\n".join(lines)


def speed_report(measurements: Sequence[Measurement], methods: Sequence[str]) -> str:
    return "\n".join(
        [
            "CPU time on one thread, in ms. FFT: complex64, of the grid doubled on each axis",
            *_aligned(list(_time_rows(measurements)), 3),
            *_ratios(measurements),
            *_refusals(measurements, methods),
            "",
            "Peak memory in MB: arrays and objects beyond the request, and the whole process",
            *_aligned(list(_memory_rows(measurements)), 2),
        ]
    )


def _time_rows(measurements: Sequence[Measurement]) -> Iterator[_Row]:
    stages = "Channel", "Geometry", "Rest", "Compute"
    yield "Case", "N, Nr x Nt, G", "Method", *stages, "FFT", "In FFTs", "Paths", "Error m"
    for each in measurements:
        for method, timing in each.timings.items():
            rest_s = timing.compute_s - timing.channel_s - timing.geometry_s
            times = timing.channel_s, timing.geometry_s, max(rest_s, 0), timing.compute_s
            yield (
                each.case,
                _size(each.request),
                method,
                *(f"{seconds * 1e3:.2f}" for seconds in times),
                f"{each.fft_s * 1e3:.3f}",
                f"{timing.compute_s / each.fft_s:.1f}",
                f"{timing.paths:g}",
                f"{timing.error_m:.2g}" if math.isfinite(timing.error_m) else "no fix",
            )


def _memory_rows(measurements: Sequence[Measurement]) -> Iterator[_Row]:
    yield "Case", "Method", "Samples", "Channel", "Geometry", "Peak", "Peak / samples", "Process"
    for each in measurements:
        arrays = each.request.received, each.request.pilots
        samples = sum(array.nbytes for array in arrays if array is not None)
        for method, memory in each.memories.items():
            sizes = samples, memory.channel, memory.geometry, memory.overall
            yield (
                each.case,
                method,
                *(f"{size / 1e6:.2f}" for size in sizes),
                f"{memory.overall / samples:.1f}",
                f"{memory.process / 1e6:.0f}" if memory.process else "-",
            )


def _ratios(measurements: Sequence[Measurement]) -> Iterator[str]:
    seconds = {
        (each.case, method): timing.compute_s
        for each in measurements
        for method, timing in each.timings.items()
    }
    if paper_s := seconds.get(("paper", "anm")):
        if sdp_s := seconds.get(("paper", "anm-sdp")):
            yield f"In the paper's case, anm is {sdp_s / paper_s:.0f} times as fast as anm-sdp."
        if room_s := seconds.get(("room", "anm")):
            yield f"The room takes anm {room_s / paper_s:.1f} times as long as the paper's case."


def _refusals(measurements: Sequence[Measurement], methods: Sequence[str]) -> Iterator[str]:
    for method in methods:
        if cases := [each.case for each in measurements if method not in each.timings]:
            yield f"Too large for {method}: {', '.join(cases)}."


def _size(request: Request) -> str:
    size = f"{len(request.received)}, {request.rx_array.elements} x {request.tx_array.elements}"
    return size if request.pilots is None else f"{size}, {request.received.shape[2]}"


def _aligned(rows: Sequence[_Row], names: int) -> Iterator[str]:
    """The first `names` columns go to the left, and the figures to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(
            cell.ljust(width) if column < names else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )

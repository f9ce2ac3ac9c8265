"""The speed benchmark's measurements as the Markdown tables of docs/performance.md."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from anmloc.request.types import Array
from anmloc_service.benchmark.cases import CASES, FLAWED, LARGER, STATIONS, WALLS, usual_case
from anmloc_service.benchmark.speed import Measurement

_Row = tuple[str, ...]
_Measurements = Mapping[str, Measurement]


def speed_report(measurements: _Measurements, methods: Sequence[str]) -> str:
    tables = {
        "One fix": _time_rows(measurements),
        "The reference methods": _method_rows(measurements, [m for m in methods if m != "anm"]),
        "A flawed radio, or wrong pilots": _flawed_rows(measurements),
        "Ten times the size": _larger_rows(measurements),
        "Stations": _station_rows(measurements),
        "Walls": _wall_rows(measurements),
        "Memory": _memory_rows(measurements),
    }
    filled = {title: list(rows) for title, rows in tables.items()}
    return "\n\n".join(
        f"## {title}\n\n{_markdown(rows)}" for title, rows in filled.items() if len(rows) > 1
    )


def _time_rows(measurements: _Measurements) -> Iterator[_Row]:
    times = "Channel", "Geometry", "Median", "99th percentile", "FFT", "Median in FFTs"
    yield "Case", "Subcarriers, receiver, transmitter", *times, "Paths", "Error"
    for name, each in _of(measurements, CASES):
        rx, tx = each.request.rx_and_tx(each.request.resolved_captures[0].base_station)
        fft_s = float(np.median(each.ffts_s))
        yield (
            name,
            f"{each.request.subcarriers:,}; {_layout(rx)}; {_layout(tx)}",
            *_stages(each),
            _ms(_p99(each)),
            _ms(fft_s),
            f"{_median(each) / fft_s:.1f}",
            *_outcome(each),
        )


def _method_rows(measurements: _Measurements, methods: Sequence[str]) -> Iterator[_Row]:
    yield "Case", "Method", "Median", "Over `anm`", "Error"
    for name, each in measurements.items():
        for method in methods:
            if method in each.timings:
                seconds, error_m = (_median(each, f, method) for f in ("compute_s", "error_m"))
                ratio = f"{seconds / _median(each):,.1f} ×" if "anm" in each.timings else ""
                yield name, f"`{method}`", _ms(seconds), ratio, _distance(error_m)


def _flawed_rows(measurements: _Measurements) -> Iterator[_Row]:
    yield "Case", "Median", "99th percentile", "That over the usual median", "Paths", "Error"
    for name, each in _of(measurements, FLAWED):
        ratio = _ratio(_p99(each), measurements[usual_case(name)])
        yield name, _ms(_median(each)), _ms(_p99(each)), ratio, *_outcome(each)


def _larger_rows(measurements: _Measurements) -> Iterator[_Row]:
    yield "Case", "Channel", "Geometry", "Median", "Over the usual median", "Paths", "Error"
    for name, each in _of(measurements, LARGER):
        ratio = _ratio(_median(each), measurements[usual_case(name)])
        yield name, *_stages(each), ratio, *_outcome(each)


def _station_rows(measurements: _Measurements) -> Iterator[_Row]:
    yield "Case", "Channel", "Geometry", "Median", "Per station", "Paths", "Error"
    for name, each in _of(measurements, STATIONS):
        share_s = _median(each) / len(each.request.resolved_captures)
        yield name, *_stages(each), _ms(share_s), *_outcome(each)


def _wall_rows(measurements: _Measurements) -> Iterator[_Row]:
    yield "Case", "Channel", "Geometry", "Median", "With a new map", "Paths", "Error"
    for name, each in _of(measurements, WALLS):
        yield name, *_stages(each), _ms(_median(each, "first_s")), *_outcome(each)


def _memory_rows(measurements: _Measurements) -> Iterator[_Row]:
    yield "Case", "Samples", "Channel", "Geometry", "Peak", "Peak over samples", "Whole process"
    for name, each in measurements.items():
        if peaks := each.peaks:
            arrays = (a for c in each.request.resolved_captures for a in (c.received, c.pilots))
            samples = sum(array.nbytes for array in arrays if array is not None)
            sizes = samples, peaks.channel, peaks.geometry, peaks.overall
            process = f"{peaks.process / 1e6:.0f} MB" if peaks.process else ""
            megabytes = (f"{_rounded(size / 1e6)} MB" for size in sizes)
            yield name, *megabytes, f"{peaks.overall / samples:.1f} ×", process


def _of(measurements: _Measurements, names: Mapping[str, object]) -> list[tuple[str, Measurement]]:
    """Those of these cases that `anm` was timed on."""
    found = ((name, measurements.get(name)) for name in names)
    return [(name, each) for name, each in found if each and "anm" in each.timings]


def _median(each: Measurement, field: str = "compute_s", method: str = "anm") -> float:
    return float(np.median([getattr(timing, field) for timing in each.timings[method]]))


def _p99(each: Measurement) -> float:
    return float(np.percentile([timing.compute_s for timing in each.timings["anm"]], 99))


def _ratio(seconds: float, usual: Measurement) -> str:
    return f"{seconds / _median(usual):.1f} ×" if "anm" in usual.timings else ""


def _stages(each: Measurement) -> _Row:
    return tuple(_ms(_median(each, field)) for field in ("channel_s", "geometry_s", "compute_s"))


def _outcome(each: Measurement) -> _Row:
    return f"{_median(each, 'paths'):g}", _distance(_median(each, "error_m"))


def _layout(array: Array) -> str:
    if array.type == "ports":
        return f"{array.antennas} ports"
    return " × ".join(str(size) for size in (*array.grid_shape, array.looks) if size > 1)


def _ms(seconds: float) -> str:
    return f"{_rounded(seconds * 1e3)} ms"


def _distance(metres: float) -> str:
    return f"{_rounded(metres * 100)} cm" if math.isfinite(metres) else "no fix"


def _rounded(value: float) -> str:
    """Two digits, or all before the point."""
    return f"{value:,.0f}" if value >= 9.95 else f"{value:#.2g}"


def _markdown(rows: Sequence[_Row]) -> str:
    """Padded, so that it reads as well in a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        [name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])] for name, *figures in rows
    ]
    lines.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)

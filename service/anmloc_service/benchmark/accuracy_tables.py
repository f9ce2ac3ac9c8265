"""The accuracy benchmark's measurements as text to print."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from anmloc_service.benchmark.accuracy import POOLED_FROM_DB, Point, pooled_gaps

_Row = tuple[str, ...]
_QUANTITY_NAMES = ("TOA", "AOA", "AOD", "Orientation", "Position")


def accuracy_report(points: Sequence[Point]) -> str:
    rows: list[_Row] = [("Method", "SNR dB", "Trials", "No fix", *_QUANTITY_NAMES, "Position m")]
    for point in points:
        counts = f"{point.snr_db:g}", str(len(point.outcomes)), str(point.without_fix)
        gaps = (f"{gap:+.1f}" for gap in point.gaps_db)
        rows.append((point.method, *counts, *gaps, f"{point.rmse[-1]:.3g}"))
    lines = ["RMSE over the CRLB in dB, and the position's RMSE", *_aligned(rows)]
    if pooled := pooled_gaps(points):
        rows = [("Method", "Trials", *_QUANTITY_NAMES)]
        for method, each in pooled.items():
            pairs = zip(each.gaps_db, each.standard_errors_db, strict=True)
            rows.append((method, str(each.trials), *(f"{g:+.2f} +/- {e:.2f}" for g, e in pairs)))
        title = f"From {POOLED_FROM_DB:g} dB up, pooled: dB over the CRLB, with its standard error"
        lines += ["", title, *_aligned(rows)]
    return "\n".join(lines)


def _aligned(rows: Sequence[_Row]) -> Iterator[str]:
    """The first column goes to the left, and the figures to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(
            cell.ljust(width) if column == 0 else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )

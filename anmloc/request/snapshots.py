"""Tells the axes of one snapshot from the other axes that an array may come with."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from anmloc.errors import InvalidRequest
from anmloc.request import doors
from anmloc.request.codec import ComplexArray, SentArray

_SIONNA_AXES = ("rx_antenna", "tx_antenna", "subcarrier")


def is_series(received: SentArray) -> bool:
    """Whether these samples belong in a batch."""
    return _has_snapshots(_squeezed("received", received))


def one_snapshot(field: str, sent: SentArray) -> SentArray:
    """The array with at most three axes. Further axes of length 1, as Sionna's, are dropped."""
    if not _has_snapshots(sent := _squeezed(field, sent)):
        return sent
    if field == "received":
        cause = f"many snapshots are a batch: {doors.BATCH}"
    else:
        cause = f"all snapshots of a batch share their {field}"
    message = f"expected one snapshot, with at most 3 axes, got shape {sent.values.shape}; {cause}"
    raise InvalidRequest.at(f"/{field}", message)


def _has_snapshots(sent: SentArray) -> bool:
    return sent.values.ndim > 3 or "snapshot" in (sent.axes or ())


def _squeezed(field: str, sent: SentArray) -> SentArray:
    values, axes = sent.values, sent.axes
    if field == "received" and _is_from_sionna(values):
        values, axes = _without_sionna_axes(values), axes or _SIONNA_AXES
        values = values[0] if len(values) == 1 else values
    elif values.ndim > 4 or (values.ndim == 4 and (axes or len(values) == 1)):
        values = values.squeeze()
    return SentArray(values, axes)


def series(sent: SentArray) -> SentArray:
    """`received` of a batch with the snapshots first, and the names of its other axes."""
    values, axes = sent.values, sent.axes
    if _is_from_sionna(values):
        values, axes = _without_sionna_axes(values), axes or _SIONNA_AXES
    if axes is not None and "snapshot" not in axes:
        if len(axes) >= values.ndim:
            message = f"expected snapshot among a batch's axes, got {', '.join(axes)}"
            raise InvalidRequest.at("/received/axes", message)
        axes = ("snapshot", *axes)
    values = with_axes(values, len(axes) if axes else min(max(values.ndim, 1), 4))
    if axes is not None:
        place = axes.index("snapshot")
        values, axes = np.moveaxis(values, place, 0), axes[:place] + axes[place + 1 :]
    return SentArray(values, axes or None)


def with_axes(values: ComplexArray, count: int) -> ComplexArray:
    """The array with `count` axes: less its last of length 1, or with those that MATLAB drops."""
    while values.ndim > count and 1 in values.shape:
        values = values.squeeze(values.ndim - 1 - values.shape[::-1].index(1))
    if values.ndim > count:
        message = f"expected a name for each axis of shape {values.shape}, got {count}"
        raise InvalidRequest.at("/received/axes", message)
    return values.reshape(values.shape + (1,) * (count - values.ndim))


def first_of(snapshots: SentArray) -> SentArray:
    """The first snapshot of what `series` returns."""
    return SentArray(snapshots.values[0, ...], snapshots.axes)


def axes_as_sent(received: SentArray) -> tuple[str, ...] | None:
    """The names of the axes, if they came with the samples or are plainly Sionna's."""
    return received.axes or (_SIONNA_AXES if _is_from_sionna(received.values) else None)


def arranged_like(values: ComplexArray, first: ComplexArray) -> ComplexArray:
    """All snapshots with their axes as in `first`, which is a view of the first snapshot."""
    return as_strided(values, (len(values), *first.shape), (values.strides[0], *first.strides))


def _is_from_sionna(values: ComplexArray) -> bool:
    """Its axes: ([batch], receiver, rx_antenna, transmitter, tx_antenna, time, subcarrier)."""
    return values.ndim in (6, 7) and _sionna_counts(values).count(1) >= values.ndim - 4


def _sionna_counts(values: ComplexArray) -> list[int]:
    return [*values.shape[:-5], values.shape[-4], values.shape[-2]]


def _without_sionna_axes(values: ComplexArray) -> ComplexArray:
    """(snapshot, rx_antenna, tx_antenna, subcarrier): what it has several of are the snapshots."""
    antennas_last = np.moveaxis(values, (-5, -3), (-3, -2))
    return antennas_last.reshape(-1, *antennas_last.shape[-3:])

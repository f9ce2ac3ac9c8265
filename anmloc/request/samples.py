"""Checks on the values in a request's arrays, once their axes are in order."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from anmloc.errors import InvalidRequest
from anmloc.request import limits
from anmloc.request.codec import ComplexArray
from anmloc.request.shapes import axis_names


def usable(arrays: Mapping[str, ComplexArray]) -> dict[str, ComplexArray]:
    """The arrays, contiguous and finite. Junk where nothing was sent is set to zero.

    A batch's snapshots are left to be judged one by one, so that a bad one spoils no other.
    """
    arrays = {field: np.ascontiguousarray(values) for field, values in arrays.items()}
    for field in sorted(arrays, key=lambda field: field == "received"):
        if arrays[field].ndim > 3:
            continue
        peak = _peak(arrays[field])
        if field == "received" and "pilots" in arrays and not _is_in_range(peak):
            arrays[field] = _without_unsounded(arrays[field], arrays["pilots"])
            peak = _peak(arrays[field])
        if not _is_in_range(peak):
            raise InvalidRequest.at(f"/{field}", _fault(field, arrays, peak))
        if peak == 0 and field != "received":
            raise InvalidRequest.at(f"/{field}", "expected some value other than zero, got none")
    return arrays


def usable_calibration(values: ComplexArray) -> ComplexArray:
    """The chains' responses, contiguous, finite, and not all dead."""
    values = np.ascontiguousarray(values)
    if not math.isfinite(peak := _peak(values)):
        message = "expected finite numbers, got NaN, Infinity or null (0 marks a dead chain or bin)"
        raise InvalidRequest.at("/calibration", message)
    if not _is_in_range(peak):
        raise InvalidRequest.at("/calibration", _out_of_range(peak))
    if peak == 0:
        raise InvalidRequest.at("/calibration", "expected some value other than zero, got none")
    return values


def used_subcarriers(received: ComplexArray, pilots: ComplexArray | None) -> NDArray[np.bool_]:
    """Which subcarriers carry pilots or, in a channel estimate, any value at all."""
    telling = received if pilots is None else pilots
    if telling[..., 0, 0].all():  # the usual case, told without a pass over all values
        return np.ones(len(received), bool)
    return np.broadcast_to(telling.any(axis=(-2, -1)), len(received))


def _peak(values: ComplexArray) -> float:
    """The largest real or imaginary part, or NaN. It allocates nothing."""
    parts = values.reshape(-1).view(values.real.dtype)
    with np.errstate(invalid="ignore"):
        return max(float(parts.max()), -float(parts.min()))


def _is_in_range(peak: float) -> bool:
    return peak == 0 or limits.MIN_PEAK_MAGNITUDE <= peak <= limits.MAX_PEAK_MAGNITUDE


def _without_unsounded(received: ComplexArray, pilots: ComplexArray) -> ComplexArray:
    cleaned = received.copy()
    cleaned[~used_subcarriers(received, pilots)] = 0
    cleaned[:, :, ~pilots.any(axis=(0, 1))] = 0
    return cleaned


def _out_of_range(peak: float) -> str:
    return (
        f"expected the largest value between {limits.MIN_PEAK_MAGNITUDE:g} and "
        f"{limits.MAX_PEAK_MAGNITUDE:g}, got about 1e{math.log10(peak):.0f} "
        "(wrong dtype or byte order?)"
    )


def _fault(field: str, arrays: Mapping[str, ComplexArray], peak: float) -> str:
    if math.isfinite(peak):
        return _out_of_range(peak)
    broken = ~np.isfinite(arrays[field])
    names = axis_names(field, has_pilots="pilots" in arrays, has_combiners="combiners" in arrays)
    first = np.unravel_index(broken.argmax(), broken.shape)
    where = ", ".join(f"{name} {index}" for name, index in zip(names, first, strict=True))
    advice = "its pilots" if "pilots" in arrays else "all its values"
    return (
        f"expected finite numbers, got NaN, Infinity or null in {np.count_nonzero(broken)} of "
        f"{broken.size}, first at {where}, counting from 0. "
        f"To leave a subcarrier out, set {advice} to zero."
    )

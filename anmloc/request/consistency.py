"""Checks of a request's fields against each other, once each is valid alone."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from anmloc.errors import InvalidRequest
from anmloc.model.arrays import comb
from anmloc.model.method_limits import refusal
from anmloc.request import limits, samples
from anmloc.request import quantities as q
from anmloc.request.antennas import Array, check_spacings
from anmloc.request.arranging import blaming
from anmloc.request.ends import BaseStation, check_flat
from anmloc.request.radio import Capture, RadioRequest


def check_settings(request: RadioRequest) -> None:
    """All that can be told without the samples."""
    if (request.subcarrier_spacing_hz is None) == (request.bandwidth_hz is None):
        came = "neither" if request.bandwidth_hz is None else "both"
        message = f"expected subcarrier_spacing_hz or bandwidth_hz, got {came}"
        raise InvalidRequest.at("/subcarrier_spacing_hz", message)
    if request.link == "uplink" and "steering" not in request.model_fields_set:
        raise InvalidRequest.at(
            "/steering",
            'required on the uplink, where the wrong one mirrors the position: "3gpp" '
            '(TR 38.901, Sionna) or "hermitian" (the receive phase has a minus sign)',
        )
    stations = [capture.base_station for capture in request.own_captures]
    for number, station in enumerate(stations):
        with blaming(request, number):
            _check_station(station, stations[0], request.wavelength_m)
    if not stations[0].in_space:
        check_flat(request.device, "/device")
    check_spacings(request.device.array, "/device/array", request.wavelength_m)


def check_samples(request: RadioRequest) -> None:
    """The sizes of the arrays, once their axes are in order."""
    captures, count, grid_points = request.resolved_captures, request.subcarriers, 0
    for number, capture in enumerate(captures):
        with blaming(request, number):
            _check_sizes(capture, count)
            _check_calibration(capture.base_station.array, "/base_station/array", count)
    _check_calibration(request.device.array, "/device/array", count)
    _check_bandwidth(request, count)
    places = sum(math.prod(map(_places, request.rx_and_tx(c.base_station))) for c in captures)
    surely_fits = (int(np.ptp(request.indices)) + 1) * places <= limits.MAX_GRID_POINTS
    if surely_fits and request.method == "anm":
        return
    for number, capture in enumerate(captures):
        with blaming(request, number):
            used = _used_indices(request, capture)
            grid_points = _checked_grid(request, capture, used, grid_points)
            _check_method(request, capture, used)


def _check_station(station: BaseStation, first: BaseStation, wavelength_m: float) -> None:
    if station.in_space != first.in_space:
        expected = "[x, y, z]" if first.in_space else "[x, y]"
        message = f"expected {expected} as in capture 0: the stations are all flat, or all have z"
        raise InvalidRequest.at("/base_station/position_m", message)
    if not station.in_space:
        check_flat(station, "/base_station")
    check_spacings(station.array, "/base_station/array", wavelength_m)


def _check_sizes(capture: Capture, first_count: int) -> None:
    count, chains, symbols = capture.received.shape[-3:]
    if count != first_count:
        raise InvalidRequest.at(
            "/received",
            f"expected {first_count} subcarriers as in capture 0, got {count} (all captures "
            "share one band: fill the subcarriers that a station lacks with zeros)",
        )
    for name, length, most in (
        ("subcarriers", count, limits.MAX_SUBCARRIER_SPAN),
        ("chains", chains, limits.MAX_ELEMENTS),
        ("symbols", symbols, limits.MAX_SYMBOLS),
    ):
        if length > most:
            raise InvalidRequest.at("/received", f"expected at most {most} {name}, got {length}")


def _check_calibration(array: Array, pointer: str, count: int) -> None:
    calibration = array.calibration
    if calibration is not None and calibration.ndim == 2 and len(calibration) != count:
        message = f"expected {count} subcarriers as in received, got {len(calibration)}"
        raise InvalidRequest.at(f"{pointer}/calibration", message)


def _check_bandwidth(request: RadioRequest, count: int) -> None:
    if request.bandwidth_hz is None:
        return
    if request.subcarrier_indices not in (None, tuple(range(count))):
        raise InvalidRequest.at(
            "/bandwidth_hz",
            "needs the default indices 0 to N-1; with subcarrier_indices, give "
            "subcarrier_spacing_hz instead",
        )
    if request.spacing_hz < q.SUBCARRIER_SPACING_HZ.low:
        raise InvalidRequest.at(
            "/bandwidth_hz",
            f"expected at least {q.SUBCARRIER_SPACING_HZ.low:g} Hz for each of {count} "
            f"subcarriers, got {request.spacing_hz:.4g} (kHz or MHz? The unit is Hz)",
        )


def _places(array: Array) -> int:
    """The search runs over the whole grid, holes and all."""
    return math.prod(array.grid_shape) * array.looks


def _used_indices(request: RadioRequest, capture: Capture) -> NDArray[np.int64]:
    received = capture.received
    if received.ndim == 4:  # a batch must have room for what any of its snapshots uses
        received = np.asarray(received.any(axis=0))
    used = request.indices[samples.used_subcarriers(received, capture.pilots)]
    return used if used.size else request.indices[:1]  # silence: there is nothing to search


def _checked_grid(
    request: RadioRequest, capture: Capture, used: NDArray[np.int64], earlier: int
) -> int:
    """The grid points of this capture and the earlier ones."""
    n_rx, n_tx = map(_places, request.rx_and_tx(capture.base_station))
    span = int(comb(used)[0].max()) + 1
    if (total := earlier + span * n_rx * n_tx) > limits.MAX_GRID_POINTS:
        rest = f" on top of {earlier} in the captures before (the limit is on their sum)"
        raise InvalidRequest.at(
            "/received",
            f"expected at most {limits.MAX_GRID_POINTS} for subcarrier span (in comb steps) x "
            f"receive elements x transmit elements, got {span} x {n_rx} x {n_tx}"
            + (rest if earlier else ""),
        )
    return total


def _check_method(request: RadioRequest, capture: Capture, used: NDArray[np.int64]) -> None:
    if request.method == "anm":
        return
    rx, tx = request.rx_and_tx(capture.base_station)
    if beyond := _beyond_a_line(rx) or _beyond_a_line(tx):
        raise InvalidRequest.at(
            "/method",
            f'"{request.method}" needs a full line of elements at each end, got {beyond}; '
            'use "anm", which takes this request',
        )
    symbols, has_combiners = capture.received.shape[-1], capture.combiners is not None
    if why := refusal(
        request.method, used, rx.antennas, tx.antennas, symbols, has_combiners, capture.num_paths
    ):
        raise InvalidRequest.at("/method", why)


def _beyond_a_line(array: Array) -> str | None:
    """What the array has that the two reference methods cannot take."""
    if array.type == "ports":
        return "ports"
    if array.grid_shape[0] > 1:
        return "a panel"
    if array.polarizations > 1:
        return "two polarizations"
    if array.antennas < _places(array):
        return "an element_map with gaps"
    if array.calibration is not None and not array.calibration.all():
        return "a calibration with dead chains or bins"
    return None

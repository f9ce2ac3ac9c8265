"""Checks of a request's fields against each other, once each is valid alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from anmloc.channel.limits import refusal
from anmloc.errors import InvalidRequest
from anmloc.model.radio import comb
from anmloc.request import limits, samples, shapes
from anmloc.request import quantities as q

if TYPE_CHECKING:
    from anmloc.request.types import Request

ARRAY_FIELDS = ("received", "pilots", "combiners")


def check_combinations(request: Request) -> None:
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
    if request.combiners is not None and request.pilots is None:
        raise InvalidRequest.at("/combiners", "expected pilots with them, got none")


def arranged_arrays(request: Request) -> dict[str, Any]:
    """The arrays as the pipeline takes them, from the `SentArray`s that the fields hold."""
    sent = {name: array for name in ARRAY_FIELDS if (array := getattr(request, name)) is not None}
    indices = request.subcarrier_indices
    sizes = shapes.Sizes(
        rx_elements=request.rx_array.elements,
        tx_elements=request.tx_array.elements,
        subcarriers=None if indices is None else len(indices),
        link=request.link,
    )
    arrays = samples.usable(shapes.arrange(sent, sizes))
    if "pilots" in arrays and len(arrays["pilots"]) == 1:
        arrays["pilots"] = arrays["pilots"][0]
    return arrays


def check_subcarriers(request: Request) -> None:
    count, chains, symbols = request.received.shape
    if count > limits.MAX_SUBCARRIER_SPAN:
        message = f"expected at most {limits.MAX_SUBCARRIER_SPAN} subcarriers, got {count}"
        raise InvalidRequest.at("/received", message)
    if chains > limits.MAX_ELEMENTS:
        message = f"expected at most {limits.MAX_ELEMENTS} chains, got {chains}"
        raise InvalidRequest.at("/received", message)
    if symbols > limits.MAX_SYMBOLS:
        message = f"expected at most {limits.MAX_SYMBOLS} symbols, got {symbols}"
        raise InvalidRequest.at("/received", message)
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


def check_grid_and_method(request: Request) -> None:
    n_rx, n_tx = request.rx_array.elements, request.tx_array.elements
    surely_fits = (int(np.ptp(request.indices)) + 1) * n_rx * n_tx <= limits.MAX_GRID_POINTS
    if surely_fits and request.method == "anm":
        return
    used = request.indices[samples.used_subcarriers(request.received, request.pilots)]
    if not used.size:  # silence: there is nothing to search
        used = request.indices[:1]
    span = int(comb(used)[0].max()) + 1
    if span * n_rx * n_tx > limits.MAX_GRID_POINTS:
        raise InvalidRequest.at(
            "/received",
            f"expected at most {limits.MAX_GRID_POINTS} for subcarrier span (in comb steps) x "
            f"receive elements x transmit elements, got {span} x {n_rx} x {n_tx}",
        )
    if request.method == "anm":
        return
    symbols, has_combiners = request.received.shape[2], request.combiners is not None
    if why := refusal(request.method, used, n_rx, n_tx, symbols, has_combiners, request.num_paths):
        raise InvalidRequest.at("/method", why)

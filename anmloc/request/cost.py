"""How long a request takes to localize, from its sizes alone.

The rates are fitted to one core of an ordinary x86-64 server. A scene with dozens of
paths can take ten times the usual time, which is close enough to choose a queue or cut a series.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from anmloc.model.arrays import comb
from anmloc.model.method_limits import MAX_SDP_ROWS, hankel_blocks
from anmloc.request.limits import MAX_GRID_POINTS
from anmloc.request.types import AnyRequest, BatchRequest, Capture, PathsRequest, RadioRequest


class Cost(NamedTuple):
    """The time that is to be expected, and the least that a time limit must allow."""

    usual_s: float
    least_s: float


# Each is the cost of one of the things that it names.
_FLAT_STATION, _STATION_IN_SPACE = Cost(0.02, 0.002), Cost(0.06, 0.002)
_SEGMENT, _GIVEN_PATH = Cost(5e-6, 0), Cost(0.004, 0)
_SAMPLE, _PILOT_PRODUCT = Cost(1e-7, 1e-8), Cost(2e-10, 5e-11)
_GRID_POINT = {"anm": Cost(6e-7, 1e-7), "dcs-somp": Cost(1e-5, 1e-6)}
# Every pass steers all combiners anew, and there must be time for a scene that takes twenty.
_BEAM_PRODUCT = Cost(1.5e-8, 1.5e-8)
_SDP_ENTRY_S = 2e-4

_Term = tuple[float, Cost]


def estimate(request: AnyRequest | BatchRequest) -> Cost:
    snapshots = request.snapshots if isinstance(request, BatchRequest) else 1
    terms = list(_terms(request, snapshots))
    return Cost(
        usual_s=snapshots * sum(count * rate.usual_s for count, rate in terms),
        least_s=snapshots * sum(count * rate.least_s for count, rate in terms),
    )


def _terms(request: AnyRequest | BatchRequest, snapshots: int) -> Iterator[_Term]:
    """Of one snapshot."""
    station = _STATION_IN_SPACE if request.in_space else _FLAT_STATION
    if request.map is not None:
        yield sum(len(wall.points_m) - 1 for wall in request.map.walls), _SEGMENT
    if isinstance(request, PathsRequest):
        yield from ((1, station), (len(request.paths), _GIVEN_PATH))
        return
    span = int(comb(request.indices)[0].max()) + 1
    for capture in request.resolved_captures:
        yield 1, station
        yield from _channel_terms(request, capture, span, snapshots)


def _channel_terms(
    request: RadioRequest, capture: Capture, span: int, snapshots: int
) -> Iterator[_Term]:
    subcarriers, chains, symbols = capture.received.shape[-3:]
    ends = request.rx_and_tx(capture.base_station)
    n_rx, n_tx = (math.prod(array.grid_shape) * array.looks for array in ends)
    yield subcarriers * chains * symbols, _SAMPLE
    # Subcarriers that are all zero count in `span`, but not against the limits.
    if request.method == "anm-sdp":
        rows = min(hankel_blocks(span) * (n_rx + n_tx), MAX_SDP_ROWS)
        # Alone, its solver stops in time. In a batch that would cut every snapshot short.
        yield rows**2, Cost(_SDP_ENTRY_S, _SDP_ENTRY_S / 2 if snapshots > 1 else 0)
    else:
        yield min(span * n_rx * n_tx, MAX_GRID_POINTS), _GRID_POINT[request.method]
    if capture.pilots is not None:
        yield subcarriers * n_rx * n_tx * symbols, _PILOT_PRODUCT
    if capture.combiners is not None:
        yield n_rx * capture.combiners.size, _BEAM_PRODUCT

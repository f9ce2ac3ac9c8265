"""How long a request takes a worker, from its sizes alone."""

from __future__ import annotations

from dataclasses import dataclass

from anmloc.errors import InvalidRequest
from anmloc.request.radio import Capture, RadioRequest
from anmloc.request.types import BatchRequest
from anmloc_worker.problem import Problem


@dataclass(frozen=True)
class Cost:
    usual_s: float = 0.0
    least_s: float = 0.0


def estimate(request: RadioRequest) -> Cost:
    snapshots = request.snapshots if isinstance(request, BatchRequest) else 1
    usual_s = snapshots * sum(_usual_s(request, capture) for capture in request.resolved_captures)
    return Cost(usual_s, 0.0)


def require_feasible(least_s: float, time_limit_s: float) -> None:
    if least_s > time_limit_s:
        message = (
            f"expected a job that can end within {time_limit_s:g} s (ANMLOC_JOB_TIMEOUT_S), got "
            f"one that needs at least {least_s:.3g} s. Send fewer snapshots, subcarriers, antennas "
            "or symbols, use the method anm, or raise the limit"
        )
        raise Problem.from_refusal(InvalidRequest.at("", message))


def _usual_s(request: RadioRequest, capture: Capture) -> float:
    rx, tx = request.rx_and_tx(capture.base_station)
    if request.method == "anm-sdp":
        return 10.0
    return 0.005 + 1e-6 * request.subcarriers * rx.antennas * tx.antennas

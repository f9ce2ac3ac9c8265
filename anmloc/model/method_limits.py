"""What `anm-sdp` and `dcs-somp` can take. Light, so that a request is checked before it queues."""

from __future__ import annotations

from anmloc.model.arrays import comb
from anmloc.model.numerics import Integers

# Rows of the SDP's matrix J; the paper's has 256. Time grows with the cube and memory with the
# square, and these two limits hold a worker under 1 GB.
MAX_SDP_ROWS = 320
MAX_SDP_ELEMENTS = 32

# DCS-SOMP holds a few complex arrays of subcarrier span × two of Nr, Nt and G: 64 MiB each at this
# limit.
MAX_SOMP_CELLS = 2**22


def hankel_blocks(span: int) -> int:
    """The paper's (N + 1) / 2. An even span counts as the next odd one."""
    return span // 2 + 1


def most_sdp_paths(span: int, n_rx: int, n_tx: int) -> int:
    """A matrix pencil separates no more paths than it has rows."""
    blocks = hankel_blocks(span)
    return min(blocks * (min(n_rx, n_tx) - 1), (blocks - 1) * (n_rx + n_tx))


def most_somp_paths(n_rx: int, n_tx: int, symbols: int) -> int:
    """Each subcarrier is fitted alone, and must keep a sample to spare."""
    return n_rx * min(n_tx, symbols) - 1


def refusal(
    method: str,
    indices: Integers,
    n_rx: int,
    n_tx: int,
    symbols: int,
    has_combiners: bool,
    num_paths: int | None,
) -> str | None:
    """Why the method cannot take this sounding, or None. `indices`: the subcarriers in use."""
    if method == "anm":
        return None
    span = int(comb(indices)[0].max()) + 1
    if has_combiners:
        reason: str | None = "needs one radio chain per antenna, got combiners"
    elif span < 2:
        reason = "needs at least 2 subcarriers that are not all zero"
    elif min(n_rx, n_tx) < 2:
        reason = f"needs at least 2 elements at each end, got {n_rx} x {n_tx}"
    elif method == "anm-sdp":
        reason = _sdp_refusal(span, n_rx, n_tx, num_paths or 0)
    else:
        reason = _somp_refusal(span, n_rx, n_tx, symbols, num_paths or 0)
    return reason and f'"{method}" {reason}; use "anm", which takes this request'


def _sdp_refusal(span: int, n_rx: int, n_tx: int, num_paths: int) -> str | None:
    if max(n_rx, n_tx) > MAX_SDP_ELEMENTS:
        return f"takes at most {MAX_SDP_ELEMENTS} elements at each end, got {n_rx} x {n_tx}"
    if (rows := hankel_blocks(span) * (n_rx + n_tx)) > MAX_SDP_ROWS:
        return (
            f"takes at most {MAX_SDP_ROWS} for (subcarrier span // 2 + 1) x (receive + transmit "
            f"elements), got ({span} // 2 + 1) x ({n_rx} + {n_tx}) = {rows}"
        )
    return _too_many_paths(num_paths, most_sdp_paths(span, n_rx, n_tx))


def _somp_refusal(span: int, n_rx: int, n_tx: int, symbols: int, num_paths: int) -> str | None:
    if symbols < 2:
        return "needs at least 2 symbols to tell transmit angles apart, got 1"
    if span * n_rx * n_tx > MAX_SOMP_CELLS:
        return (
            f"takes at most {MAX_SOMP_CELLS} for subcarrier span x receive elements x transmit "
            f"elements, got {span} x {n_rx} x {n_tx}"
        )
    if span * max(n_rx, n_tx) * symbols > MAX_SOMP_CELLS:
        return (
            f"takes at most {MAX_SOMP_CELLS} for subcarrier span x elements of the larger array x "
            f"symbols, got {span} x {max(n_rx, n_tx)} x {symbols}"
        )
    return _too_many_paths(num_paths, most_somp_paths(n_rx, n_tx, symbols))


def _too_many_paths(num_paths: int, most: int) -> str | None:
    if num_paths <= most:
        return None
    return f"separates at most {most} paths at this size, got num_paths {num_paths}"

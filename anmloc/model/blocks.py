"""Large arrays are worked on in blocks, to bound memory and stay in cache."""

from __future__ import annotations

from collections.abc import Iterator

from anmloc.model.numerics import Complexes

# A temporary holds about this many values.
BLOCK_VALUES = 1 << 16
ALL = slice(None)

# Samples, a few subcarriers at a time.
Blocks = Iterator[tuple[slice, Complexes]]


def blocks(length: int, values_each: int, size: float = 1.0) -> Iterator[slice]:
    """Cuts `length` items into runs of about `size` × `BLOCK_VALUES` values, and at least one."""
    step = max(1, int(size * BLOCK_VALUES) // max(1, values_each))
    return (slice(start, start + step) for start in range(0, length, step))

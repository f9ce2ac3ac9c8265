"""Large arrays are worked on in blocks, to bound memory and stay in cache."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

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


def keep_freed_memory() -> None:
    """Spares each temporary its page faults, which are up to a third of a fix's time.

    glibc hands freed memory back to the system, unless it has seen a larger block freed before: up
    to 32 MB, as mallopt(3) has it. This block is never touched, and elsewhere it does nothing.
    """
    np.empty(30 << 20, np.uint8)

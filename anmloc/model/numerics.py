"""Array types and the few numerical helpers that every stage uses."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

TURN = 2 * np.pi


def wrap(values: Any, period: Any = TURN) -> Any:
    """`values` modulo `period`, in (−period/2, period/2]."""
    return values - period * np.ceil(values / period - 0.5)


def energy(values: Complexes) -> float:
    """Σ |value|²."""
    return float(np.vdot(values, values).real)


def inner(rows: Complexes) -> Complexes:
    """From (…, K, n) to (…, K, K): ⟨row i, row j⟩."""
    return rows.conj() @ rows.mT


def invert(information: Reals) -> Reals:
    """The inverse of an information matrix whose entries have mixed units.

    A direction that nothing measures gets a huge but finite variance.
    """
    scale = 1 / np.sqrt(np.maximum(information.diagonal(), 1e-100))
    scales = scale[:, None] * scale
    balanced = information * scales
    balanced.flat[:: len(balanced) + 1] = 1 + 1e-13
    inverse: Reals = np.linalg.inv(balanced) * scales
    return inverse

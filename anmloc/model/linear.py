"""Small dense systems. Apart from `numerics`, so that importing the model loads no SciPy."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.linalg import lapack

# From about here SciPy's BLAS starts threads, which then fight those of NumPy's own copy.
THREADED_SIZE = 128


def solve_positive(matrix: Any, vector: Any) -> Any:
    """Solves a Hermitian system that is positive definite but for rounding.

    LAPACK is called directly: at these sizes NumPy's wrapper costs more than the solve.
    """
    if len(matrix) < THREADED_SIZE:
        solve = lapack.zposv if matrix.dtype.kind == "c" else lapack.dposv
        _, solution, failed = solve(matrix, vector, lower=True)
        if not failed:
            return solution
    else:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.solve(matrix, vector)
    scale = 1 / np.sqrt(np.maximum(matrix.diagonal().real, 1e-100))
    balanced = matrix * scale[:, None] * scale
    return (np.linalg.pinv(balanced, 1e-13, hermitian=True) * scale[:, None] * scale) @ vector


def solve_by_look(matrices: Any, vectors: Any) -> Any:
    """For vectors (looks, K) and matrices (looks, K, K), or (1, K, K) if all looks share one."""
    if len(matrices) == 1:
        return solve_positive(matrices[0], vectors.T).T
    return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]


def solve_bounded(matrix: Any, vector: Any, lowest: Any) -> Any:
    """Minimizes ½ xᵀ·matrix·x − vectorᵀx over x ≥ `lowest`, from x = 0, by an active set."""
    x, free = np.zeros(len(vector)), (lowest < 0) | (vector > 0)
    for _ in range(2 * len(vector)):
        if not free.any():
            break
        own = np.flatnonzero(free)
        step = solve_positive(matrix.take(own, 0).take(own, 1), (vector - matrix @ x)[own])
        shares = np.where(step < 0, (x - lowest)[own] / np.maximum(-step, 1e-100), np.inf)
        x[own] += min(shares.min(), 1) * step
        if shares.min() < 1:
            blocked = own[shares.argmin()]
            x[blocked], free[blocked] = lowest[blocked], False
            continue
        pulls = np.where(free, 0, vector - matrix @ x)
        if pulls.max() <= 1e-6 * abs(vector).max():
            break
        free[pulls.argmax()] = True
    return x

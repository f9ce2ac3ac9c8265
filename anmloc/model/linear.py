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
    return scale * np.linalg.lstsq(balanced, scale * vector, rcond=1e-13)[0]

"""Small dense systems. Apart from `numerics`, so that importing the model loads no SciPy."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import lapack


def solve_positive(matrix: Any, vector: Any) -> Any:
    """Solves a Hermitian system that is positive definite but for rounding.

    LAPACK is called directly: at these sizes NumPy's wrapper costs more than the solve.
    """
    solve = lapack.zposv if matrix.dtype.kind == "c" else lapack.dposv
    _, solution, failed = solve(matrix, vector, lower=True)
    if not failed:
        return solution
    scale = 1 / np.sqrt(np.maximum(matrix.diagonal().real, 1e-100))
    balanced = matrix * scale[:, None] * scale
    return scale * np.linalg.lstsq(balanced, scale * vector, rcond=1e-13)[0]

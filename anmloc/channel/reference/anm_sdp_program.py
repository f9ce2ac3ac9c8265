"""The paper's semidefinite program, in cvxpy and SCS.

    minimize  ε/2 · Tr J + ½ ‖Y − g(H_v) S‖²   with   J = [ T(U)  H_v  ] ⪰ 0
                                                          [ H_vᴴ  T(V) ]

The unknowns are the distinct entries of J: H[n, r, t], and the lags of U and V. Their real and
imaginary parts form one vector, and one sparse matrix copies it into J. So the Hankel and Toeplitz
structure needs no constraints, and cvxpy has next to nothing to compile.
"""

from __future__ import annotations

import signal
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from anmloc.errors import SolverError
from anmloc.model.method_limits import hankel_blocks
from anmloc.model.numerics import Complexes, Integers, Reals, energy
from anmloc.model.sounding import Sounding

# SCS's own default. A tenth of it moves an estimate by about a hundredth of its CRLB.
TOLERANCE = 1e-4
# Over ten times what the paper's scene needs.
MOST_ITERATIONS = 5000
# The unknowns' unit, as a share of the channel's RMS. SCS took the fewest iterations near it.
_UNIT = 0.2


@dataclass(frozen=True)
class Solution:
    """`matrix` is J. `converged` is whether SCS met its tolerance."""

    matrix: Complexes
    objective: float
    iterations: int
    converged: bool
    build_s: float
    solve_s: float


def block_hankel(blocks: int, n_rx: int, n_tx: int) -> Integers:
    """The virtual channel H_v, as positions in the flattened H: its block (i, j) is H[i + j]."""
    positions = np.arange((2 * blocks - 1) * n_rx * n_tx).reshape(-1, n_rx, n_tx)
    steps = np.arange(blocks)
    tiles: Integers = positions[steps[:, None] + steps]
    return tiles.swapaxes(1, 2).reshape(blocks * n_rx, blocks * n_tx)


def toeplitz_lags(blocks: int, elements: int) -> Integers:
    """A two-level Toeplitz matrix, as a number for each lag. Opposite lags have opposite sign."""
    places = (np.arange(blocks)[:, None] * (2 * elements - 1) + np.arange(elements)).ravel()
    return places[:, None] - places


def lifting(blocks: int, n_rx: int, n_tx: int) -> sparse.csr_array:
    """The map from the unknowns to the flattened [[Re J, −Im J], [Im J, Re J]].

    The unknowns are Re H, Im H, then U's and V's lags, each real parts first.
    """
    hankel = block_hankel(blocks, n_rx, n_tx)
    u, v = toeplitz_lags(blocks, n_rx), toeplitz_lags(blocks, n_tx)
    cells = hankel.max() + 1
    real_u = 2 * cells + abs(u)
    real_v = 2 * cells + 2 * u.max() + 1 + abs(v)
    real = np.block([[real_u, hankel], [hankel.T, real_v]])
    imag = np.block([[real_u + u.max(), cells + hankel], [cells + hankel.T, real_v + v.max()]])
    signs = np.block([[np.sign(u), np.ones(hankel.shape)], [-np.ones(hankel.T.shape), np.sign(v)]])
    ones = np.ones(real.shape)
    columns = np.block([[real, imag], [imag, real]]).ravel()
    values = np.block([[ones, -signs], [signs, ones]]).ravel()
    matrix = sparse.csr_array((values, columns, np.arange(len(columns) + 1)))
    matrix.eliminate_zeros()
    return matrix


def misfit(sounding: Sounding, samples: Complexes, size: int) -> tuple[sparse.csc_array, Reals]:
    """P and q with ½ ‖Y − HS‖² = ½ xᵀPx + qᵀx + ½ ‖Y‖², for x the `size` unknowns.

    A subcarrier that was not observed costs nothing, so gaps and an even N need no other care.
    """
    span, n_rx, n_tx = sounding.grid_shape
    padded = 2 * hankel_blocks(span) - 1
    pilots = np.eye(n_tx)[None] if sounding.pilots is None else sounding.pilots.astype(complex)
    grams = np.zeros((padded, n_tx, n_tx), complex)
    grams[sounding.indices] = pilots.conj() @ pilots.swapaxes(1, 2)
    gram = sparse.block_diag([sparse.kron(sparse.eye_array(n_rx), each, "coo") for each in grams])
    quadratic = sparse.block_array([[gram.real, -gram.imag], [gram.imag, gram.real]], format="csc")
    quadratic.eliminate_zeros()
    quadratic.resize((size, size))
    matched = np.zeros((padded, n_rx, n_tx), complex)
    matched[sounding.indices] = sounding.match(samples)[:, 0]
    linear = np.zeros(size)
    linear[: 2 * matched.size] = -np.concatenate([matched.real, matched.imag]).ravel()
    return quadratic, linear


def mean_atom_norm(sounding: Sounding) -> float:
    """The root of the mean, over all angles, of the energy that a path of gain 1 delivers."""
    pilots = sounding.pilots
    sent = sounding.tx.elements if pilots is None else energy(pilots) / len(pilots)
    return float(np.sqrt(len(sounding.indices) * sounding.rx.elements * sent))


def solve(
    sounding: Sounding, samples: Complexes, epsilon: float, deadline: float | None = None
) -> Solution:
    """Solves the program. SCS stops at `deadline`, a reading of `time.monotonic`."""
    import cvxpy
    from cvxpy.atoms.affine.reshape import reshape
    from cvxpy.atoms.quad_form import quad_form

    started = time.perf_counter()
    span, n_rx, n_tx = sounding.grid_shape
    blocks = hankel_blocks(span)
    rows = blocks * (n_rx + n_tx)
    lift = lifting(blocks, n_rx, n_tx)
    quadratic, linear = misfit(sounding, samples, lift.shape[1])
    linear += epsilon / 2 * lift[np.arange(rows) * (2 * rows + 1)].sum(axis=0)  # Tr J

    unit = _UNIT * np.sqrt(energy(samples)) / mean_atom_norm(sounding)
    x = cvxpy.Variable(lift.shape[1])
    cost = quad_form(x, quadratic * (unit / 2 / epsilon), assume_PSD=True)
    embedded = reshape(lift @ x, (2 * rows, 2 * rows), order="F")
    problem = cvxpy.Problem(cvxpy.Minimize(cost + linear / epsilon @ x), [embedded >> 0])
    data, chain, inverse = problem.get_problem_data(cvxpy.SCS)
    built = time.perf_counter()

    # In steps, since `problem.solve` hides why SCS stopped and cannot take the deadline afresh.
    raw = chain.solve_via_data(problem, data, solver_opts=_settings(deadline))
    converged = _has_converged(raw["info"])
    unknowns = unit * chain.invert(raw, inverse).primal_vars[x.id]
    real, imag = (lift @ unknowns).reshape(2, rows, 2 * rows)[:, :, :rows]
    return Solution(
        matrix=real + 1j * imag,
        objective=float(unknowns @ (quadratic @ unknowns / 2 + linear)) + energy(samples) / 2,
        iterations=raw["info"]["iter"],
        converged=converged,
        build_s=built - started,
        solve_s=time.perf_counter() - built,
    )


def _settings(deadline: float | None) -> dict[str, Any]:
    # QDLDL is on every platform, and here it is faster and smaller than the default, MKL.
    settings = {"eps": TOLERANCE, "max_iters": MOST_ITERATIONS, "linear_solver": "qdldl"}
    if deadline is not None:
        settings["time_limit_secs"] = max(deadline - time.monotonic(), 1e-6)  # 0 means no limit
    return settings


def _has_converged(info: dict[str, Any]) -> bool:
    """Whether SCS met its tolerance. Raises if it left no solution at all."""
    import scs

    if info["status_val"] == scs.SIGINT:
        signal.raise_signal(signal.SIGINT)  # SCS took the signal that was meant for the process
    if info["status_val"] not in (scs.SOLVED, scs.SOLVED_INACCURATE):
        raise SolverError(
            f"SCS ended without a solution after {info['iter']} iterations: {info['status']}. "
            'Allow it more time, or use "anm"'
        )
    return bool(info["status_val"] == scs.SOLVED)

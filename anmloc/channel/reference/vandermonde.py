"""Vandermonde decomposition of the SDP's solution by matrix pencil and pairing.

After Yang, Xie and Stoica, "Vandermonde Decomposition of Multilevel Toeplitz Matrices with
Application to Multidimensional Super-Resolution", 2016.

With K paths, J = Σ_k l_k v_k v_kᴴ and v_k = [ξ(τ) ⊗ α; phase · ξ(−τ) ⊗ β]. One step along an
axis turns v_k by that axis's frequency, so each axis gives a matrix pencil on J's K leading
eigenvectors. The three pencils share their eigenvectors, and that pairs the frequencies.
"""

from __future__ import annotations

import numpy as np

from anmloc.model.numerics import TURN, Complexes, Reals, energy

# Paths that coincide along one axis, or along one mix of the axes, stay apart along another mix.
# Two that share a delay and an angle leave that angle's pencil undetermined, so some omit it.
_MIXES = np.concatenate(
    [
        np.exp(1j * np.outer(np.arange(1, 5), np.sqrt([2.0, 11.0, 29.0]))) * kept
        for kept in ([1, 1, 1], [1, 0, 1], [1, 1, 0])
    ]
)


def decompose(matrix: Complexes, n_rx: int, n_tx: int, count: int) -> Reals:
    """Rows of (f_delay, f_rx, f_tx), as in `Sounding`, of the `count` strongest atoms in J."""
    _, vectors = np.linalg.eigh(matrix)
    blocks = len(matrix) // (n_rx + n_tx)
    left, right = np.split(vectors[:, -count:], [blocks * n_rx])
    # H_v holds the right half conjugated, so its phases run backwards along both axes.
    left, right = left.reshape(blocks, n_rx, count), right.reshape(blocks, n_tx, count)[::-1, ::-1]
    by_axis = np.concatenate([left, right], axis=1), left.swapaxes(0, 1), right.swapaxes(0, 1)
    steps = [(rows[:-1].reshape(-1, count), rows[1:].reshape(-1, count)) for rows in by_axis]
    pencils = np.array([np.linalg.lstsq(before, after)[0] for before, after in steps])
    _, bases = np.linalg.eig(np.tensordot(_MIXES, pencils, 1))
    turns, _ = min((_turns(steps, basis) for basis in bases), key=lambda pairing: pairing[1])
    return -np.angle(turns) / TURN


def _turns(steps: list[tuple[Complexes, Complexes]], basis: Complexes) -> tuple[Complexes, float]:
    """(K, 3): how a step along each axis turns each column of `basis`. Also what that leaves."""
    turns, misfit = [], 0.0
    for before, after in steps:
        before, after = before @ basis, after @ basis
        turn = np.exp(1j * np.angle((before.conj() * after).sum(axis=0)))
        misfit += energy(after - before * turn)
        turns.append(turn)
    return np.transpose(turns), misfit

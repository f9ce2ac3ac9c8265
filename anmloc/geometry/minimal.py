"""Poses in closed form, from the fewest paths that fix them. See `bounce` for the notation.

With μ and ν half the difference and half the sum of bearing and facing, and D and S the same of
a path's two angles, each single bounce gives

    L·cos(D − μ) = d·cos(S − ν),

which is linear in e^{jμ} and d·e^{jν}. Three paths eliminate the second: Re(T·e^{−jμ}) = 0, with
T = Σ sin(S_k − S_j)·L_i·e^{jD_i} over the cyclic orders of (i, j, k).
"""

from __future__ import annotations

import numpy as np

from anmloc.geometry.readings import Readings
from anmloc.model.numerics import Complexes, Integers, Reals

# Keeps a degenerate set finite. Its pose is far off, and is dropped or scores badly.
_TINY = 1e-30


def distance_from_pair(
    readings: Readings, direct: Integers, partner: Integers, excess: Reals
) -> Reals:
    """Under an unknown clock, the direct path gives all but the distance, and one bounce that."""
    apart, together = (readings.turns[:, partner] * readings.turns[:, direct].conj()).real
    distance: Reals = excess * apart / (together - apart + _TINY)
    return distance


def from_three(readings: Readings, sets: Integers) -> Reals:
    """Poses (H, 3) for sets (3, H) of readings, with synchronized clocks."""
    lengths, (apart, together) = readings.values[0].take(sets), readings.turns.take(sets, 1)
    half_turn, offset = _solve(lengths, apart, together, _terms(apart, together, 2))
    return np.column_stack([abs(offset), *_angles(half_turn, offset)])


def from_four(readings: Readings, sets: Integers) -> tuple[Reals, Integers]:
    """Poses (H, 4) under an unknown clock, and each one's set: none or two for a set of four.

    T is linear in the bias. Two triples must agree on μ, which is a quadratic equation.
    """
    origin = readings.values[0].min()
    lengths, (apart, together) = (
        readings.values[0].take(sets) - origin,
        readings.turns.take(sets, 1),
    )
    first, second = _terms(apart, together, 2), _terms(apart, together, 3).conj()
    p, q = (first * lengths[:3]).sum(axis=0), first.sum(axis=0)
    r, s = (second * lengths.take([0, 1, 3], 0)).sum(axis=0), second.sum(axis=0)
    square, linear, constant = (q * s).imag + _TINY, (p * s + q * r).imag / 2, (p * r).imag
    discriminant = linear**2 - square * constant
    root = np.sqrt(abs(discriminant))
    biases = (linear + [[-1], [1]] * root) / square
    which, kept = np.nonzero((discriminant >= 0) & (biases < lengths.min(axis=0)))
    bias = biases[which, kept]
    half_turn, offset = _solve(
        lengths[:3, kept] - bias, apart[:3, kept], together[:3, kept], first[:, kept]
    )
    distance = abs(offset)
    poses = np.column_stack([origin + bias + distance, *_angles(half_turn, offset), distance])
    return poses, sets[:, kept]


def _terms(apart: Complexes, together: Complexes, third: int) -> Complexes:
    """The three terms of T for members 0, 1 and `third`, without their lengths."""
    orders = (0, 1, third), (1, third, 0), (third, 0, 1)
    return np.array([(together[k] * together[j].conj()).imag * apart[i] for i, j, k in orders])


def _solve(
    lengths: Reals, apart: Complexes, together: Complexes, terms: Complexes
) -> tuple[Complexes, Complexes]:
    """e^{jμ} and d·e^{jν}."""
    total = (terms * lengths).sum(axis=0)
    half_turn = 1j * total / (abs(total) + _TINY)
    sides = lengths[:2] * (apart[:2] * half_turn.conj()).real
    crossing = (together[1] * together[0].conj()).imag + _TINY
    return half_turn, 1j * (sides[1] * together[0] - sides[0] * together[1]) / crossing


def _angles(half_turn: Complexes, offset: Complexes) -> tuple[Reals, Reals]:
    return np.angle(offset * half_turn), np.angle(offset * half_turn.conj())

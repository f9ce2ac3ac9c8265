"""The closed forms behind `bounces`.

Each takes H sets of n single bounces: `lengths` (n, H) with any clock bias in them, and the
directions u at the station and v at the device, (n, H, 3). A way leads from station to device.
"""

from __future__ import annotations

import numpy as np

from anmloc.geometry.stories import apply, split
from anmloc.model import rotations
from anmloc.model.numerics import Complexes, Integers, Reals

# Keeps a degenerate set finite. Its pose is far off, and is dropped or scores badly.
_TINY = 1e-30


def with_rotation(lengths: Reals, u: Reals, v: Reals, timed: bool) -> tuple[Reals, Reals]:
    """Ways and biases, with v in the world: way − ℓ·(u − v)/2 is along u + v, which is linear."""
    along, half = split(u + v)[1], (u - v) / 2
    across = np.eye(3) - along[..., :, None] * along[..., None, :]
    origin = 0.0 if timed else lengths.min(initial=np.inf)
    matrix = np.concatenate([across, half[..., None] * (not timed)], axis=-1)
    normal = (matrix.mT @ matrix).sum(axis=0) + 1e-12 * np.eye(4)
    right = apply(matrix.mT, (lengths - origin)[..., None] * half).sum(axis=0)
    solution = np.linalg.solve(normal, right[..., None])[..., 0]
    return solution[:, :3], origin + solution[:, 3]


def first_legs(lengths: Reals, u: Reals, v: Reals) -> tuple[Integers, Reals]:
    """For sets of three in space: the set of each solution, and its legs (3, H) from the station.

    Two scatterers are as far apart seen from the station as seen from the device:

        |a·u − a′·u′|² = |(ℓ − a)·v − (ℓ′ − a′)·v′|²

    The squares of the legs a and a′ cancel, so a′ is a Möbius function of a. Around the three, a
    must map to itself, which is a quadratic equation.
    """
    at_station, at_device = np.vecdot(u, np.roll(u, -1, 0)), np.vecdot(v, np.roll(v, -1, 0))
    own, following = lengths, np.roll(lengths, -1, 0)
    entries = [
        [at_device * following - own, (own**2 + following**2) / 2 - at_device * own * following],
        [at_device - at_station, following - at_device * own],
    ]
    maps = np.moveaxis(np.array(entries), (0, 1), (-2, -1))
    (a, b), (c, d) = np.moveaxis(maps[2] @ maps[1] @ maps[0], 0, -1)
    # Errors can push two close roots off the real line. Their midpoint is then the nearest.
    root = np.sqrt(np.maximum((d - a) ** 2 + 4 * b * c, 0))
    sets = np.tile(np.arange(lengths.shape[1]), 2)
    legs = [(np.concatenate([a - d + root, a - d - root]) / (2 * c[sets] + _TINY))]
    for each in maps[:2, sets]:
        above, below = each[:, :, 0].T * legs[-1] + each[:, :, 1].T
        legs.append(above / (below + _TINY))
    real = ((np.array(legs) > 0) & (np.array(legs) < lengths[:, sets])).all(axis=0)
    return sets[real], np.array(legs)[:, real]


def in_plane(lengths: Reals, u: Reals, v: Reals) -> tuple[Integers, Reals, Reals, Reals]:
    """Each solution's set, way, rotation and bias. A set has three, or four for an unknown clock.

    Let D and S be half the difference and half the sum of a path's two angles, μ and ν the same of
    the direct path's, and d the distance. By Mollweide's formula each bounce gives

        ℓ·cos(D − μ) = d·cos(S − ν),

    which is linear in e^{jμ} and d·e^{jν}. Three paths eliminate the second: Re(T·e^{−jμ}) = 0,
    with T = Σ sin(S_k − S_j)·ℓ_i·e^{jD_i} over the cyclic orders of (i, j, k).
    """
    at_station, at_device = (np.arctan2(each[..., 1], each[..., 0]) for each in (u, v))
    apart = np.exp(0.5j * (at_station - at_device))
    together = np.exp(0.5j * (at_station + at_device))
    terms = _terms(apart, together, 2)
    if len(lengths) == 4:
        sets, biases = _biases(lengths, terms, _terms(apart, together, 3))
    else:
        sets, biases = np.arange(lengths.shape[1]), np.zeros(lengths.shape[1])
    lengths, apart, together = lengths[:3, sets] - biases, apart[:, sets], together[:, sets]

    total = (terms[:, sets] * lengths).sum(axis=0)
    half_turn = 1j * total / (abs(total) + _TINY)
    sides = lengths[:2] * (apart[:2] * half_turn.conj()).real
    crossing = (together[1] * together[0].conj()).imag + _TINY
    offset = 1j * (sides[1] * together[0] - sides[0] * together[1]) / crossing
    way = offset * half_turn
    turns = rotations.from_angles(np.pi + 2 * np.angle(half_turn))
    return sets, np.column_stack([way.real, way.imag, 0 * way.real]), turns, biases


def _terms(apart: Complexes, together: Complexes, third: int) -> Complexes:
    """The three terms of T for members 0, 1 and `third`, without their lengths."""
    orders = (0, 1, third), (1, third, 0), (third, 0, 1)
    return np.array([(together[k] * together[j].conj()).imag * apart[i] for i, j, k in orders])


def _biases(lengths: Reals, first: Complexes, second: Complexes) -> tuple[Integers, Reals]:
    """T is linear in the bias. Two triples must agree on μ, which is a quadratic equation."""
    origin = lengths.min(initial=np.inf)
    lengths, second = lengths - origin, second.conj()
    p, q = (first * lengths[:3]).sum(axis=0), first.sum(axis=0)
    r, s = (second * lengths[[0, 1, 3]]).sum(axis=0), second.sum(axis=0)
    square, linear, constant = (q * s).imag + _TINY, (p * s + q * r).imag / 2, (p * r).imag
    discriminant = linear**2 - square * constant
    biases = (linear + [[-1], [1]] * np.sqrt(abs(discriminant))) / square
    which, sets = np.nonzero((discriminant >= 0) & (biases < lengths.min(axis=0)))
    return sets, origin + biases[which, sets]

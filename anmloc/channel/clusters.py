"""Atoms too close to be told apart become one path, with a blur that says so.

A ground bounce on top of the direct path is the usual cause. The likelihood then has a long
valley, and the two atoms are poorly known, though their mean is known well.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.model.fisher import frequency_part
from anmloc.model.numerics import Complexes, Flags, Reals, wrap

# Atoms that overlap less than this (the cosine between them) are always two paths.
COHERENT = 0.6
# Two atoms are resolved if they lie this many standard deviations apart.
RESOLVED = 2.5


@dataclass(frozen=True)
class Paths:
    """As in `Estimate`. `energies` is each path's over all samples.

    `blur` is the spread of a path's atoms. It and `merged` are None where no two are coherent.
    """

    frequencies: Reals
    gains: Complexes
    covariance: Reals
    energies: Reals
    blur: Reals | None
    merged: Flags | None


def merge(frequencies: Reals, gains: Complexes, gram: Complexes, covariance: Reals) -> Paths:
    """`gram` is the atoms' own, and `covariance` that of `fisher.parameter_covariance`."""
    count, own = len(gains), frequency_part(covariance)
    norms = np.sqrt(gram.diagonal().real)
    coherent = abs(gram) > COHERENT * norms[:, None] * norms
    if np.count_nonzero(coherent) <= count:
        return Paths(frequencies, gains, own, (abs(gains) * norms) ** 2, None, None)
    members = _unresolved_groups(coherent, frequencies, own)
    leaders = (members * abs(gains)).argmax(axis=1)
    offsets = wrap(frequencies - frequencies[leaders, None], 1.0)
    parts = members * gains
    energies = ((parts.conj() @ gram) * parts).real.sum(axis=1)
    totals = parts.sum(axis=1)
    # Weighted by gains, the mean would leave the group where its members cancel each other.
    amplitudes = abs(gains) + 1e-30
    shares = members * amplitudes / (members @ amplitudes)[:, None]
    means = (shares[:, :, None] * offsets).sum(axis=1)
    offsets -= means[:, None]

    jacobian = np.zeros((len(members), 3, 5, count))
    by_amplitude = (shares[:, :, None] * offsets).mT / amplitudes**2
    jacobian[:, :, 0], jacobian[:, :, 1] = by_amplitude * gains.imag, by_amplitude * gains.real
    for axis in range(3):
        jacobian[:, axis, 2 + axis] = shares
    flat = jacobian.reshape(3 * len(members), -1)
    return Paths(
        frequencies[leaders] + means,
        totals,
        flat @ covariance @ flat.T,
        energies,
        np.sqrt((shares[:, :, None] * offsets**2).sum(axis=1)),
        members.sum(axis=1) > 1,
    )


def _unresolved_groups(coherent: Flags, frequencies: Reals, covariance: Reals) -> Flags:
    """(groups, atoms): which atoms make up each path."""
    count = len(frequencies)
    first, second = np.nonzero(np.triu(coherent, 1))
    blocks = covariance.reshape(count, 3, count, 3).transpose(0, 2, 1, 3)
    cross = blocks[first, second]
    spread = blocks[first, first] + blocks[second, second] - cross - cross.mT
    gaps = wrap(frequencies[first] - frequencies[second], 1.0)[:, :, None]
    distances = (gaps * np.linalg.solve(spread, gaps)).sum(axis=(1, 2))
    labels = np.arange(count)
    for pair in np.flatnonzero(distances < RESOLVED**2):
        labels[labels == labels[second[pair]]] = labels[first[pair]]
    members: Flags = np.unique(labels)[:, None] == labels
    return members

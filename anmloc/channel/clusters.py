"""Atoms too close to be told apart become one path, with a spread that says so.

A ground bounce on top of the direct path is the usual cause. The likelihood then has a long
valley, and the two atoms are poorly known, though their mean is known well.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.channel.fit import Fit
from anmloc.model.fisher import frequency_part, parameter_covariance, weighted_gram
from anmloc.model.numerics import Complexes, Flags, Reals, wrap

# Atoms that overlap less than this (the cosine between them) are always two paths.
COHERENT = 0.6
# Two atoms are resolved if they lie this many standard deviations apart.
RESOLVED = 2.5


@dataclass(frozen=True)
class Clusters:
    """Paths as in `Estimate`.

    energies: (K,) each path's over all samples
    spreads:  (K, D) the standard deviation of its atoms' frequencies
    """

    frequencies: Reals
    gains: Complexes
    bound: Reals
    energies: Reals
    spreads: Reals
    merged: Flags


def merge(fit: Fit, frequencies: Reals, variance: float) -> Clusters:
    """The paths that `fit`'s atoms make, once these have moved a little, to `frequencies`."""
    count, axes = frequencies.shape
    covariance = parameter_covariance(fit.gram, fit.weights, variance)
    own, coherent = frequency_part(covariance, count), np.triu(fit.overlaps > COHERENT, 1)
    if not coherent.any():
        alone = np.zeros(count, bool)
        return Clusters(frequencies, fit.gains, own, fit.amplitudes**2, 0 * frequencies, alone)
    members = _unresolved_groups(coherent, frequencies, own)
    leaders = (members * fit.amplitudes).argmax(axis=1)
    offsets = wrap(frequencies - frequencies[leaders, None], 1.0)
    # Weighted by gains, the mean would leave the group where its members cancel each other.
    shares = members * fit.amplitudes / (members @ fit.amplitudes)[:, None]
    means = np.vecmat(shares, offsets)
    offsets -= means[:, None]

    jacobian = np.zeros((len(members), axes, 1 + axes, count))
    jacobian[:, :, 0] = (shares[:, :, None] * offsets).mT / fit.amplitudes
    for axis in range(axes):
        jacobian[:, axis, 1 + axis] = shares
    flat = jacobian.reshape(axes * len(members), -1)
    powers = weighted_gram(fit.gram[:, :count, :count], fit.weights, fit.weights)
    # Each group as its leader's atom sees it. A sum of gains would miss the sign that a whole cycle
    # between two members gives, as at endfire.
    seen = np.matvec(fit.gram[:, leaders, :count] * members, fit.weights)
    return Clusters(
        frequencies=frequencies[leaders] + means,
        gains=seen / fit.norms[:, leaders],
        bound=flat @ covariance @ flat.T,
        energies=((members @ powers) * members).sum(axis=1),
        spreads=np.sqrt(np.vecmat(shares, offsets**2)),
        merged=members.sum(axis=1) > 1,
    )


def _unresolved_groups(coherent: Flags, frequencies: Reals, covariance: Reals) -> Flags:
    """(groups, atoms): which atoms make up each path."""
    count, axes = frequencies.shape
    first, second = np.nonzero(coherent)
    blocks = covariance.reshape(count, axes, count, axes).transpose(0, 2, 1, 3)
    cross = blocks[first, second]
    spread = blocks[first, first] + blocks[second, second] - cross - cross.mT
    gaps = wrap(frequencies[first] - frequencies[second], 1.0)[:, :, None]
    distances = (gaps * np.linalg.solve(spread, gaps)).sum(axis=(1, 2))
    labels = np.arange(count)
    for pair in np.flatnonzero(distances < RESOLVED**2):
        labels[labels == labels[second[pair]]] = labels[first[pair]]
    members: Flags = np.unique(labels)[:, None] == labels
    return members

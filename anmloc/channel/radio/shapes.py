"""The shortest description of a noisy curve: a factor's log-amplitude or its phase along one axis.

A curve is a few terms (smooth functions, steps and spikes), or has a value of its own at every
index. The description with the higher evidence is taken. That removes noise, prices the factor's
freedom, and tells a step from the slope that a least-squares line would lay through it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from anmloc.model.numerics import Flags, Reals

MOST_TERMS, MOST_JUMPS = 16, 8
# A term's cost in nats, besides the logarithm of the number of terms to choose from.
TERM_COST = 3.0
# Terms are a description only if they leave this many times their number of values to check them.
SPARE_PER_TERM = 3
CONFIDENCE = 0.8


@dataclass(frozen=True, eq=False)
class Basis:
    """
    hidden: (n, H) curves that the paths' own gains and frequencies take up, so no sample shows them
    smooth: (n, S) smooth terms. A step and a spike at every index are terms too
    """

    hidden: Reals
    smooth: Reals

    def at(self, kept: Flags) -> Basis:
        return self if kept.all() else Basis(self.hidden[kept], self.smooth[kept])

    @cached_property
    def _unseen(self) -> Reals:
        return _orthonormal(self.hidden)

    @property
    def spare(self) -> int:
        """How many degrees of freedom of a curve can be seen."""
        return len(self.hidden) - int(self._unseen.shape[1])

    @cached_property
    def slowest(self) -> Reals:
        """The first smooth terms, orthonormal."""
        return _orthonormal(self.smooth[:, :4])

    def visible(self, values: Reals) -> Reals:
        visible: Reals = values - self._unseen @ (values @ self._unseen)
        return visible

    def correlate(self, values: Reals, power: int = 1) -> Reals:
        """Σ values · term^power for every term: the smooth ones, the steps, the spikes."""
        return np.concatenate([values @ self.smooth**power, values[::-1].cumsum()[::-1], values])

    def columns(self, terms: list[int]) -> Reals:
        """The hidden curves, then these terms."""
        count, smooth = self.smooth.shape
        index, columns = np.arange(count), [self.hidden]
        for term in terms:
            if term < smooth:
                columns.append(self.smooth[:, term])
            elif term < smooth + count:
                columns.append(1.0 * (index >= term - smooth))
            else:
                columns.append(1.0 * (index == term - smooth - count))
        return np.column_stack(columns)


@dataclass(frozen=True, eq=False)
class Shape:
    """
    values:  the curve, without its hidden part
    hidden:  the hidden part
    cost:    of its freedom, in nats: minus the logarithm of its Occam factor
    unseen:  the energy that the true curve is expected to have along each hidden direction. Steps
             and spikes add none. Other terms are taken to have as much there as each has itself
    """

    values: Reals
    hidden: Reals
    cost: float = 0.0
    unseen: float = 0.0

    @property
    def whole(self) -> Reals:
        return self.values + self.hidden


def describe(curve: Reals, precisions: Reals, basis: Basis) -> Shape:
    """`precisions` are one over the variances of `curve`'s values."""

    def badness(shape: Shape) -> float:
        return float(precisions @ (curve - shape.whole) ** 2) / 2 + shape.cost

    root = np.sqrt(precisions)
    hidden = basis.hidden @ np.linalg.lstsq(basis.hidden * root[:, None], root * curve)[0]
    flat = Shape(np.zeros(len(curve)), hidden)
    # Noise gives a mean of half the spare values, and no description pays for much less.
    if not basis.spare or badness(flat) < basis.spare / 2 + TERM_COST:
        return flat
    most = min(MOST_TERMS, basis.spare // SPARE_PER_TERM)
    candidates = [flat, _free(curve, precisions, basis, hidden)]
    if most:
        candidates.append(_sparse(curve, precisions, basis, most))
    if most and candidates[-1].unseen:  # a greedy choice of smooth terms can miss plain steps
        jumps = Basis(basis.hidden, basis.smooth[:, :0])
        candidates.append(_sparse(curve, precisions, jumps, min(most, MOST_JUMPS)))
    return min(candidates, key=badness)


def _sparse(curve: Reals, precisions: Reals, basis: Basis, most: int) -> Shape:
    """Orthogonal least squares, then backward elimination of the terms that later ones replaced."""
    root = np.sqrt(precisions)
    whole = basis.correlate(precisions, 2)
    price = math.log(len(whole)) + TERM_COST
    spanned = _orthonormal(basis.hidden * root[:, None])
    norms = whole - sum(basis.correlate(root * column) ** 2 for column in spanned.T)
    left = root * curve - spanned @ (spanned.T @ (root * curve))
    terms: list[int] = []
    while len(terms) < most:
        gains = basis.correlate(root * left) ** 2 / np.maximum(norms, 1e-6 * whole + 1e-300) / 2
        if gains.max() < price:
            break
        terms.append(int(gains.argmax()))
        column = root * basis.columns(terms[-1:])[:, -1]
        column -= spanned @ (spanned.T @ column)
        column /= np.linalg.norm(column) + 1e-300
        spanned, left = np.column_stack([spanned, column]), left - column * (column @ left)
        norms -= basis.correlate(root * column) ** 2

    first = basis.hidden.shape[1]
    while True:
        columns = basis.columns(terms)
        inverse = np.linalg.pinv(columns * root[:, None], rtol=1e-10)
        weights = inverse @ (root * curve)
        losses = weights[first:] ** 2 / ((inverse[first:] ** 2).sum(axis=1) + 1e-300) / 2
        if not terms or losses.min() >= price:
            break
        del terms[int(losses.argmin())]
    parts, is_smooth = columns[:, first:] * weights[first:], np.less(terms, basis.smooth.shape[1])
    smooth = basis.visible(parts[:, is_smooth].sum(axis=1))
    values = smooth + parts[:, ~is_smooth].sum(axis=1)
    unseen = float(smooth @ smooth) / max(1, int(is_smooth.sum()))
    return Shape(values, columns @ weights - values, price * len(terms), unseen)


def _free(curve: Reals, precisions: Reals, basis: Basis, hidden: Reals) -> Shape:
    """Independent Gaussian values, whose variance is estimated: a Wiener filter."""
    seen, spare = curve - hidden, basis.spare
    variance = max(float(precisions @ seen**2) - spare, 0) / float(precisions.sum())
    variance *= len(curve) / spare
    ratios = variance * precisions
    smoothed = seen * ratios / (1 + ratios)
    cost = float(np.log1p(ratios).mean()) * spare / 2 + TERM_COST
    cost += float(smoothed @ smoothed) / (2 * variance + 1e-300)
    values = basis.visible(smoothed)
    # A few values can be small by chance, so the unseen ones get an upper confidence limit.
    unseen = max(variance * spare / special.chdtri(spare, CONFIDENCE), _lowest(values, basis))
    return Shape(values, hidden + smoothed - values, cost, unseen)


def _lowest(values: Reals, basis: Basis) -> float:
    """The mean energy along the slowest smooth terms, which a smooth curve has most of."""
    return float(((values @ basis.slowest) ** 2).mean()) if basis.slowest.size else 0.0


def _orthonormal(columns: Reals) -> Reals:
    directions, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    kept: Reals = directions[:, sizes > 1e-9 * sizes.max(initial=0)]
    return kept

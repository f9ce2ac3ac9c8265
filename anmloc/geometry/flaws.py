"""Flaws of the set-up that the samples cannot show, because they shift all paths alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.model.numerics import Reals
from anmloc.model.paths import LENGTH, VALUES


@dataclass(frozen=True)
class Flaw:
    """`code` is its warning's, and `chance` its prior."""

    code: str
    chance: float


@dataclass(frozen=True, eq=False)
class Shift(Flaw):
    """A flaw whose size is one more unknown. It lies within `span`, and is sought from `trials`.

    The methods take N paths' `values` and `periods` (N, 5), and a size for each.
    """

    span: float
    trials: Reals

    def undone(self, values: Reals, sizes: Reals, periods: Reals) -> Reals:
        """The values that the paths would have without the flaw."""
        raise NotImplementedError

    def slopes(self, values: Reals, sizes: Reals) -> tuple[Reals, Reals]:
        """Of `undone`: (N, 5, 5) by the values, and (N, 5) by the size."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Offset(Shift):
    """The size is added to one cosine of every path."""

    column: int

    def undone(self, values: Reals, sizes: Reals, periods: Reals) -> Reals:
        cosines, values = values[:, self.column] - sizes, values.copy()
        # Past endfire, it is the next grating lobe that was seen.
        past = np.copysign(periods[:, self.column], cosines) * (abs(cosines) > 1)
        values[:, self.column] = cosines - past
        return values

    def slopes(self, values: Reals, sizes: Reals) -> tuple[Reals, Reals]:
        by_values = np.tile(np.eye(VALUES), (len(values), 1, 1))
        return by_values, -by_values[:, self.column]


@dataclass(frozen=True, eq=False)
class Rise(Shift):
    """The ends of a flat request differ in height, and the size is the square of that rise.

    Between upright walls ℓ² = run² + rise², and each sine shrinks by run / ℓ.
    """

    def undone(self, values: Reals, sizes: Reals, periods: Reals) -> Reals:
        lengths, runs = _lengths_and_runs(values, sizes)
        return np.column_stack([runs, values[:, 1:] * lengths / runs])

    def slopes(self, values: Reals, sizes: Reals) -> tuple[Reals, Reals]:
        lengths, runs = _lengths_and_runs(values, sizes)
        by_values = np.eye(VALUES) * (lengths / runs)[:, :, None]
        by_values[:, 1:, LENGTH] = -values[:, 1:] * sizes[:, None] / runs**3
        by_size = np.column_stack([-1 / (2 * runs), values[:, 1:] * lengths / (2 * runs**3)])
        return by_values, by_size


def _lengths_and_runs(values: Reals, sizes: Reals) -> tuple[Reals, Reals]:
    lengths = np.maximum(values[:, LENGTH, None], 1e-9)
    return lengths, np.sqrt(np.maximum(lengths**2 - sizes[:, None], 0.01 * lengths**2))

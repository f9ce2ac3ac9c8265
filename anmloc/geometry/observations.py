"""What the geometry stage is given: paths in metres, with the station at the origin facing +x."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anmloc.model.numerics import Flags, Reals

# Real channels depart from the model by more than noise does. Each hypothesis is weighed at
# several levels of such misfit, and the data choose. Level 0 is the model as it stands.
# For paths from samples, a level adds this share of a resolution cell to each deviation.
CELL_SHARES = np.array([0.0, 0.004, 0.015, 0.06, 0.25])
CELL_PRIORS = np.array([0.8, 0.1, 0.06, 0.03, 0.01])
# For given paths, it multiplies the given deviations, which may also be too cautious.
STD_FACTORS = np.array([1.0, 0.5, 2.0, 4.0])
STD_PRIORS = np.array([0.7, 0.2, 0.08, 0.02])

# The period of a length that does not wrap.
NEVER = 1e12


@dataclass(frozen=True)
class PathLoss:
    power_at_1m_db: float
    exponent: float
    std_db: float

    def power_db(self, length_m: Reals) -> Reals:
        return self.power_at_1m_db - 10 * self.exponent * np.log10(np.maximum(length_m, 1e-9))

    def length_m(self, power_db: Reals) -> Reals:
        decades = (self.power_at_1m_db - power_db) / (10 * self.exponent)
        return 10 ** np.clip(decades, -3, 6)


@dataclass(frozen=True, eq=False)
class Observations:
    """K ≥ 1 paths.

    values:     (K, 3) length with the clock bias in it, then the direction at the station and
                at the device: a sine where linear arrays measured it, otherwise an angle
    periods:    (3,) modulo which each column is known
    bound:      (3K, 3K) the values' CRLB, path by path
    covariance: what the fit assumes: `bound` itself, or wider
    cells:      (3,) a resolution cell. None for given paths, which hold angles
    powers_db:  (K,) NaN where unknown
    weighting:  the covariance for EXIP's last word, if the channel estimator prescribes one
    faint:      (K,) paths that were asked for by count, and may be noise
    """

    values: Reals
    periods: Reals
    bound: Reals
    covariance: Reals
    cells: Reals | None
    powers_db: Reals
    clock_known: bool
    path_loss: PathLoss | None = None
    weighting: Reals | None = None
    faint: Flags | bool = False

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def holds_sines(self) -> bool:
        return self.cells is not None

    @property
    def window_m(self) -> float:
        return float(self.periods[0])

    @property
    def unknowns(self) -> int:
        return 3 if self.clock_known else 4

    @cached_property
    def variances(self) -> Reals:
        return abs(self.covariance.diagonal()).reshape(-1, 3)

    @cached_property
    def level_variances(self) -> Reals:
        """(levels, K, 3)."""
        if self.cells is None:
            return self.variances * STD_FACTORS[:, None, None] ** 2
        return self.variances + (CELL_SHARES[:, None, None] * self.cells) ** 2

    @property
    def level_priors(self) -> Reals:
        return STD_PRIORS if self.cells is None else CELL_PRIORS

    @cached_property
    def lengths(self) -> Reals:
        """In order of arrival. Under an unknown bias, the first follows the widest gap."""
        lengths = self.values[:, 0]
        if self.clock_known or self.window_m == NEVER:
            return lengths
        ordered = np.sort(lengths)
        first = ordered[np.diff(ordered, prepend=ordered[-1] - self.window_m).argmax()]
        return lengths + self.window_m * (lengths < first)

    @cached_property
    def deficits_db(self) -> Reals:
        """How far each path is below the strongest. A path of unknown power counts as strong."""
        strongest = np.fmax.reduce(self.powers_db)
        deficits: Reals = np.fmax(strongest - self.powers_db, 0.0)
        return deficits

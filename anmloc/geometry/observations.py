"""What the geometry stage is given: paths in metres, with the station at the origin facing +x."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anmloc.model.numerics import Flags, Reals

# The period of a length that does not wrap.
NEVER = 1e12


@dataclass(frozen=True)
class PathLoss:
    power_at_1m_db: float
    exponent: float
    std_db: float

    def power_db(self, length_m: Reals) -> Reals:
        power_db: Reals = self.power_at_1m_db - 10 * self.exponent * np.log10(
            np.maximum(length_m, 1e-9)
        )
        return power_db

    def length_m(self, power_db: Reals) -> Reals:
        decades = (self.power_at_1m_db - power_db) / (10 * self.exponent)
        length_m: Reals = 10 ** np.clip(decades, -3, 6)
        return length_m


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
    shared_std: (K,) given paths that have no deviations of their own
    ghosts:     (K,) paths that the radio made, and not the room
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
    shared_std: Flags | bool = False
    ghosts: Flags | bool = False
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
    def lengths(self) -> Reals:
        """In order of arrival. Under an unknown bias, the first follows the widest gap."""
        lengths = self.values[:, 0]
        if self.clock_known or self.window_m == NEVER:
            return lengths
        ordered = np.sort(lengths)
        first = ordered[np.diff(ordered, prepend=ordered[-1] - self.window_m).argmax()]
        unwrapped: Reals = lengths + self.window_m * (lengths < first)
        return unwrapped

    @cached_property
    def scene_size_m(self) -> float:
        """The median delay after the first path. A lone path suggests a room."""
        later = np.sort(self.lengths)[1:] - self.lengths.min()
        return max(float(later[len(later) // 2]) if len(later) else 10.0, 1.0)

    @cached_property
    def deficits_db(self) -> Reals:
        """How far each path is below the strongest. A path of unknown power counts as strong."""
        strongest = np.fmax.reduce(self.powers_db)
        deficits: Reals = np.fmax(strongest - self.powers_db, 0.0)
        return deficits

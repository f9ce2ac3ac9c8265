"""How far real channels depart from the model.

Each hypothesis is weighed at several levels of misfit, and the data choose among them. Level 0
is the model as it stands.
"""

from __future__ import annotations

import numpy as np

from anmloc.geometry.observations import Observations
from anmloc.model.numerics import Reals

# A direct path that an obstacle has weakened goes around it. A knife edge that takes 25 dB from a
# millimetre wave across a room bends it by 10°, and deeper shadows by more, so only
# its delay is of use.
BEND_VARIANCES = np.radians([0, 30, 30]) ** 2


# For paths from samples, a level adds this share of a resolution cell to each deviation.
CELL_SHARES = np.array([0.0, 0.004, 0.015, 0.06, 0.25])
CELL_PRIORS = np.array([0.8, 0.1, 0.06, 0.03, 0.01])
# Deviations that come with paths are estimates themselves. A level multiplies them.
STD_FACTORS = np.array([1.0, 0.5, 2.0])
STD_PRIORS = np.array([0.5, 0.4, 0.1])
# Misfit differs from path to path, so past level 0 errors follow Student's t with four degrees of
# freedom, the usual robust choice.
FREEDOM = np.array([1e6, 4, 4, 4, 4])


def level_priors(observations: Observations) -> Reals:
    return STD_PRIORS if observations.cells is None else CELL_PRIORS


def variances(observations: Observations) -> Reals:
    """(levels, K, 3), before any `growth`."""
    if observations.cells is None:
        scaled: Reals = observations.variances * STD_FACTORS[:, None, None] ** 2
        return scaled
    widened: Reals = observations.variances + (CELL_SHARES[:, None, None] * observations.cells) ** 2
    return widened


def most_growth(observations: Observations) -> Reals:
    """(K,) a path's variances grow no more than its power falls, and only from a shared std."""
    most: Reals = 10 ** (np.minimum(observations.deficits_db, 100) * observations.shared_std / 10)
    return most


def growth(excess: Reals, distance: Reals, most: Reals) -> Reals:
    """The factor on a bounce's variances.

    One standard deviation cannot hold for all paths. Those that are both long and weak have
    often met a second surface near the first, which leaves them almost fitting a single bounce.
    """
    return np.minimum(1 + (excess / distance) ** 2, most)

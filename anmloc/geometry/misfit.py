"""How far real channels depart from the model: the noise model of the geometry.

Each pose is weighed at several grades of misfit, and the data choose among them. Grade 0 is the
model as it stands.
"""

from __future__ import annotations

import numpy as np

from anmloc.geometry.observations import Observations
from anmloc.model.numerics import Integers, Reals
from anmloc.model.paths import VALUES

SLIGHT, MODERATE, COARSE = 1, 2, 3
# For paths from samples, a grade adds this share of a resolution cell to each deviation.
CELL_SHARES = np.array([0.0, 0.004, 0.015, 0.06, 0.25])
CELL_PRIORS = np.array([0.8, 0.1, 0.06, 0.03, 0.01])
# Deviations that come with paths are estimates themselves. A grade multiplies them.
STD_FACTORS = np.array([1.0, 0.5, 2.0, 1.0, 1.0])
STD_PRIORS = np.array([0.5, 0.4, 0.1])
# Misfit differs from path to path, so past grade 0 errors follow Student's t with four degrees of
# freedom, the usual robust choice.
FREEDOM = np.array([1e6, 4, 4, 4, 4])
# Deviations count as at least this, in metres and in cosines, or sums of information would lose
# their small terms to rounding.
LEAST_VARIANCES = np.array([1e-5, 1e-6, 1e-6, 1e-6, 1e-6]) ** 2
# A direct path that an obstacle has weakened goes around it. A knife edge that takes 25 dB from a
# millimetre wave across a room bends it by 10°, and deeper shadows by more, so only its delay is
# of use.
BEND_VARIANCES = np.radians([0, 30, 30, 30, 30]) ** 2


def grade_priors(observations: Observations) -> Reals:
    return STD_PRIORS if observations.are_given else CELL_PRIORS


def variances(observations: Observations, grade: int) -> Reals:
    """(K, 5) for tolerances, which never go below the deviations as they came."""
    widened: Reals = observations.variances + (CELL_SHARES[grade] * observations.cells) ** 2
    return np.asarray(widened + LEAST_VARIANCES)


def covariances(
    observations: Observations, paths: Integers, grades: Integers, detours: Reals
) -> Reals:
    """(N, 5, 5) of these paths at these grades. A detour is the excess length over the distance."""
    own = observations.covariances[paths]
    added = LEAST_VARIANCES + (CELL_SHARES[grades, None] * observations.cells[paths]) ** 2
    if observations.are_given:
        own *= (STD_FACTORS[grades] ** 2 * _growth(observations, paths, detours))[:, None, None]
    own.reshape(len(paths), VALUES * VALUES)[:, :: VALUES + 1] += added
    return own


def _growth(observations: Observations, paths: Integers, detours: Reals) -> Reals:
    """The factor on the variances of paths that share one standard deviation.

    That cannot hold for all. Those that are both long and weak have often met a second surface
    near the first. Their variances grow by no more than their power has fallen.
    """
    deficits_db = np.minimum(observations.deficits_db, 100) * observations.stations[0].shared_std
    return np.asarray(np.minimum(1 + detours**2, 10 ** (deficits_db[paths] / 10)))

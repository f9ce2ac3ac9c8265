"""Paths that only repeat another. They are no evidence, and would bend a fit in the plane."""

from __future__ import annotations

import numpy as np

from anmloc.geometry.observations import Observations
from anmloc.model.numerics import Flags, wrap

# Two paths agree within this many standard deviations, plus this share of a resolution cell.
AGREEMENT = 4.0
CELL_SHARE = 0.03
# A bounce off the floor or ceiling loses power, but its parent may have faded by this much.
FADING_DB = 6.0
# A path this far below another in the same resolution cell is part of that one's shape.
SATELLITE_DB = 15.0


def find(observations: Observations) -> Flags:
    """Which paths are a floor or ceiling bounce of an earlier one, or satellites of a stronger.

    Such a bounce is longer but covers the same ground, so length × sine stays as it was at both
    arrays. Under an unknown clock, lengths are not known, and only a flat bounce is recognized.
    """
    values, lengths, cells = observations.values, observations.lengths, observations.cells
    # Rows are parents, and columns their echoes.
    gaps = wrap(values - values[:, None], observations.periods)
    weaker_db = observations.deficits_db - observations.deficits_db[:, None]
    variances = observations.variances[:, 1:]
    slack = AGREEMENT * np.sqrt(variances + variances[:, None])
    later = (lengths > lengths[:, None]) & (weaker_db > -FADING_DB)
    if cells is None:
        same_way = (abs(gaps[:, :, 1:]) < slack / AGREEMENT).all(axis=2)
        return np.asarray((later & same_way).any(axis=0))
    turned = gaps[:, :, 1:]
    if observations.clock_known:
        shrinkage = 1 - lengths[:, None] / np.maximum(lengths, 1e-9)
        turned = turned + values[:, None, 1:] * shrinkage[:, :, None]
    vertical = later & (abs(turned) < slack + CELL_SHARE * cells[1:]).all(axis=2)
    satellites = (weaker_db > SATELLITE_DB) & (abs(gaps) < cells).all(axis=2)
    return np.asarray((vertical | satellites).any(axis=0))

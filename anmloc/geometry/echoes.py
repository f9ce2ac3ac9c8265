"""Paths that only repeat another. They are no evidence, and would bend a fit."""

from __future__ import annotations

import numpy as np

from anmloc.geometry.observations import STATION, Observations
from anmloc.model.numerics import Flags, Integers, wrap

# Two paths agree within this many standard deviations, plus this share of a resolution cell.
AGREEMENT = 4.0
CELL_SHARE = 0.03
# A bounce off the floor or ceiling loses power, but its parent may have faded by this much.
FADING_DB = 6.0
# A path this far below another in the same resolution cell is part of that one's shape.
SATELLITE_DB = 15.0


def find(observations: Observations) -> Flags:
    """Which paths are satellites of a stronger one or, in the plane, bounces out of it."""
    by_station = np.split(np.arange(observations.count), observations.first_paths[1:])
    return np.concatenate([_among(observations, paths) for paths in by_station])


def _among(observations: Observations, paths: Integers) -> Flags:
    # Rows are parents, and columns their echoes.
    values, deficits = observations.values[paths], observations.deficits_db[paths]
    weaker_db = deficits - deficits[:, None]
    gaps = wrap(values - values[:, None], observations.periods[paths])
    in_one_cell = (abs(gaps) <= observations.cells[paths]).all(axis=2)
    echoes = (weaker_db > SATELLITE_DB) & in_one_cell & (not observations.are_given)
    if not observations.in_space and observations.sees[paths, STATION].any():
        echoes |= _are_above_or_below(observations, paths) & (weaker_db > -FADING_DB)
    return np.asarray(echoes.any(axis=0))


def _are_above_or_below(observations: Observations, paths: Integers) -> Flags:
    """A bounce off floor or ceiling is longer than its parent but covers the same ground.

    So length × sine stays as it was at both arrays. Under an unknown clock, lengths are not known,
    and only a flat bounce is recognized.
    """
    lengths, sines = observations.lengths[paths], observations.values[paths, 1:]
    variances = observations.variances[paths, 1:]
    slack = np.sqrt(variances + variances[:, None])
    later = lengths > lengths[:, None]
    if observations.are_given:
        rays = observations.axes[paths, :, :, 0]
        apart = np.linalg.norm(rays - rays[:, None], axis=-1) * observations.sees[paths]
        return np.asarray(later & (apart <= slack[:, :, ::2]).all(axis=2))
    turned = wrap(sines - sines[:, None], observations.periods[paths, 1:])
    if observations.clock == "synchronized":
        shrinkage = 1 - lengths[:, None] / np.maximum(lengths, 1e-9)
        turned = turned + sines[:, None] * shrinkage[:, :, None]
    slack = AGREEMENT * slack + CELL_SHARE * observations.cells[paths, 1:]
    return np.asarray(later & (abs(turned) <= slack).all(axis=2))

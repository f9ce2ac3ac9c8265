"""Paths in metres, whether estimated here or given: what the geometry stage starts from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry.observations import NEVER, Observations, PathLoss
from anmloc.model.numerics import TURN, Flags, Reals, wrap
from anmloc.model.paths import DEVICE_Y, LENGTH, STATION_Y, VALUES
from anmloc.pipeline.hearing import Hearing
from anmloc.request.types import GivenPath, PathsRequest, PathStd, Request


@dataclass(frozen=True)
class Measurement:
    """`observations` is None without any path. The rest is None for given paths.

    `unmeasured` (K, 3) marks the values that the sounding says nothing about.
    """

    observations: Observations | None
    unmeasured: Flags
    hearing: Hearing | None = None


def from_hearing(request: Request, hearing: Hearing) -> Measurement:
    paths, flat = hearing.paths, [LENGTH, STATION_Y, DEVICE_Y]
    unmeasured = ~paths.measured[:, flat]
    if not len(paths.values):
        return Measurement(None, unmeasured, hearing)
    rows = (VALUES * np.arange(len(paths.values))[:, None] + flat).ravel()
    vague = np.diag((unmeasured * paths.periods[flat] ** 2 / 12).ravel())
    kept = np.outer(~unmeasured, ~unmeasured)

    def part(matrix: Reals) -> Reals:
        return np.asarray(matrix[np.ix_(rows, rows)] * kept + vague)

    observations = Observations(
        values=paths.values[:, flat],
        periods=paths.periods[flat],
        bound=part(paths.bound),
        covariance=part(paths.covariance),
        cells=paths.cells[flat],
        powers_db=paths.powers_db,
        clock_known=request.clock == "synchronized",
        path_loss=_path_loss(request),
        weighting=None if paths.weighting is None else part(paths.weighting),
        faint=paths.faint,
        ghosts=paths.spurious,
    )
    return Measurement(observations, unmeasured, hearing)


def from_given_paths(request: PathsRequest) -> Measurement:
    unmeasured = np.zeros((len(request.paths), 3), bool)
    if not request.paths:
        return Measurement(None, unmeasured)
    given: list[GivenPath | PathStd] = [*request.paths, *map(request.std_of, request.paths)]
    rows: Reals = np.array([(p.toa_s, p.aod_rad, p.aoa_rad) for p in given])
    rows[:, 0] *= request.speed_of_light_m_s
    values, deviations = np.split(rows[:, station_first(request)], 2)
    values[:, 1:] = wrap(values[:, 1:])
    bound = np.diag(deviations.ravel() ** 2)
    observations = Observations(
        values=values,
        periods=np.array([NEVER, TURN, TURN]),
        bound=bound,
        covariance=bound,
        cells=None,
        shared_std=np.array([path.std is None for path in request.paths]),
        powers_db=np.array([path.power_db for path in request.paths], float),
        clock_known=request.clock == "synchronized",
        path_loss=_path_loss(request),
    )
    return Measurement(observations, unmeasured)


def station_first(request: Request | PathsRequest) -> list[int]:
    """Swaps columns between (delay, departure, arrival) and (delay, station, device)."""
    return [0, 1, 2] if request.link == "downlink" else [0, 2, 1]


def _path_loss(request: Request | PathsRequest) -> PathLoss | None:
    law = request.los_path_loss
    return None if law is None else PathLoss(law.power_at_1m_db, law.exponent, law.std_db)

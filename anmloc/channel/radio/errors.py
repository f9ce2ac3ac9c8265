"""What a response leaves uncertain: a linear phase in it shifts all paths, unseen."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from anmloc.channel.estimate import Estimate
from anmloc.channel.radio.account import Account, Response
from anmloc.channel.radio.factors import Factor
from anmloc.model.numerics import TURN, Reals, wrap

# Beyond this deviation of phases that are unrelated from index to index, the line that fits them
# best may be whole turns away from the true one. The shift is then anything.
LOST_RAD = 0.6
ANY_SHIFT = 1 / 12  # the variance of a uniform draw from one cycle


def roughness_rad(factor: Factor) -> float:
    """The standard deviation of the phases' part that neighbours do not share."""
    if factor.axis.order is None:
        return float(np.sqrt(factor.phase.unseen))
    steps = wrap(np.diff(factor.phase.values[factor.live]))
    return float(np.median(abs(steps)))  # about one deviation, and blind to a few jumps


def has_lost_delay(response: Response) -> bool:
    return any(
        factor.axis.name == "band" and roughness_rad(factor) > LOST_RAD for factor in response
    )


def common_variances(account: Account) -> Reals:
    """(D,): of the error in each frequency that all paths share."""
    sounding = account.problem.sounding
    cells = np.array(sounding.grid_shape)
    variances = np.zeros(len(cells))
    for factor in account.response:
        axis, columns = factor.axis, list(factor.axis.columns)
        variances[0] += factor.delay.values.var() / axis.size
        if axis.positions.size and roughness_rad(factor) > LOST_RAD:
            variances[columns] += ANY_SHIFT
        elif axis.positions.size:
            places = axis.positions[factor.live]
            leverage = TURN**2 * len(places) * places.var(axis=0)
            variances[columns] += factor.phase.unseen / np.maximum(leverage, TURN**2 / 2)
        elif axis.name == "symbols" and sounding.pilots is not None and len(sounding.pilots) == 1:
            # In a sweep, a gain of 1 + ε on one beam moves an angle by about ε/4 of a cell.
            variances[columns] += factor.amplitude.values.var() / (4 * cells[columns]) ** 2
    return variances


def with_common(found: Estimate, variances: Reals) -> Estimate:
    count = len(found.snr)
    return replace(found, covariance=found.covariance + np.tile(np.diag(variances), (count, count)))

"""EXIP: weighted least squares from path parameters to pose, clock bias and scatterers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry.observations import Observations
from anmloc.model.fisher import pose_covariance
from anmloc.model.linear import solve_positive
from anmloc.model.numerics import Integers, Reals, invert, wrap
from anmloc.model.scene import BIAS, take_sines, trace

MOST_STEPS = 20
# A step that lowers χ² by less than this is taken unchecked, and ends the fit.
SETTLED = 1.0


@dataclass(frozen=True)
class Fit:
    """`state` and `paths` are as in `trace`. The two 4×4 matrices are of x, y, heading and bias.

    `covariance` follows from the weights that were used, and `bound` from the paths' CRLB.
    `growth` is the ratio of their variances of position.
    """

    state: Reals
    paths: Reals
    covariance: Reals
    bound: Reals
    growth: float


def fit(
    observations: Observations,
    used: Integers,
    line_of_sight: bool,
    state: Reals,
    slack: Reals | None,
    bias_information: float = 0.0,
) -> Fit:
    """Levenberg-Marquardt from `state` on the paths `used`, of which a direct one is the first.

    `slack` (K, 3) adds to the paths' variances. `bias_information` holds the bias near its start.
    """
    rows = (3 * used[:, None] + np.arange(3)).ravel()
    covariance = observations.covariance.take(rows, 0).take(rows, 1)
    if slack is not None:
        covariance += np.diag(slack.ravel()[rows])
    weights, measured, start = invert(covariance), observations.values[used], state[BIAS]

    def linearize(state: Reals) -> tuple[Reals, Reals, Reals, float]:
        paths, jacobian = trace(state, line_of_sight)
        modelled = paths
        if observations.holds_sines:
            modelled, jacobian = take_sines(paths, jacobian)
        jacobian = jacobian.reshape(len(rows), -1)
        if observations.clock_known:
            jacobian[:, BIAS] = 0
        residual = wrap(measured - modelled, observations.periods).ravel()
        weighted = weights @ residual
        descent = weighted @ jacobian
        descent[BIAS] += bias_information * (start - state[BIAS])
        cost = float(weighted @ residual) + bias_information * (start - state[BIAS]) ** 2
        return paths, jacobian, descent, cost

    paths, jacobian, descent, cost = linearize(state)
    damping = 1e-12
    for _ in range(MOST_STEPS):
        information = jacobian.T @ weights @ jacobian
        information[BIAS, BIAS] += bias_information
        damped = information + np.diag(damping * information.diagonal() + 1e-30)
        step = solve_positive(damped, descent)
        promised = float(step @ descent)
        if promised < SETTLED and damping <= 1e-12 and _is_short(step, state):
            state = state + step
            break
        trial = linearize(state + step)
        if trial[3] < cost:
            state, (paths, jacobian, descent, cost) = state + step, trial
            damping = max(damping / 30, 1e-12)
        elif promised < SETTLED / 1000:
            break
        else:
            damping = max(damping * 30, 1e-7)

    spread = bound = pose_covariance(information, observations.clock_known)
    if observations.covariance is not observations.bound or slack is not None or bias_information:
        ideal = jacobian.T @ invert(observations.bound[rows][:, rows]) @ jacobian
        bound = pose_covariance(ideal, observations.clock_known)
    growth = float((spread[0, 0] + spread[1, 1]) / (bound[0, 0] + bound[1, 1]))
    return Fit(
        state, paths, bound if growth < 1 and not bias_information else spread, bound, growth
    )


def _is_short(step: Reals, state: Reals) -> bool:
    """A scatterer that is barely measured can go far for a small fall in χ²."""
    return bool(abs(step).max() < 0.01 * np.hypot(state[0], state[1]))

"""The weights of atoms that stay in place: the group lasso, by Newton's method on the amplitudes.

With amplitudes η ≥ 0 and Gram matrix G, the atoms' correlations with the residual are

    pulls = (I + G·η/λ)⁻¹ · correlations,    and    weights = pulls · η/λ.

The amplitudes minimize a convex function with slopes ∝ λ² − ‖pulls‖², so the optimum has
‖pulls‖ = λ where η > 0, and ‖pulls‖ ≤ λ elsewhere.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from anmloc.channel.fit import Fit, norm_over_looks
from anmloc.model.fisher import weighted_gram
from anmloc.model.linear import solve_bounded
from anmloc.model.numerics import Complexes, Reals

# The pulls meet their conditions to this share of λ.
TOLERANCE = 0.005
MOST_STEPS = 24
_ROUNDING = 1e-13


class _Point(NamedTuple):
    """In units of λ."""

    amplitudes: Reals
    inverse: Complexes
    pulls: Complexes
    cost: float


def shrink(fit: Fit, penalty: float, amplitudes: Reals) -> Fit | None:
    """`fit` with the best weights, and without the atoms that get none. `amplitudes` is a guess."""
    count, eye = fit.count, np.eye(fit.count)
    gram, correlations = fit.gram[:, :count, :count], fit.correlations[:, :count] / penalty

    def at(amplitudes: Reals) -> _Point:
        inverse = np.asarray(np.linalg.inv(eye + gram * amplitudes), complex)
        pulls = np.matvec(inverse, correlations)
        cost = amplitudes.sum() - np.vdot(correlations, pulls * amplitudes).real
        return _Point(amplitudes, inverse, pulls, float(cost))

    best, step = at(np.maximum(amplitudes / penalty, 0)), None
    for _ in range(MOST_STEPS):
        if step is None and (step := _newton_step(gram, best)) is None:
            break
        trial = at(np.maximum(best.amplitudes + step, 0))
        if trial.cost <= best.cost + _ROUNDING * abs(best.cost):
            best, step = trial, None
        else:
            step = step / 3
    fit = replace(fit, weights=best.pulls * (best.amplitudes * penalty))
    kept = np.flatnonzero(best.amplitudes)
    if len(kept) == count:
        return fit
    return fit.select(kept) if len(kept) else None


def _newton_step(gram: Complexes, point: _Point) -> Reals | None:
    """None at the optimum. The Hessian is scaled so that one step solves atoms that stand apart."""
    heights = norm_over_looks(point.pulls) + 1e-30
    if np.where(point.amplitudes > 0, abs(heights - 1), heights - 1).max() < TOLERANCE:
        return None
    scaled = point.pulls * (np.sqrt(heights + 1) / heights)
    hessian = weighted_gram(point.inverse @ gram, scaled, scaled)
    hessian.flat[:: len(hessian) + 1] = hessian.diagonal() * (1 + 1e-9) + 1e-30
    step: Reals = solve_bounded(hessian, heights**2 - 1, -point.amplitudes)
    return step

"""EXIP: weighted least squares from the explained paths' values to the pose.

It finds the least corrections e, measured as eᵀ·Σ⁻¹·e with the values' whole covariance Σ, with
which every path obeys its story's equations g exactly. That is the paper's fit with the scatterers
eliminated, known as the Gauss-Helmert model. With G = ∂g/∂values, g has the covariance G·Σ·Gᵀ.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry import misfit
from anmloc.geometry.equations import Equations, Pairs
from anmloc.geometry.evidence import LONGEST_STRIDE, Fit
from anmloc.geometry.linearized import value_covariances, wall_slopes
from anmloc.geometry.poses import Poses
from anmloc.geometry.routes import MOST_REFLECTIONS
from anmloc.geometry.stories import BY_VALUES, apply
from anmloc.model.numerics import Integers, Reals, invert
from anmloc.model.paths import LENGTH, VALUES
from anmloc.model.walls import NO_WALL

MOST_STEPS = 10
# The equations are linear over a change of this size, in radians or as a share of the distance.
LINEAR = 2e-3
# Steps that add up to this leave the pose that was weighed, as along rays that never cross.
FARTHEST = 1.0
# A flat prior must not narrow the bounds. This share of its stand-in keeps them finite.
FLAT_PRIOR = 1e-3


@dataclass(frozen=True)
class Solution:
    """`covariance` (P, P) follows from the errors that were assumed, and `bound` from the CRLB's.

    `equations` are those of the fit's members, with the values as corrected.
    """

    pose: Poses
    equations: Equations
    covariance: Reals
    bound: Reals


@dataclass(frozen=True)
class _Block:
    """One station's equations. `members` are its rows among the fit's."""

    members: Integers
    residuals: Reals
    by_values: Reals
    by_unknowns: Reals


class _System:
    """The normal equations at one pose, where each block's values have this covariance."""

    def __init__(self, fit: Fit, pose: Poses, blocks: list[_Block], covariances: list[Reals]):
        self.pose, self.blocks, self._covariances = pose, blocks, covariances
        unknowns, belief = fit.problem.unknowns, fit.problem.unknowns.belief(pose)
        self._count, self._members = unknowns.count, len(fit.members)
        # After the pose's unknowns come the walls' errors, in units of their deviation.
        prior = np.ones(blocks[0].by_unknowns.shape[1])
        self._pull = np.zeros(len(prior))
        prior[: self._count] = belief.information[0] * np.where(belief.stated, 1, FLAT_PRIOR)
        prior[unknowns.biases] += fit.hold
        self._pull[: self._count] = (belief.information * belief.gaps)[0]
        information, self._weights = np.diag(prior), []
        for block, covariance in zip(blocks, covariances, strict=True):
            self._weights.append(invert(block.by_values @ covariance @ block.by_values.T))
            weighted = block.by_unknowns.T @ self._weights[-1]
            information += weighted @ block.by_unknowns
            self._pull -= weighted @ block.residuals
        self._inverse = invert(information)

    @property
    def covariance(self) -> Reals:
        return self._inverse[: self._count, : self._count]

    def solve(self) -> tuple[Reals, Reals]:
        """The step (1, P) of the pose, and the corrections that go with it."""
        step, corrections = self._inverse @ self._pull, np.zeros((self._members, VALUES))
        for block, own, weight in zip(self.blocks, self._covariances, self._weights, strict=True):
            left = weight @ (block.residuals + block.by_unknowns @ step)
            corrections[block.members] = (own @ (block.by_values.T @ left)).reshape(-1, VALUES)
        return step[None, : self._count], corrections


def solve(fit: Fit) -> Solution:
    problem, pairs = fit.problem, Pairs(np.zeros(len(fit.members), int), fit.members)
    pose, equations = fit.pose, Equations(problem, fit.pose, pairs)
    bounds, assumed, prescribed = _covariances(fit, equations, pairs)
    corrections: Reals = np.zeros((len(pairs), VALUES))
    history, travelled = [], 0.0
    for _ in range(MOST_STEPS):
        system = _System(fit, pose, _blocks(fit, pose, equations, corrections), prescribed)
        step, corrected = system.solve()
        stride = float(problem.unknowns.strides(pose, step)[0])
        change = abs(corrected - corrections)
        change[:, LENGTH] /= equations.lengths
        pose = problem.unknowns.moved(pose, step / max(stride / LONGEST_STRIDE, 1))
        corrections, equations = corrected, Equations(problem, pose, pairs, corrected)
        history.append((pose, equations, system))
        travelled += stride
        if settled := max(stride, change.max()) < LINEAR:
            break
    if not settled or travelled > FARTHEST:
        # The errors are too large for the equations to settle. The first step is as good as any.
        pose, equations, system = history[0]

    def covariance_with(errors: list[Reals]) -> Reals:
        if all(map(np.array_equal, errors, prescribed)):
            return system.covariance
        return _System(fit, system.pose, system.blocks, errors).covariance

    return Solution(pose, equations, covariance_with(assumed), covariance_with(bounds))


def _covariances(
    fit: Fit, equations: Equations, pairs: Pairs
) -> tuple[list[Reals], list[Reals], list[Reals]]:
    """Of each station's members: the CRLB, that with the fit's misfit, and the one to weight by."""
    observations, paths = fit.problem.observations, equations.paths
    grades = np.full(len(pairs), fit.grade)
    slack = value_covariances(fit.problem, equations, pairs, grades, fit.sight)
    slack -= misfit.LEAST_VARIANCES * np.eye(VALUES)
    if fit.grade:
        slack *= fit.tails[:, None, None]
    slack -= observations.covariances[paths]
    slack[abs(slack) < 1e-6 * misfit.LEAST_VARIANCES.max()] = 0  # rounding

    bounds, assumed, prescribed = [], [], []
    for number in np.unique(observations.owners[paths]):
        own, heard = observations.owners[paths] == number, observations.stations[number].paths
        local = paths[own] - observations.first_paths[number]
        rows = (VALUES * local[:, None] + np.arange(VALUES)).ravel()
        measured = heard.measured[local].ravel()
        entries, mask = np.ix_(rows, rows), np.outer(measured, measured)
        bounds.append(np.where(mask, heard.bound[entries], 0))
        assumed.append(np.where(mask, heard.covariance[entries] + _block_diagonal(slack[own]), 0))
        weighting = heard.weighting
        prescribed.append(
            assumed[-1] if weighting is None else np.where(mask, weighting[entries], 0)
        )
    return bounds, assumed, prescribed


def _blocks(fit: Fit, pose: Poses, equations: Equations, corrections: Reals) -> list[_Block]:
    """Linearized where the corrections lead, with each wall's error as one more unknown."""
    problem, slopes = fit.problem, equations.slopes()
    turns = np.broadcast_to(pose.rotations, (len(slopes), 3, 3))
    by_unknowns = problem.unknowns.jacobian(slopes, equations.paths, turns)
    if problem.observations.walls is not None:
        routed = fit.members < len(problem.routes)
        hit = np.full((len(slopes), MOST_REFLECTIONS), NO_WALL)
        hit[routed] = problem.routes.walls[fit.members[routed]]
        is_wall = hit[:, :, None] == np.unique(hit[hit != NO_WALL])
        by_unknowns = np.dstack([by_unknowns, wall_slopes(problem, slopes, fit.members) @ is_wall])
    residuals = equations.residuals + apply(slopes[:, :, BY_VALUES], corrections)
    owners, blocks = problem.observations.owners[equations.paths], []
    for number in np.unique(owners):
        own = np.flatnonzero(owners == number)
        active = problem.claims.equations[fit.members[own]]
        by_values = _block_diagonal(slopes[own, :, BY_VALUES])[active.ravel()]
        blocks.append(_Block(own, residuals[own][active], by_values, by_unknowns[own][active]))
    return blocks


def _block_diagonal(blocks: Reals) -> Reals:
    count, size = len(blocks), blocks.shape[1]
    matrix = np.zeros((count, size, count, size))
    matrix[np.arange(count), :, np.arange(count)] = blocks
    return matrix.reshape(count * size, -1)

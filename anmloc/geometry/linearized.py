"""The equations of N pairs of pose and claim, linearized and divided by their errors."""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln

from anmloc.geometry import misfit
from anmloc.geometry.claims import Story
from anmloc.geometry.direct import Sight
from anmloc.geometry.equations import Equations, Pairs
from anmloc.geometry.poses import Poses
from anmloc.geometry.problem import Problem
from anmloc.geometry.routes import MOST_REFLECTIONS
from anmloc.geometry.stories import BY_POSITION, BY_VALUES
from anmloc.model.numerics import Integers, Reals
from anmloc.model.paths import VALUES

# Added to a diagonal as a share of it, this keeps a matrix invertible despite rounding.
_LOADING = 1e-13


class Linearized:
    """`residuals` (N, rows) have unit covariance, and `jacobian` (N, rows, P) is theirs.

    `sizes` counts each pair's equations. The rest of its rows are 0.
    """

    def __init__(
        self, problem: Problem, poses: Poses, pairs: Pairs, grades: Integers, sight: Sight
    ) -> None:
        equations, rows = Equations(problem, poses, pairs), problem.rows
        slopes = equations.slopes()[:, rows]
        active = problem.claims.equations[pairs.claims][:, rows]
        self.poses, self._count, self.sizes = pairs.poses, len(poses), active.sum(axis=1)

        by_values = slopes[:, :, BY_VALUES]
        noise = value_covariances(problem, equations, pairs, grades[pairs.poses], sight)
        covariances = by_values @ noise @ by_values.mT
        if problem.observations.walls is not None:
            by_walls = wall_slopes(problem, slopes, pairs.claims)
            covariances += by_walls @ by_walls.mT
        diagonal = covariances.reshape(len(pairs), len(rows) ** 2)[:, :: len(rows) + 1]
        diagonal += ~active + 1e3 * _LOADING * diagonal
        jacobian = problem.unknowns.jacobian(slopes, equations.paths, poses.rotations[pairs.poses])
        both = np.concatenate([equations.residuals[:, rows, None], jacobian], axis=2)
        both, log_scales = _whitened(covariances, both)
        self.residuals, self.jacobian = both[:, :, 0], both[:, :, 1:]

        self._freedom = freedom = misfit.FREEDOM[grades[pairs.poses]]
        log_heights = gammaln((freedom + self.sizes) / 2) - gammaln(freedom / 2)
        log_heights -= self.sizes / 2 * np.log(np.pi * freedom) + log_scales
        self._heights = np.exp(log_heights) * equations.possible
        self._squares = (self.jacobian.mT @ self.jacobian).reshape(
            len(pairs), jacobian.shape[2] ** 2
        )

    def densities(self, residuals: Reals) -> tuple[Reals, Reals]:
        """Student's t density of whitened residuals, and the factor on their variance by it."""
        freedom, squares = self._freedom, np.einsum("ni,ni->n", residuals, residuals)
        falls = np.exp(-(freedom + self.sizes) / 2 * np.log1p(squares / freedom))
        return self._heights * falls, (freedom + squares) / (freedom + self.sizes)

    def densities_with_doubt(self, covariances: Reals) -> tuple[Reals, Reals, Reals]:
        """The same where the poses have these (H, P, P) errors, and the variance that those add."""
        added = self.jacobian @ covariances[self.poses] @ self.jacobian.mT
        doubts = abs(np.trace(added, axis1=1, axis2=2))
        added += (1 + 1e-6 * doubts)[:, None, None] * np.eye(added.shape[1])
        residuals, log_scales = _whitened(added, self.residuals[:, :, None])
        densities, tails = self.densities(residuals[:, :, 0])
        return densities * np.exp(-log_scales), tails, doubts / np.maximum(self.sizes, 1)

    def information(self, weights: Reals, prior: Reals) -> Reals:
        """(H, P, P) Σ weight·JᵀJ over each pose's pairs, plus a diagonal prior."""
        size, total = prior.shape[1], self._by_pose(weights) @ self._squares
        total[:, :: size + 1] += prior + _LOADING * total[:, :: size + 1]
        return total.reshape(-1, size, size)

    def gradient(self, weights: Reals) -> Reals:
        """(H, P) Σ weight·Jᵀ·residuals."""
        return self._by_pose(weights) @ (self.residuals[:, None] @ self.jacobian)[:, 0]

    def _by_pose(self, weights: Reals) -> Reals:
        matrix = np.zeros((self._count, len(weights)))
        matrix[self.poses, np.arange(len(weights))] = weights
        return matrix


def value_covariances(
    problem: Problem, equations: Equations, pairs: Pairs, grades: Integers, sight: Sight
) -> Reals:
    """(N, 5, 5) of each pair's measured values, with the misfit of its grade."""
    paths, detours = equations.paths, equations.lengths / equations.distances - 1
    covariances = misfit.covariances(problem.observations, paths, grades, detours)
    bent = sight.bent[pairs.poses, paths] & (problem.claims.stories[pairs.claims] == Story.DIRECT)
    covariances[bent] += misfit.BEND_VARIANCES * np.eye(VALUES)
    return covariances


def wall_slopes(problem: Problem, slopes: Reals, claims: Integers) -> Reals:
    """(N, rows, MOST_REFLECTIONS) how residuals change as each wall moves by its deviation."""
    assert problem.observations.walls is not None
    by_walls, routed = np.zeros((len(claims), 3, MOST_REFLECTIONS)), claims < len(problem.routes)
    by_walls[routed] = problem.routes.by_walls[claims[routed]]
    return -problem.observations.walls.std_m * slopes[:, :, BY_POSITION] @ by_walls


def _whitened(covariances: Reals, columns: Reals) -> tuple[Reals, Reals]:
    """L⁻¹·columns and log det L, for L·Lᵀ = covariances.

    This is Gaussian elimination over all N at once: LAPACK would be called for each small matrix.
    """
    covariances, columns = covariances.copy(), columns.copy()
    log_scales = np.zeros(len(columns))
    for row in range(covariances.shape[1]):
        scale = np.sqrt(np.maximum(covariances[:, row, row], 1e-30))[:, None]
        below = covariances[:, row + 1 :, row] / scale
        columns[:, row] /= scale
        columns[:, row + 1 :] -= below[:, :, None] * columns[:, None, row]
        covariances[:, row + 1 :, row + 1 :] -= below[:, :, None] * below[:, None]
        log_scales += np.log(scale[:, 0])
    return columns, log_scales

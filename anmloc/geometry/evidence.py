"""Fits poses to all paths, and weighs each against chance.

Expectation-maximization settles which story each path has, and Gauss-Newton steps move the pose.
Laplace's approximation then integrates the pose out:

    log evidence = log likelihood + log prior − ½ log det(information / 2π)

The last two terms are the Occam factor. By it, the many poses tried cost what they should.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anmloc.geometry import direct, misfit
from anmloc.geometry.claims import Story
from anmloc.geometry.direct import Sight
from anmloc.geometry.equations import Pairs
from anmloc.geometry.linearized import Linearized
from anmloc.geometry.mixture import Assignment, Mixture
from anmloc.geometry.poses import Poses
from anmloc.geometry.problem import Problem
from anmloc.geometry.stories import apply
from anmloc.geometry.table import all_pairs
from anmloc.geometry.unknowns import Belief
from anmloc.model.numerics import Flags, Integers, Reals
from anmloc.model.paths import LENGTH

MOST_STEPS = 8
# The fit goes on while a pose within this log evidence of the best
CONTENDING = 6.0
# moves too far for its linear model, as a `stride`, or changes a claim's chance by this much.
LINEAR_STRIDE = 0.02
SWAYED = 0.3
# It must also still gain this much log evidence a step.
PROGRESS = 0.3
LONGEST_STRIDE = 0.5
# A path that may as well be a stray moves the pose only this many times less than its doubt allows.
CAUTION = 10.0
# A path counts as explained from this chance on. It lies above every single story's prior.
MEMBER = 0.65
# An unknown is left to its prior if the paths leave it this share of the prior's variance.
UNMEASURED = 0.2


@dataclass(frozen=True, eq=False)
class Fit:
    """One pose at one grade of misfit, after its fit. `pose` and `sight` have one row.

    log_evidence: of the paths, over what they would have if all were strays
    covariance:   (P, P) of the `unknowns`
    left_open:    (P,) the share of each unknown's prior variance that the paths leave
    members:      the likeliest claim of each path that is explained
    tails:        the factor on each member's variances that heavy tails allow it
    spare:        the members' equations, less the unknowns that they settle
    faulty:       (S,) the chance that a station is not as the request says
    hold:         information on the clock bias that comes from path loss, and not from geometry
    """

    problem: Problem
    pose: Poses
    sight: Sight
    grade: int
    log_evidence: float
    covariance: Reals
    left_open: Reals
    members: Integers
    tails: Reals
    spare: int
    faulty: Reals
    hold: float

    @cached_property
    def covariances(self) -> tuple[Reals, Reals]:
        """3×3, of the position and of a turn about the world's axes."""
        return self.problem.unknowns.covariances(self.pose, self.covariance)

    @property
    def paths(self) -> Integers:
        return self.problem.claims.paths[self.members]

    @property
    def is_member(self) -> Flags:
        """(K,) whether each path is explained."""
        return np.bincount(self.paths, minlength=self.problem.observations.count) > 0

    @property
    def stories(self) -> Integers:
        return self.problem.claims.stories[self.members]

    @property
    def is_sound(self) -> bool:
        """Whether it needs no flaw and no misfit. The grades of given paths only rescale them."""
        return not self.problem.flaw and (self.problem.observations.are_given or not self.grade)

    @property
    def line_of_sight(self) -> bool:
        return Story.DIRECT in self.stories

    @property
    def has_position(self) -> bool:
        free = 3 if self.problem.observations.known.height_m is None else 2
        return len(self.members) > 0 and bool(self.left_open[:free].sum() < UNMEASURED)

    @property
    def has_rotation(self) -> bool:
        left_open = self.left_open[self.problem.unknowns.turn]
        free = self.problem.observations.known.angles.count(None)
        return len(left_open) == free and bool(left_open.sum() < UNMEASURED)


@dataclass(frozen=True)
class _Step:
    """What one Gauss-Newton step of H poses arrives at."""

    steps: Reals
    covariances: Reals
    assignment: Assignment
    tails: Reals
    log_evidence: Reals
    swayed: Reals


def weigh(
    problem: Problem, starts: Poses, pairs: Pairs, to_beat: float = -np.inf, hold: float = 0.0
) -> list[Fit]:
    """Each start at each grade of misfit, with the claims in `pairs`. Hopeless fits are left out.

    `to_beat` is the best log evidence of any poses weighed before.
    """
    observations, unknowns = problem.observations, problem.unknowns
    log_grades = np.log(
        misfit.grade_priors(observations) * (problem.flaw.chance if problem.flaw else 1)
    )
    start, grades = all_pairs(len(starts), len(log_grades))
    pair, grade = all_pairs(len(pairs), len(log_grades))
    poses = starts[start]
    pairs = Pairs(pairs.poses[pair] * len(log_grades) + grade, pairs.claims[pair])
    length_variances = np.array(
        [misfit.variances(observations, each)[:, LENGTH] for each in range(len(log_grades))]
    )

    covariances, before = None, np.full(len(poses), -np.inf)
    for steps_left in reversed(range(MOST_STEPS)):
        sight, belief = direct.assess(problem, poses), unknowns.belief(poses)
        linear = Linearized(problem, poses, pairs, grades, sight)
        mixture = Mixture(problem, poses, pairs, sight, length_variances[grades])
        held = belief.information.copy()
        held[:, unknowns.biases] += hold
        step = _step(problem, poses, linear, mixture, belief, held, covariances)
        log_evidence = step.log_evidence + log_grades[grades]

        restless = (unknowns.strides(poses, step.steps) > LINEAR_STRIDE) | (step.swayed > SWAYED)
        restless &= log_evidence > before + PROGRESS
        contending = log_evidence > max(log_evidence.max(), to_beat) - CONTENDING
        poses = unknowns.moved(poses, step.steps)
        if not (steps_left and (restless & contending).any()):
            break
        kept = restless | contending
        poses, grades, covariances = poses[kept], grades[kept], step.covariances[kept]
        before = np.maximum(before, log_evidence)[kept]
        pairs = Pairs((kept.cumsum() - 1)[pairs.poses], pairs.claims)[kept[pairs.poses]]

    fits = []
    for row in np.flatnonzero(contending & np.isfinite(log_evidence)).tolist():
        own = np.flatnonzero(pairs.poses == row)
        own = own[_members(problem, pairs.claims[own], step.assignment.chances[own])]
        left_open = step.covariances[row].diagonal() * belief.information[row]
        settled = unknowns.count - left_open.sum()
        fit = Fit(
            problem=problem,
            pose=poses[row : row + 1],
            sight=sight[row : row + 1],
            grade=int(grades[row]),
            log_evidence=float(log_evidence[row]),
            covariance=step.covariances[row],
            left_open=left_open,
            members=pairs.claims[own],
            tails=np.maximum(step.tails[own], 1),
            spare=round(float(linear.sizes[own].sum() - settled)),
            faulty=step.assignment.faulty[row],
            hold=hold,
        )
        fits.append(fit)
    return fits


def _step(
    problem: Problem,
    poses: Poses,
    linear: Linearized,
    mixture: Mixture,
    belief: Belief,
    held: Reals,
    covariances: Reals | None,
) -> _Step:
    """`covariances` are the poses' own from the step before, and `held` the prior information."""
    if covariances is None:  # a start fits the paths that it came from, and those set its error
        densities, tails = linear.densities(linear.residuals)
        covariances = np.linalg.inv(
            linear.information(mixture.assign(densities).chances / tails, held)
        )

    # A path is judged with the pose's own error, and pulls fully only once it is a member.
    densities, tails, doubts = linear.densities_with_doubt(covariances)
    expected = mixture.assign(densities).chances
    weights = expected / (tails + CAUTION * (1 - expected).clip(0) * doubts)
    pull = belief.information * belief.gaps - linear.gradient(weights)
    steps = np.linalg.solve(linear.information(weights, held), pull[:, :, None])[:, :, 0]
    steps /= np.maximum(problem.unknowns.strides(poses, steps) / LONGEST_STRIDE, 1)[:, None]

    densities, tails = linear.densities(
        linear.residuals + apply(linear.jacobian, steps[linear.poses])
    )
    assignment = mixture.assign(densities)
    information = linear.information(assignment.chances / tails, held)
    occam = belief.log_density(steps) - np.linalg.slogdet(information)[1] / 2
    swayed = np.zeros(len(poses))
    np.maximum.at(swayed, linear.poses, abs(assignment.chances - expected))
    log_evidence = assignment.log_likelihood + occam
    return _Step(steps, np.linalg.inv(information), assignment, tails, log_evidence, swayed)


def _members(problem: Problem, claims: Integers, chances: Reals) -> Integers:
    """Of these claims, the position of the likeliest for each path that is explained."""
    paths, order = problem.claims.paths[claims], np.argsort(-chances, kind="stable")
    explained, likeliest = np.unique(paths[order], return_index=True)
    return order[likeliest[np.bincount(paths, chances)[explained] > MEMBER]]

"""Places from direct paths whose stations measure no whole direction: spheres and cones.

These have no closed form in common, so each set of stations is solved from several seeds.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from anmloc.geometry import misfit
from anmloc.geometry.equations import Equations, Pairs
from anmloc.geometry.observations import STATION
from anmloc.geometry.poses import Poses, distances
from anmloc.geometry.problem import Problem
from anmloc.geometry.starts import places as starts
from anmloc.geometry.starts.places import Places
from anmloc.geometry.stories import apply, split
from anmloc.geometry.table import all_pairs
from anmloc.model import rotations
from anmloc.model.numerics import Integers, Reals
from anmloc.model.paths import AT_DEVICE

# Sets are drawn from this many stations, and leave out up to this many, which may be blocked.
MOST_STATIONS, MOST_LEFT_OUT = 6, 2
MOST_STEPS = 15
LONGEST_STRIDE, SETTLED = 0.7, 1e-3
# Seeds around the stations' centre, in units of the scene's size: four below it, and one above.
_RING = np.array(
    [[1, 0.1, -0.3], [-0.1, 1, -0.3], [-1, -0.1, -0.3], [0.1, -1, -0.3], [0, 0.2, 0.5]]
)


def places(problem: Problem) -> Places:
    observations, unknowns = problem.observations, problem.unknowns
    sets, seeds = _sets(problem), _seeds(problem)
    which, seed = all_pairs(len(sets), len(seeds))
    anchors = np.array([paths[0] for paths in sets])[which]
    poses = _poses(problem, seeds[seed], anchors)
    rows = np.repeat(np.arange(len(which)), [len(sets[each]) for each in which])
    paths = np.concatenate([sets[each] for each in which])
    # The direct claims come first, in the order of their paths.
    pairs = Pairs(rows, np.cumsum(~problem.priors.repeats)[paths] - 1)
    weights = misfit.variances(observations, misfit.MODERATE)[paths] ** -0.5
    if None in observations.known.angles:
        weights[:, AT_DEVICE] = 0

    starts_at = np.searchsorted(rows, np.arange(len(poses)))
    for _ in range(MOST_STEPS):
        equations = Equations(problem, poses, pairs)
        slopes = equations.slopes() * weights[:, :, None]
        jacobian = unknowns.jacobian(slopes, paths, poses.rotations[rows])
        belief = unknowns.belief(poses)
        information = np.add.reduceat(jacobian.mT @ jacobian, starts_at)
        loading = belief.information + 1e-9 * information.diagonal(0, 1, 2)
        information += loading[:, None] * np.eye(unknowns.count)
        pull = belief.information * belief.gaps
        pull -= np.add.reduceat(apply(jacobian.mT, equations.residuals * weights), starts_at)
        steps = np.linalg.solve(information, pull[:, :, None])[:, :, 0]
        strides = unknowns.strides(poses, steps)
        poses = unknowns.moved(poses, steps / np.maximum(strides / LONGEST_STRIDE, 1)[:, None])
        if strides.max() < SETTLED:
            break
    lengths, toward = split(observations.positions[observations.owners[anchors]] - poses.positions)
    found = Places(poses.positions, anchors, lengths, toward).possible(observations)
    keys = np.column_stack(
        [found.anchors, np.round(found.positions / (0.01 * observations.sizes_m.min()))]
    )
    return found[np.unique(keys, axis=0, return_index=True)[1]]


def applies(problem: Problem) -> bool:
    return not problem.observations.aims[:, STATION].all()


def _sets(problem: Problem) -> list[Integers]:
    """Sets of direct paths, one for each of some stations. A set's first is its strongest."""
    ranked = starts.direct_paths(problem)
    if len(ranked) == 1:
        return list(ranked[0][:, None])
    likeliest = np.array([paths[0] for paths in ranked])
    precision = problem.observations.variances[likeliest].sum(axis=1)
    likeliest = likeliest[np.argsort(precision, kind="stable")[:MOST_STATIONS]]
    sizes = range(len(likeliest), max(len(likeliest) - MOST_LEFT_OUT, 1) - 1, -1)
    return [np.array(chosen) for size in sizes for chosen in combinations(likeliest, size)]


def _seeds(problem: Problem) -> Reals:
    """Around the stations' centre, and along the strongest path if its station has an array."""
    observations, readings = problem.observations, problem.readings[STATION]
    seeds = observations.positions.mean(axis=0) + observations.sizes_m.mean() * _RING
    path = problem.strongest[0]
    if observations.sees[path, STATION]:
        station = observations.owners[path]
        rays = readings.directions[readings.paths == path]
        rays = np.vstack([rays + lift * rotations.UP for lift in (-0.3, 0.3)])
        seeds = np.vstack(
            [seeds, observations.positions[station] + observations.sizes_m[station] * rays]
        )
    if observations.known.height_m is not None:
        seeds[:, 2] = observations.known.height_m
    return np.asarray(seeds)


def _poses(problem: Problem, positions: Reals, anchors: Integers) -> Poses:
    observations = problem.observations
    lengths = distances(observations, positions)[
        np.arange(len(anchors)), observations.owners[anchors]
    ]
    biases_m = starts.biases(problem, positions, anchors, lengths)
    if observations.clock == "synchronized":
        biases_m[:] = 0  # a seed is too rough to count whole windows by
    turn = rotations.from_angles(*(angle or 0.0 for angle in observations.known.angles))
    return Poses.at(positions, biases_m, np.tile(turn, (len(anchors), 1, 1)))

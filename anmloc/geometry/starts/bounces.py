"""Poses without a direct path, from the fewest single bounces that both ends measure."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from anmloc.geometry.observations import DEVICE, STATION
from anmloc.geometry.poses import Poses
from anmloc.geometry.problem import Problem
from anmloc.geometry.starts import levels, minimal, orient, places
from anmloc.geometry.stories import apply, split
from anmloc.geometry.table import Table, all_pairs
from anmloc.model import rotations
from anmloc.model.numerics import Integers, Reals

# Sets of bounces are drawn from the strongest paths, as many as keep their number under this.
MOST_SETS = 4000
MOST_PATHS = 30
# In space and under an unknown clock, the first path's length is tried in these multiples of the
# scene's size.
SCANNED = np.geomspace(0.5, 12, 16)


@dataclass(frozen=True)
class _Rays(Table):
    """Readings at both ends: u in the world, and v in the device's frame."""

    paths: Integers
    lengths: Reals
    u: Reals
    v: Reals


def poses(problem: Problem) -> Poses:
    """From the station that hears most paths with whole directions."""
    observations = problem.observations
    paths = problem.strongest[observations.aims[problem.strongest].all(axis=1)]
    number = int(np.bincount(observations.owners[paths], minlength=1).argmax())
    paths = paths[observations.owners[paths] == number][:MOST_PATHS]
    rays, timed = _rays(problem, paths), observations.clock == "synchronized"

    if None not in observations.known.angles:
        turn = rotations.from_angles(*(angle or 0.0 for angle in observations.known.angles))
        sets = _sets(rays, 2 if timed or observations.in_space else 3, MOST_SETS)
        ways, biases_m = minimal.with_rotation(
            rays.lengths[sets], rays.u[sets], rays.v[sets] @ turn.T, timed
        )
        turns = np.tile(turn, (len(ways), 1, 1))
    elif not observations.in_space:
        sets = _sets(rays, 3 if timed else 4, MOST_SETS)
        kept, ways, turns, biases_m = minimal.in_plane(
            rays.lengths[sets], rays.u[sets], rays.v[sets]
        )
        sets = sets[:, kept]
    else:
        trials = np.zeros(1)
        if not timed:
            trials = observations.first_lengths[number] - observations.sizes_m[number] * SCANNED
        sets = _sets(rays, 3, MOST_SETS // len(trials))
        which, trial = all_pairs(sets.shape[1], len(trials))
        sets, biases_m = sets[:, which], trials[trial]
        kept, ways, turns = _in_space(rays.lengths[sets] - biases_m, rays.u[sets], rays.v[sets])
        sets, biases_m = sets[:, kept], biases_m[kept]

    lengths, distances = rays.lengths[sets] - biases_m, split(ways)[0]
    possible = (distances < lengths.min(axis=0, initial=np.inf)) & (distances < places.FARTHEST_M)
    if len(observations.stations) == 1 and observations.walls is None:
        possible &= ways @ observations.broadsides[number] >= 0
    positions = observations.positions[number] + ways[possible]
    if observations.known.height_m is not None and not observations.known.height_std_m:
        positions[:, 2] = observations.known.height_m
    biases_m = places.biases(
        problem, positions, rays.paths[sets[0, possible]], lengths[0, possible]
    )
    found = Poses.at(positions, biases_m, orient.held(problem, turns[possible]))
    return levels.with_levels(problem, found)


def _in_space(lengths: Reals, u: Reals, v: Reals) -> tuple[Integers, Reals, Reals]:
    """The sets that have a solution, and for each the way to the device and its rotation."""
    kept, legs = minimal.first_legs(lengths, u, v)
    world = legs[:, :, None] * u[:, kept]
    local = (lengths[:, kept] - legs)[:, :, None] * v[:, kept]
    turns = orient.aligning(
        (world[1] - world[0], world[2] - world[0]), (local[1] - local[0], local[2] - local[0])
    )
    return kept, world[0] - apply(turns, local[0]), turns


def _rays(problem: Problem, paths: Integers) -> _Rays:
    """Every pair of readings of these paths, path by path in the order given."""
    at_station, at_device = problem.readings[STATION], problem.readings[DEVICE]
    _, first = np.nonzero(paths[:, None] == at_station.paths)
    again, second = np.nonzero(at_station.paths[first, None] == at_device.paths)
    first, own = first[again], at_device.paths[second]
    lengths = problem.observations.lengths[own]
    return _Rays(own, lengths, at_station.directions[first], at_device.directions[second])


def _sets(rays: _Rays, members: int, most: int) -> Integers:
    """(members, H) rows of `rays` that belong to distinct paths."""
    edges = np.flatnonzero(np.diff(rays.paths, prepend=-1, append=-1))
    return _combinations(tuple(np.diff(edges).tolist()), members, most)


@lru_cache(maxsize=64)
def _combinations(sizes: tuple[int, ...], members: int, most: int) -> Integers:
    """Path i has `sizes[i]` rows. Paths are taken in order while the sets stay few enough."""
    by_size = [np.zeros((size, int(size == 0)), int) for size in range(members + 1)]
    for path, size in enumerate(sizes):
        total = by_size[members].shape[1] + size * by_size[members - 1].shape[1]
        if total > most and (path > members or total > 16 * most):
            break
        own = sum(sizes[:path]) + np.arange(size)
        for grown in range(members, 0, -1):
            fewer = by_size[grown - 1]
            more = np.vstack([np.repeat(fewer, size, axis=1), np.tile(own, fewer.shape[1])])
            by_size[grown] = np.hstack([by_size[grown], more])
    return by_size[members]

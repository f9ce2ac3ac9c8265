"""Rotations for places, from two directions that are known in the world and measured at the device.

One is the place's anchor. The other is the vertical if the device's tilt and roll are known, and
otherwise a second path, with the direction that one of its stories predicts.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from anmloc.geometry.claims import Story
from anmloc.geometry.equations import Equations, Pairs
from anmloc.geometry.observations import DEVICE, STATION
from anmloc.geometry.poses import Poses, held_angles
from anmloc.geometry.problem import Problem
from anmloc.geometry.readings import Readings
from anmloc.geometry.starts import levels
from anmloc.geometry.starts.places import Places, biases
from anmloc.geometry.stories import split
from anmloc.geometry.table import all_pairs
from anmloc.model import rotations
from anmloc.model.numerics import TURN, Integers, Reals
from anmloc.model.paths import DEVICE_Y

# Second paths are drawn from this many of the strongest, and each place keeps so many rotations.
MOST_PARTNERS, MOST_ROTATIONS = 8, 8
# The angle between the two directions must agree to this, in radians, plus five deviations.
AGREEMENT = 0.1
# Without a second path, the device is tried in this many turns about the first.
TWISTS = 12


def poses(problem: Problem, places: Places) -> Poses:
    _, tilt, roll = problem.observations.known.angles
    biases_m = biases(problem, places.positions, places.anchors, places.lengths)
    unturned = levels.with_levels(problem, Poses.at(places.positions, biases_m))
    rows: Integers
    if problem.unknowns.turn.stop == problem.unknowns.turn.start:
        rows, turns = np.arange(len(places)), unturned.rotations
    elif tilt is not None and roll is not None:
        rows, turns = _about_vertical(problem, places, rotations.from_angles(0.0, tilt, roll)[2])
    else:
        rows, turns = _from_two_paths(problem, places, unturned)
    return replace(unturned[rows], rotations=held(problem, turns))


def held(problem: Problem, turns: Reals) -> Reals:
    """These rotations, with the angles that the request gives put in."""
    known = problem.observations.known
    if known.angles == (None, None, None):
        return turns
    return rotations.from_angles(*held_angles(turns, known).T)


def aligning(world: tuple[Reals, Reals], local: tuple[Reals, Reals]) -> Reals:
    """The rotations that take the first local vector to the first in the world, and the second
    into the same half plane as the second. This is the TRIAD method."""
    return _frames(*world) @ _frames(*local).mT


def _about_vertical(problem: Problem, places: Places, up: Reals) -> tuple[Integers, Reals]:
    """`up` is the vertical in the device's frame."""
    readings = problem.readings[DEVICE]
    rows, reading = np.nonzero(places.anchors[:, None] == readings.paths)
    ups = np.broadcast_to(up, (len(rows), 3))
    kept, local = _completed(problem, readings[reading], ups, places.toward[rows, 2])
    vertical = np.broadcast_to(rotations.UP, local.shape)
    return rows[kept], aligning((vertical, places.toward[rows[kept]]), (ups[kept], local))


def _from_two_paths(problem: Problem, places: Places, unturned: Poses) -> tuple[Integers, Reals]:
    observations, claims, readings = problem.observations, problem.claims, problem.readings[DEVICE]
    predicts = np.isin(claims.stories, (Story.DIRECT, Story.MAPPED, Story.BOUNCE))
    predicts &= np.isin(claims.paths, problem.strongest[:MOST_PARTNERS])
    predicting = np.flatnonzero(predicts & (claims.mirrored != DEVICE))
    rows, claim = all_pairs(len(places), len(predicting))
    equations = Equations(problem, unturned, Pairs(rows, predicting[claim]))
    misses = abs(equations.residuals[:, :DEVICE_Y])
    misses[:, 0] /= equations.lengths
    useful = equations.fits_station & (equations.paths != places.anchors[rows])
    useful &= (misses.max(axis=1) < AGREEMENT) & observations.sees[equations.paths, DEVICE]
    rows, partners = rows[useful], equations.paths[useful]
    toward = equations.directions[useful, DEVICE]

    pair, anchor = np.nonzero(places.anchors[rows, None] == readings.paths)
    again, second = np.nonzero(partners[pair, None] == readings.paths)
    pair, first = pair[again], readings.directions[anchor[again]]
    cosines = np.vecdot(places.toward[rows[pair]], toward[pair])
    kept, second_local = _completed(problem, readings[second], first, cosines)
    pair, first, cosines = pair[kept], first[kept], cosines[kept]
    gaps = abs(_arccos(np.vecdot(first, second_local)) - _arccos(cosines))
    agreeing = np.flatnonzero(gaps < AGREEMENT + 5 * problem.deviations[partners[pair], DEVICE])
    agreeing = agreeing[np.lexsort([gaps[agreeing], rows[pair[agreeing]]])]
    owners = rows[pair[agreeing]]
    best = agreeing[np.arange(len(owners)) - np.searchsorted(owners, owners) < MOST_ROTATIONS]
    rows, world = rows[pair[best]], toward[pair[best]]
    turns = aligning((places.toward[rows], world), (first[best], second_local[best]))

    alone, twisted = _twisted(problem, places)
    # Where the station measures no whole direction, no story predicts one without a rotation.
    needed = ~np.isin(alone, rows) | ~observations.aims[places.anchors[alone], STATION]
    return np.concatenate([rows, alone[needed]]), np.concatenate([turns, twisted[needed]])


def _twisted(problem: Problem, places: Places) -> tuple[Integers, Reals]:
    """Rotations that fit the anchors alone: one where bounces would have shown more, or a scan."""
    readings = problem.readings[DEVICE]
    count = 1 if problem.observations.aims[:, STATION].all() else TWISTS
    rows, reading = np.nonzero(places.anchors[:, None] == readings.paths)
    pair, twist = all_pairs(len(rows), count)
    rows, local = rows[pair], readings.directions[reading[pair]]
    any_way = np.broadcast_to([0.1, 0.2, 1.0], local.shape)
    turns = aligning((places.toward[rows], any_way), (local, any_way))
    return rows, rotations.turned(turns, places.toward[rows] * (TURN / count * twist)[:, None])


def _completed(
    problem: Problem, readings: Readings, others: Reals, cosines: Reals
) -> tuple[Integers, Reals]:
    """Whole directions for these readings, and the reading of each.

    A line of antennas measures a cone. Two of its directions have the given cosine with `others`.
    """
    observations = problem.observations
    whole = np.flatnonzero(
        observations.aims[readings.paths, DEVICE] | ~observations.sees[readings.paths, DEVICE]
    )
    cones = np.setdiff1d(np.arange(len(readings)), whole)
    if not len(cones):
        return whole, readings.directions
    axes = np.eye(3)[np.where(observations.measured[readings.paths[cones], DEVICE_Y], 1, 2)]
    along = np.vecdot(readings.directions[cones], axes)[:, None]
    overlap = np.vecdot(others[cones], axes)[:, None]
    width, inward = split(others[cones] - overlap * axes)
    radius = np.sqrt(1 - along**2 + 1e-15)
    across = np.clip((cosines[cones, None] - along * overlap) / width[:, None], -radius, radius)
    aside = np.sqrt(radius**2 - across**2) * np.cross(axes, inward)
    middle = along * axes + across * inward
    directions = np.vstack([readings.directions[whole], middle + aside, middle - aside])
    return np.concatenate([whole, cones, cones]), directions


def _frames(first: Reals, second: Reals) -> Reals:
    first = split(first)[1]
    crossing = rotations.cross_matrices(first)
    # The small term picks some plane where the two vectors are parallel.
    normal = split((crossing @ (second + _ANY_WAY)[:, :, None])[:, :, 0] * 1e6)[1]
    return np.stack([first, normal, (crossing @ normal[:, :, None])[:, :, 0]], axis=2)


_ANY_WAY = np.array([1e-12, 2e-12, 3e-12])


def _arccos(cosines: Reals) -> Reals:
    return np.arccos(np.clip(cosines, -1, 1))

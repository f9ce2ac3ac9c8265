"""The one equation that a single bounce has to spare.

A pose is held as the direct path that it would have, blocked or not: a row of (arrival, bearing,
facing, distance). `arrival` is the distance plus the clock bias, `bearing` the angle at the
station and `facing` the angle at the device. With synchronized clocks the fourth is left out.

Station, device and scatterer form a triangle. With a and c the path's angles off the direct one,
L its length and d the distance, Mollweide's formula says

    misfit = L·cos((a − c)/2) − d·cos((a + c)/2) = 0,

and both legs are positive exactly if L > d.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry.observations import NEVER
from anmloc.geometry.readings import Readings
from anmloc.model.numerics import TURN, Complexes, Reals

ARRIVAL, BEARING, FACING, DISTANCE = range(4)

_HALF_TURNS = -0.5j * np.array([[1, 1], [-1, 1]])


@dataclass(frozen=True)
class Bounces:
    """M readings as single bounces under each of H poses.

    misfits:  (H, M) in metres
    levers:   (H, 3, M) their derivatives by the reading's length and its two angles
    jacobian: (H, unknowns, M) minus their derivatives by the pose
    room:     (H, M) the span of misfits that a path with random angles would have, locally.
              It is 0 where the path is too short to be a bounce
    excess:   (H, M) L − d
    """

    misfits: Reals
    levers: Reals
    jacobian: Reals
    room: Reals
    excess: Reals


def distances(poses: Reals) -> Reals:
    return poses[:, DISTANCE if poses.shape[1] > DISTANCE else ARRIVAL]


def in_plane(poses: Reals) -> Reals:
    """Rows of x, y and heading."""
    points = distances(poses) * np.exp(1j * poses[:, BEARING])
    return np.array([points.real, points.imag, poses[:, BEARING] + np.pi - poses[:, FACING]]).T


def evaluate(readings: Readings, poses: Reals, window_m: float) -> Bounces:
    distance = distances(poses)[:, None]
    excess = readings.values[0] - poses[:, ARRIVAL, None]
    if window_m != NEVER:
        excess -= window_m * np.floor(excess / window_m)
    turns = np.exp(poses[:, BEARING : FACING + 1] @ _HALF_TURNS)[:, :, None] * readings.turns
    apart, together = turns[:, 0], turns[:, 1]
    long, short = (distance + excess) * apart, distance * together

    levers = np.empty((len(poses), 4, excess.shape[1]))
    levers[:, 0] = apart.real
    levers[:, 1] = (short.imag - long.imag) / 2
    levers[:, 2] = (short.imag + long.imag) / 2
    if poses.shape[1] > DISTANCE:
        levers[:, 3] = together.real - apart.real
        jacobian = levers
    else:
        jacobian = levers[:, :3].copy()
        jacobian[:, ARRIVAL] = together.real
    room = abs(long.imag) * (TURN / 2) * (excess > 0)
    return Bounces(long.real - short.real, levers[:, :3], jacobian, room, excess)


def scatterers(distance: float, excess: Reals, off_bearing: Reals) -> Complexes:
    """Where rays from the station meet their ellipses, with the device on the +x axis."""
    length = distance + excess
    first_leg = excess * (length + distance) / (2 * (length - distance * np.cos(off_bearing)))
    points: Complexes = first_leg * np.exp(1j * off_bearing)
    return points

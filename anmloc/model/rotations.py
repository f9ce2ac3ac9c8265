"""Rotations as matrices from an array's own frame to the world: x is broadside, y left, z up."""

from __future__ import annotations

import math

import numpy as np

from anmloc.model.numerics import Reals

UP = np.array([0.0, 0.0, 1.0])

# Within this of a tilt of ±90°, rounding hides how a turn splits into orientation and roll.
_GIMBAL_LOCK = 1e-8
_LEVI_CIVITA = np.cross(np.eye(3)[:, None], np.eye(3)).astype(float)


def from_angles(
    orientation: Reals | float, tilt: Reals | float = 0.0, roll: Reals | float = 0.0
) -> Reals:
    """Rz(orientation) · Ry(tilt) · Rx(roll), as in TR 38.901: (…, 3, 3) for angles (…)."""
    angles = np.array(np.broadcast_arrays(orientation, tilt, roll), float)
    (ca, cb, cc), (sa, sb, sc) = np.cos(angles), np.sin(angles)
    rows = [
        [ca * cb, ca * sb * sc - sa * cc, ca * sb * cc + sa * sc],
        [sa * cb, sa * sb * sc + ca * cc, sa * sb * cc - ca * sc],
        [-sb, cb * sc, cb * cc],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def to_angles(rotations: Reals) -> Reals:
    """Orientation, tilt and roll along a last axis. An array that lies flat gets no roll."""
    level = np.hypot(rotations[..., 0, 0], rotations[..., 1, 0])
    tilt = np.arctan2(-rotations[..., 2, 0], level)
    locked = level < _GIMBAL_LOCK
    orientation = np.where(
        locked,
        np.arctan2(-rotations[..., 0, 1], rotations[..., 1, 1]),
        np.arctan2(rotations[..., 1, 0], rotations[..., 0, 0]),
    )
    roll = np.where(locked, 0.0, np.arctan2(rotations[..., 2, 1], rotations[..., 2, 2]))
    return np.stack([orientation, tilt, roll], axis=-1)


def angle_axes(angles: Reals) -> Reals:
    """(…, 3, 3): as columns, the world axes about which orientation, tilt and roll turn."""
    untilted = from_angles(angles[..., 0], angles[..., 1])
    up = np.broadcast_to(UP, angles.shape)
    return np.stack([up, untilted[..., 1], untilted[..., 0]], axis=-1)


def cross_matrices(vectors: Reals) -> Reals:
    """(…, 3, 3): the matrices [v]× with [v]× · w = v × w."""
    matrices: Reals = -(vectors @ _LEVI_CIVITA.reshape(3, 9)).reshape(*vectors.shape, 3)
    return matrices


def turned(rotations: Reals, turns: Reals) -> Reals:
    """exp([turn]×) · rotation, by Rodrigues' formula. A turn is a world axis times its angle."""
    angles = np.sqrt(np.vecdot(turns, turns))[..., None, None] + 1e-300
    axes = cross_matrices(turns) / angles
    change = np.sin(angles) * axes + 2 * np.sin(angles / 2) ** 2 * axes @ axes
    moved: Reals = rotations + change @ rotations
    return moved


def angle_between(first: Reals, second: Reals) -> Reals:
    """The angle of the rotation that takes one to the other."""
    chord = np.sqrt(((first - second) ** 2).sum(axis=(-2, -1)) / 8)
    angles: Reals = 2 * np.arcsin(np.minimum(chord, 1))
    return angles


def direction(azimuth: float, elevation: float = 0.0) -> Reals:
    """The unit vector with this azimuth from x, and this elevation upward."""
    level = math.cos(elevation)
    return np.array([level * math.cos(azimuth), level * math.sin(azimuth), math.sin(elevation)])


def azimuths_and_elevations(directions: Reals) -> tuple[Reals, Reals]:
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))

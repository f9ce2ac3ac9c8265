"""Which parts of a pose are free, how a step moves them, and what is believed of them at first."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.geometry.flaws import Shift
from anmloc.geometry.observations import DEVICE, Observations
from anmloc.geometry.poses import Poses, distances
from anmloc.geometry.routes import mapped_levels
from anmloc.geometry.stories import BY_LEVELS, BY_POSITION, BY_SHIFT, BY_TURN
from anmloc.model import rotations
from anmloc.model.numerics import TURN, Flags, Integers, Reals
from anmloc.model.paths import LENGTH

# A floor or a ceiling that no map gives is somewhere within this span.
LEVEL_SPAN_M = 6.0
# The volume of all rotations is 8π², which is this span about each of three axes.
ROTATION_SPAN = (2 * TURN**2) ** (1 / 3)


@dataclass(frozen=True)
class Belief:
    """A Gaussian prior for each of H poses, as (H, P) information and offsets of its mean.

    A density that is flat over a span stands in as the Gaussian of the same height, centred on the
    pose. So an unknown that no path measures costs nothing, and keeps a finite variance.
    `stated` (P,) marks the priors that are truly Gaussian, because the request gives them.
    """

    information: Reals
    gaps: Reals
    stated: Flags

    def log_density(self, steps: Reals) -> Reals:
        """At the poses plus `steps`, up to the factors of 2π that Laplace's method cancels."""
        terms = np.log(self.information) - self.information * (self.gaps - steps) ** 2
        densities: Reals = terms.sum(axis=1) / 2
        return densities


class Unknowns:
    """A step has P entries, in the slices `position`, `turn`, `biases`, `levels` and `shift`."""

    def __init__(self, observations: Observations, shift: Shift | None = None) -> None:
        self._observations, self.shared = observations, shift
        known, stations = observations.known, len(observations.stations)
        self._free_angles = [axis for axis, angle in enumerate(known.angles) if angle is None]
        if not observations.sees[:, DEVICE].any():
            self._free_angles = []
        # Which of the biases applies to each station.
        self.clocks = {
            "synchronized": np.zeros((stations, 0)),
            "unknown": np.ones((stations, 1)),
            "per_station": np.eye(stations),
        }[observations.clock]
        sizes = (
            3 if known.height_m is None or known.height_std_m else 2,
            len(self._free_angles),
            self.clocks.shape[1],
            2 * observations.in_space,
            int(shift is not None),
        )
        edges = np.cumsum([0, *sizes]).tolist()
        self.position, self.turn, self.biases, self.levels, self.shift = map(
            slice, edges, edges[1:]
        )
        self.count: int = edges[-1]

    def turn_axes(self, turns: Reals) -> Reals:
        """(H, 3, free angles) the world axes about which the device may turn."""
        if len(self._free_angles) == 3:
            return np.broadcast_to(np.eye(3), turns.shape)
        orientation, _, roll = self._observations.known.angles
        axes = np.empty(turns.shape)
        axes[:, :, 0], axes[:, :, 2] = rotations.UP, turns[:, :, 0]
        if orientation is not None:
            axes[:, :, 1] = -np.sin(orientation), np.cos(orientation), 0
        elif roll is not None:
            axes[:, :, 1] = turns @ np.array([0, np.cos(roll), -np.sin(roll)])
        return axes[:, :, self._free_angles]

    def jacobian(self, slopes: Reals, paths: Integers, turns: Reals) -> Reals:
        """(N, rows, P) from the `stories`' slopes, for these paths and rotations of the device."""
        jacobian = np.empty((*slopes.shape[:2], self.count))
        clocks = self.clocks[self._observations.owners[paths]]
        jacobian[:, :, self.position] = slopes[:, :, BY_POSITION][:, :, : self.position.stop]
        jacobian[:, :, self.turn] = slopes[:, :, BY_TURN] @ self.turn_axes(turns)
        jacobian[:, :, self.biases] = -slopes[:, :, LENGTH, None] * clocks[:, None]
        if self._observations.in_space:
            jacobian[:, :, self.levels] = slopes[:, :, BY_LEVELS]
        jacobian[:, :, self.shift] = slopes[:, :, BY_SHIFT, None]
        return jacobian

    def moved(self, poses: Poses, steps: Reals) -> Poses:
        positions, turns, angles = poses.positions.copy(), poses.rotations, steps[:, self.turn]
        positions[:, self.position] += steps[:, self.position]
        if angles.shape[1] == 3:
            turns = rotations.turned(turns, angles)
        else:  # one at a time, which keeps the known angles exactly
            for axis, angle in enumerate(angles.T):
                turns = rotations.turned(turns, self.turn_axes(turns)[:, :, axis] * angle[:, None])
        return Poses(
            positions,
            turns,
            poses.biases_m + steps[:, self.biases] @ self.clocks.T,
            poses.levels_m + (steps[:, self.levels] if self._observations.in_space else 0),
            poses.shifts + steps[:, self.shift].sum(axis=1),
        )

    def strides(self, poses: Poses, steps: Reals) -> Reals:
        """(H,) each step's size: in radians, or as a share of the nearest station's distance."""
        nearest = distances(self._observations, poses.positions).min(axis=1)
        shares = np.linalg.norm(steps[:, self.position], axis=1) / nearest
        return np.asarray(np.maximum(shares, np.linalg.norm(steps[:, self.turn], axis=1)))

    def covariances(self, pose: Poses, covariance: Reals) -> tuple[Reals, Reals]:
        """For one pose: 3×3 of the position and of a turn about the world's axes, from P×P."""
        position, axes = np.zeros((3, 3)), self.turn_axes(pose.rotations)[0]
        position[self.position, self.position] = covariance[self.position, self.position]
        return position, axes @ covariance[self.turn, self.turn] @ axes.T

    def belief(self, poses: Poses) -> Belief:
        observations, known = self._observations, self._observations.known
        ranges, sizes = distances(observations, poses.positions), observations.sizes_m
        spans, gaps = np.ones((len(poses), self.count)), np.zeros((len(poses), self.count))

        # The device is in any direction of a half space, about as far as the scene is large.
        distance, size = ranges.min(axis=1), sizes[ranges.argmin(axis=1)]
        depth = np.hypot(size, distance) ** 3 / (size * distance)
        if known.height_m is None:
            spans[:, self.position] = np.cbrt(depth * TURN * distance**2)[:, None]
        else:
            spans[:, self.position] = np.sqrt(depth * np.pi * distance)[:, None]
        spans[:, self.turn] = ROTATION_SPAN if len(self._free_angles) == 3 else TURN
        # The first path follows the direct one by about as much again, with a long tail.
        leads = np.maximum(observations.first_lengths - poses.biases_m - ranges, 0)
        lags = (observations.lag_scales_m + leads) ** 2 / observations.lag_scales_m
        if self.clocks.size:
            spans[:, self.biases] = lags if len(self.clocks.T) > 1 else lags.min(axis=1)[:, None]
        spans[:, self.levels] = LEVEL_SPAN_M
        if self.shared is not None:
            spans[:, self.shift] = self.shared.span

        information, stated = TURN / spans**2, np.zeros(self.count, bool)
        if known.height_m is not None and known.height_std_m:
            information[:, 2], stated[2] = known.height_std_m**-2, True
            gaps[:, 2] = known.height_m - poses.positions[:, 2]
        if observations.walls is not None:
            levels_m = mapped_levels(observations)
            for level in np.flatnonzero(np.isfinite(levels_m)):
                information[:, self.levels.start + level] = observations.walls.std_m**-2
                stated[self.levels.start + level] = True
                gaps[:, self.levels.start + level] = levels_m[level] - poses.levels_m[:, level]
        return Belief(information, gaps, stated)

"""What the geometry is given: each station's paths, what is known of the device, and a map.

Everything is in the world frame and in metres. A flat request is the case in which every z is 0,
the device is level, and no array measures an elevation.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from anmloc.model.numerics import Flags, Integers, Reals
from anmloc.model.paths import LENGTH, VALUES, Paths
from anmloc.model.walls import Walls

# The period of a value that does not wrap.
NEVER = 1e12
# The two ends of a path.
STATION, DEVICE = 0, 1
# Without a second path to tell a scene's size by, it is taken to be a room.
_ROOM_M = 10.0
# A prior on lengths is at least this many of their deviations wide, or it would not be flat.
_BLURRED_DEVIATIONS = 15.0


@dataclass(frozen=True)
class PathLoss:
    power_at_1m_db: float
    exponent: float
    std_db: float

    def power_db(self, length_m: Reals) -> Reals:
        decades = np.log10(np.maximum(length_m, 1e-9))
        power_db: Reals = self.power_at_1m_db - 10 * self.exponent * decades
        return power_db

    def length_m(self, power_db: Reals) -> Reals:
        decades = (self.power_at_1m_db - power_db) / max(10 * self.exponent, 1e-9)
        length_m: Reals = 10 ** np.clip(decades, -3, 6)
        return length_m


@dataclass(frozen=True, eq=False)
class Station:
    """A station that heard at least one path. `number` is its capture's index in the request.

    A path that was given by its angles counts as measured by arrays that face exactly along it
    and have no back: its cosines are 0, and `facing` (K, 2, 3, 3) holds those arrays' axes in the
    frames of the station and the device. `shared_std` marks those without deviations of their own.
    """

    number: int
    position: Reals
    rotation: Reals
    paths: Paths
    path_loss: PathLoss | None = None
    facing: Reals | None = None
    shared_std: Flags | None = None


@dataclass(frozen=True)
class Known:
    """What the request gives of the device. `angles` are its orientation, tilt and roll."""

    height_m: float | None = None
    height_std_m: float | None = None
    angles: tuple[float | None, float | None, float | None] = (None, None, None)


@dataclass(frozen=True, eq=False)
class Observations:
    """The properties run over the K paths of all S stations, station by station."""

    stations: tuple[Station, ...]
    clock: str
    in_space: bool
    known: Known = field(default_factory=Known)
    walls: Walls | None = None

    @cached_property
    def owners(self) -> Integers:
        """Each path's station."""
        counts = [len(station.paths.values) for station in self.stations]
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def first_paths(self) -> Integers:
        """(S,) where each station's paths begin."""
        return np.searchsorted(self.owners, np.arange(len(self.stations)))

    @property
    def count(self) -> int:
        return len(self.owners)

    @property
    def are_given(self) -> bool:
        return self.stations[0].facing is not None

    @cached_property
    def positions(self) -> Reals:
        """(S, 3) of the stations."""
        return np.array([station.position for station in self.stations])

    @cached_property
    def broadsides(self) -> Reals:
        """(S, 3) the way each station faces, or 0 if it measures no angle and so has no front."""
        directed = np.logical_or.reduceat(self.sees[:, STATION], self.first_paths)
        facing = np.array([station.rotation[:, 0] for station in self.stations])
        return np.asarray(facing * directed[:, None])

    @cached_property
    def axes(self) -> Reals:
        """(K, 2, 3, 3) of the measuring arrays: the station's in the world, the device's in its
        own frame."""
        frames = np.array([[station.rotation, np.eye(3)] for station in self.stations])
        facing = self.stations[0].facing
        return frames[self.owners] if facing is None else frames[self.owners] @ facing

    def column(self, name: str) -> Any:
        """A field of `Paths` that has a row for each path, over all stations."""
        return np.concatenate([getattr(station.paths, name) for station in self.stations])

    @cached_property
    def measured(self) -> Flags:
        """(K, 5)"""
        return np.asarray(self.column("measured"))

    @cached_property
    def sees(self) -> Flags:
        """(K, 2) whether an end measures any angle of a path."""
        return np.asarray(self.measured[:, 1:].reshape(-1, 2, 2).any(axis=2))

    @cached_property
    def aims(self) -> Flags:
        """(K, 2) whether an end measures a path's whole direction, but for its side and lobe."""
        whole = self.measured[:, 1:].reshape(-1, 2, 2).all(axis=2)
        return np.asarray(whole) if self.in_space else self.sees

    @cached_property
    def periods(self) -> Reals:
        """(K, 5)"""
        periods = np.array([station.paths.periods for station in self.stations])[self.owners]
        return np.where(self.measured, periods, NEVER)

    @cached_property
    def cells(self) -> Reals:
        """(K, 5), 0 for given paths and for what is not measured."""
        cells = np.array([station.paths.cells for station in self.stations])[self.owners]
        return np.where(self.measured, cells, 0.0)

    @cached_property
    def covariances(self) -> Reals:
        """(K, 5, 5) each path's own."""
        blocks = [own_blocks(station.paths.covariance) for station in self.stations]
        both = self.measured[:, :, None] & self.measured[:, None]
        return np.where(both, np.concatenate(blocks), 0.0)

    @cached_property
    def variances(self) -> Reals:
        """(K, 5)"""
        return abs(self.covariances.diagonal(0, 1, 2))

    @cached_property
    def deficits_db(self) -> Reals:
        """How far each path is below its station's strongest. Unknown power counts as strong."""
        powers_db = self.column("powers_db")
        strongest = np.fmax.reduceat(powers_db, self.first_paths)
        deficits: Reals = np.fmax(strongest[self.owners] - powers_db, 0.0)
        return deficits

    @cached_property
    def values(self) -> Reals:
        """(K, 5), with each station's lengths unwrapped into their likeliest order of arrival."""
        values: Reals = np.where(self.measured, self.column("values"), 0.0)
        if self.clock == "synchronized" or self.are_given:
            return values
        amplitudes = 10 ** (-self.deficits_db / 20)
        for number, station in enumerate(self.stations):
            own, window_m = self.owners == number, station.paths.periods[LENGTH]
            lengths = values[own, LENGTH]
            # Any path may be the first. The likeliest has the strong ones close behind it.
            first = lengths[((lengths - lengths[:, None]) % window_m @ amplitudes[own]).argmin()]
            values[own, LENGTH] += window_m * (lengths < first)
        return values

    @property
    def lengths(self) -> Reals:
        return self.values[:, LENGTH]

    @cached_property
    def first_lengths(self) -> Reals:
        """(S,) of each station's first path."""
        return np.minimum.reduceat(self.lengths, self.first_paths)

    @cached_property
    def sizes_m(self) -> Reals:
        """(S,) the scale of the scene around each station, which sets how broad priors are."""
        if self.clock == "synchronized":
            return np.maximum(self.first_lengths, 1.0)
        later = np.split(self.lengths - self.first_lengths[self.owners], self.first_paths[1:])
        spreads = [np.sort(own)[(len(own) + 1) // 2] if len(own) > 1 else _ROOM_M for own in later]
        network_m = float(np.linalg.norm(self.positions.std(axis=0)))
        return np.asarray(np.maximum(spreads, max(network_m, 1.0)))

    @cached_property
    def lag_scales_m(self) -> Reals:
        """(S,) the same for how far one path follows another, which a narrow band blurs."""
        deviations_m = np.sqrt(np.minimum.reduceat(self.variances[:, LENGTH], self.first_paths))
        return np.asarray(np.maximum(self.sizes_m, _BLURRED_DEVIATIONS * deviations_m))


def own_blocks(covariance: Reals) -> Reals:
    """(K, 5, 5) the diagonal blocks of a (5K, 5K) covariance."""
    count = len(covariance) // VALUES
    return covariance.reshape(count, VALUES, count, VALUES).diagonal(0, 0, 2).transpose(2, 0, 1)

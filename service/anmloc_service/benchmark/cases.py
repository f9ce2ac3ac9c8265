"""The speed benchmark's cases: seeded captures of five kinds of sounding."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from anmloc.model.arrays import Antennas
from anmloc.model.numerics import Integers, Reals, wrap
from anmloc.model.radio import Radio
from anmloc.model.simulator import flat_frequencies, observe, random_phases
from anmloc.model.sounding import Sounding
from anmloc.request.quantities import SPEED_OF_LIGHT_M_S
from anmloc.request.types import Array, BaseStation, Device, Request
from anmloc.result import Point
from anmloc.simulation import simulate

_NR_FR2 = {"carrier_hz": 28e9, "subcarrier_spacing_hz": 120e3, "steering": "3gpp"}

ROOM_M = 12.0, 8.0
_ROOM_STATION = BaseStation(position_m=(1.5, 2.5), orientation_rad=0.3, array=Array(elements=16))
_ROOM_SUBCARRIERS, _ROOM_SPACING_HZ = 64, 6.25e6
_ROOM_SNR_DB = 20.0
_BOUNCE_LOSS_DB = 6.0


@dataclass(frozen=True)
class Capture:
    """A request that gives neither the number of paths nor the noise, and the true position."""

    request: Request
    position_m: Point


def _paper_scene(**radio: Any) -> Callable[[int], Capture]:
    def capture(seed: int) -> Capture:
        simulation = simulate({"seed": seed, **radio})
        return Capture(simulation.request, simulation.truth.position_m)

    return capture


def _arrays(station: int, device: int) -> dict[str, Any]:
    return {
        "base_station": {"array": {"elements": station}},
        "device": {"array": {"elements": device}},
    }


def room_paths(station: Point, device: Point) -> tuple[Reals, Integers]:
    """By mirror images: the direct path, 4 single and 8 double bounces off the room's walls.

    Rows of (length, bearing from the station, bearing from the device), and each one's bounces.
    """
    tiles = np.array([(i, j) for i in range(-2, 3) for j in range(-2, 3) if abs(i) + abs(j) <= 2])
    mirrored = tiles % 2 == 1
    legs = tiles * ROOM_M + np.where(mirrored, np.subtract(ROOM_M, device), device) - station
    backs = np.where(mirrored, legs, -legs)
    bearings = [np.arctan2(each[:, 1], each[:, 0]) for each in (legs, backs)]
    return np.column_stack([np.hypot(*legs.T), *bearings]), abs(tiles).sum(axis=1)


def _room(seed: int) -> Capture:
    """A channel estimate of a device anywhere in the room's far half, facing any way."""
    rng, array = np.random.default_rng(seed), _ROOM_STATION.array
    x, y = rng.uniform((ROOM_M[0] / 2, 1), np.subtract(ROOM_M, 1))
    paths, bounces = room_paths(_ROOM_STATION.position_m, (x, y))
    paths[:, 1:] = wrap(paths[:, 1:] - (_ROOM_STATION.orientation_rad, rng.uniform(-np.pi, np.pi)))
    gains = random_phases(rng, len(paths)) * 10 ** (-_BOUNCE_LOSS_DB * bounces / 20) / paths[:, 0]
    line = Antennas.line(array.antennas)
    sounding = Sounding(np.arange(_ROOM_SUBCARRIERS), line.aperture(), line.aperture())
    frequencies = flat_frequencies(Radio(SPEED_OF_LIGHT_M_S / _ROOM_SPACING_HZ, line, line), paths)
    received, _ = observe(sounding, frequencies, gains, _ROOM_SNR_DB, rng)
    request = Request(
        carrier_hz=28e9,
        subcarrier_spacing_hz=_ROOM_SPACING_HZ,
        base_station=_ROOM_STATION,
        device=Device(array=array),
        received=received.astype(np.complex64),
    )
    return Capture(request, (x, y))


CASES: dict[str, Callable[[int], Capture]] = {
    "paper": _paper_scene(),
    "tenfold": _paper_scene(subcarriers=150),
    "uplink": _paper_scene(
        link="uplink",
        subcarrier_indices=np.arange(792) * 4,
        symbols=4,
        **_arrays(64, 4),
        **_NR_FR2,
    ),
    "carrier": _paper_scene(subcarriers=3276, symbols=8, **_arrays(32, 4), **_NR_FR2),
    "room": _room,
}

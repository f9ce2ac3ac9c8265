"""The speed benchmark's scenes, as bodies for the simulator. A generator places the device."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

Scene = dict[str, Any]

_ESTIMATE = {"link": "uplink", "steering": "3gpp", "sounding": "channel-estimate"}
_FR2 = {"carrier_hz": 28e9, "subcarriers": 256, "subcarrier_spacing_hz": 781.25e3, **_ESTIMATE}
_PANEL = {"type": "upa", "rows": 8, "columns": 8}
_DUAL_PANEL = _PANEL | {"polarizations": 2}
_SMALL_PANEL = {"type": "upa", "rows": 4, "columns": 4}
_PORTS = {"type": "ports", "elements": 2}
_MAST = {"position_m": (0, 0, 10), "tilt_rad": 0.17}

_BLOCK_M = 40.0


def flat_room(rng: np.random.Generator) -> Scene:
    """The direct path, and the 4 single and 8 double bounces off the walls of 12 × 8 m."""
    return {
        "carrier_hz": 28e9,
        "subcarriers": 64,
        "subcarrier_spacing_hz": 6.25e6,
        "sounding": "channel-estimate",
        "snr_db": 20,
        "base_station": {"position_m": (1.5, 2.5), "orientation_rad": 0.3},
        "device": {"position_m": rng.uniform((6, 1), (11, 7)), "orientation_rad": _heading(rng)},
        "map": {"walls": [_box(12, 8)]},
        "send_map": False,
        "max_reflections": 2,
    }


def handset(rng: np.random.Generator) -> Scene:
    """The direct path and three scatterers, at a dual-polarized panel."""
    ends = {"position_m": rng.uniform((25, -15, 1), (60, 15, 1.8)), "array": _PORTS}
    scatterers = rng.uniform((10, -35, 0), (70, 35, 10), (3, 3))
    return _FR2 | {
        "base_station": _MAST | {"array": _DUAL_PANEL},
        "device": ends,
        "scatterers": [{"position_m": point, "loss_db": 6} for point in scatterers],
    }


def panels(rng: np.random.Generator) -> Scene:
    """The same paths between two panels."""
    scene = handset(rng)
    tilt, roll = rng.uniform(-0.5, 0.5, 2)
    turned = {"orientation_rad": _heading(rng), "tilt_rad": tilt, "roll_rad": roll}
    return scene | {
        "base_station": _MAST | {"array": _PANEL},
        "device": scene["device"] | turned | {"array": _SMALL_PANEL},
    }


def office(rng: np.random.Generator) -> Scene:
    """The 25 strongest paths in 12 × 8 × 3 m, to a panel that lies flat and has no clock.

    The station hangs 8 cm from a wall, so most paths have a twin that the band barely resolves.
    """
    return {
        "carrier_hz": 60e9,
        "subcarriers": 256,
        "subcarrier_spacing_hz": 2e9 / 256,
        **_ESTIMATE,
        "clock_bias_s": rng.uniform(-50e-9, 50e-9),
        "base_station": {"position_m": (0.08, 2.1, 2.2), "array": _PANEL},
        "device": {
            "position_m": rng.uniform((4, 0.5, 0.7), (11.5, 7.5, 1.4)),
            "orientation_rad": 0,
            "tilt_rad": -math.pi / 2,
            "known": ("orientation_rad", "tilt_rad", "roll_rad"),
            "array": _SMALL_PANEL,
        },
        "map": {"walls": [_box(12, 8)], "floor_m": 0, "ceiling_m": 3},
        "send_map": False,
        "max_paths": 25,
    }


def ring_of_stations(rng: np.random.Generator, count: int) -> Scene:
    """Stations on one clock around a handset. Each hears it, and three scatterers of its own."""
    stations = []
    for bearing in np.arange(count) * 2.4 % math.tau:  # the golden angle spreads any number well
        place = (-50 * math.cos(bearing), -50 * math.sin(bearing), 10)
        points = rng.uniform((-30, -30, 0), (30, 30, 10), (3, 3))
        scatterers = [{"position_m": point, "loss_db": 6} for point in points]
        own = {"position_m": place, "orientation_rad": bearing, "scatterers": scatterers}
        stations.append(_MAST | own | {"array": _DUAL_PANEL})
    return _FR2 | {
        "clock_bias_s": rng.uniform(-500e-9, 500e-9),
        "stations": stations,
        "device": {"position_m": rng.uniform((-15, -15, 1), (15, 15, 1.8)), "array": _PORTS},
    }


def side_street(rng: np.random.Generator) -> Scene:
    """A handset without a clock, around a corner of `city` from the station."""
    x, y, z = rng.uniform((_BLOCK_M - 4, 9, 1), (_BLOCK_M + 4, 18, 1.8))
    return _FR2 | {
        "clock_bias_s": rng.uniform(-500e-9, 500e-9),
        "base_station": _MAST | {"array": _DUAL_PANEL},
        "device": {"position_m": (x, y * rng.choice((-1, 1)), z), "array": _PORTS},
        "map": city(96),
    }


def city(walls: int, rng: np.random.Generator | None = None) -> dict[str, Any]:
    """A map of the buildings nearest to the origin: one to a block, each a little askew.

    A larger city holds every smaller one. With `rng`, each building is surveyed to within 5 cm.
    """
    steps = np.arange(-50, 50) + 0.5
    centres = _BLOCK_M * (steps[:, None] + 1j * steps).ravel()
    centres = centres[np.argsort(abs(centres - _BLOCK_M / 2), kind="stable")[: walls // 4]]
    shapes = np.random.default_rng(0).uniform((12, 12, -0.1, 12), (14, 14, 0.1, 30), (10_000, 4))
    buildings = []
    for centre, (east, north, turn, top) in zip(centres, shapes, strict=False):
        corners = east * np.array([1, -1, -1, 1, 1]) + 1j * north * np.array([1, 1, -1, -1, 1])
        error = 0 if rng is None else complex(*rng.normal(0, 0.05, 2))
        outline = centre + error + corners * np.exp(1j * turn)
        buildings.append({"points_m": outline.view(float).reshape(-1, 2), "top_m": top})
    return {"walls": buildings, "floor_m": 0, "std_m": 0.05}


def _box(length: float, width: float) -> dict[str, Any]:
    return {"points_m": [(0, 0), (length, 0), (length, width), (0, width), (0, 0)]}


def _heading(rng: np.random.Generator) -> float:
    return rng.uniform(-math.pi, math.pi)

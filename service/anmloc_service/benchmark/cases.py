"""The speed benchmark's cases: seeded requests, each with the place where its device truly is."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from anmloc.errors import InvalidRequest
from anmloc.model.numerics import Complexes
from anmloc.request.types import Request, StationsRequest
from anmloc.result import Point
from anmloc.simulation import SimulationRequest, simulate
from anmloc_service.benchmark import scenes

_NR_FR2 = {"carrier_hz": 28e9, "subcarrier_spacing_hz": 120e3, "steering": "3gpp"}
# A flaw does most harm where it stands far above the noise.
_FLAWED_SNR_DB = 30


@dataclass(frozen=True)
class Trial:
    """A request that gives neither the number of paths nor the noise, and the true position."""

    request: Request | StationsRequest
    position_m: Point


Case = Callable[[np.random.Generator], Trial]
_Scene = Callable[[np.random.Generator], scenes.Scene]
_Flaw = Callable[[Request, np.random.Generator], dict[str, Complexes]]


def _simulated(scene: _Scene, rng: np.random.Generator, **changes: Any) -> Trial:
    setup = SimulationRequest(**scene(rng), seed=int(rng.integers(2**32)))
    # Unchecked, since the simulator's limit on the samples is lower than a request's.
    simulation = simulate(setup.unchecked_copy(changes))
    return Trial(simulation.request, simulation.truth.position_m)


def _case(scene: _Scene, **changes: Any) -> Case:
    return partial(_simulated, scene, **changes)


def _papers(**radio: Any) -> _Scene:
    return lambda _: radio


def _lines(station: int, device: int) -> dict[str, Any]:
    return {
        "base_station": {"array": {"elements": station}},
        "device": {"array": {"elements": device}},
    }


def _in_the_city(walls: int, rng: np.random.Generator, **changes: Any) -> Trial:
    """Places that no path reaches are drawn again. The samples do not depend on `walls`."""
    while True:
        with suppress(InvalidRequest):
            trial = _simulated(scenes.side_street, rng, **changes)
            break
    return _changed(trial, {"map": scenes.city(walls, rng)})


def _flawed(scene: _Scene, flaw: _Flaw, rng: np.random.Generator) -> Trial:
    trial = _simulated(scene, rng, snr_db=_FLAWED_SNR_DB)
    assert isinstance(trial.request, Request)
    return _changed(trial, flaw(trial.request, rng))


def _changed(trial: Trial, fields: dict[str, Any]) -> Trial:
    return Trial(trial.request.model_copy(update=fields), trial.position_m)


def _chain_phases(request: Request, rng: np.random.Generator) -> dict[str, Complexes]:
    errors = rng.normal(0, np.radians(30), (request.received.shape[1], 1))
    return {"received": request.received * np.exp(1j * errors).astype(np.complex64)}


def _band_phases(request: Request, rng: np.random.Generator) -> dict[str, Complexes]:
    errors = rng.normal(0, np.radians(30), (len(request.received), 1, 1))
    return {"received": request.received * np.exp(1j * errors).astype(np.complex64)}


def _shuffled_pilots(request: Request, rng: np.random.Generator) -> dict[str, Complexes]:
    assert request.pilots is not None
    return {"pilots": rng.permutation(request.pilots, axis=1)}


def _foreign_pilots(request: Request, rng: np.random.Generator) -> dict[str, Complexes]:
    assert request.pilots is not None
    return {"pilots": rng.permutation(request.pilots, axis=0)}


_TENFOLD = _papers(subcarriers=150)
_UPLINK = _papers(
    link="uplink", subcarrier_indices=np.arange(792) * 4, symbols=4, **_lines(64, 4), **_NR_FR2
)

CASES: dict[str, Case] = {
    "paper": _case(_papers()),
    "tenfold": _case(_TENFOLD),
    "uplink": _case(_UPLINK),
    "carrier": _case(_papers(subcarriers=3276, symbols=8, **_lines(32, 4), **_NR_FR2)),
    "room": _case(scenes.flat_room),
    "handset": _case(scenes.handset),
    "city": partial(_in_the_city, 1300),
    "panels": _case(scenes.panels),
    "office": _case(scenes.office),
}

# Each of these is a case above, under the name before the comma, with one thing changed.
FLAWED: dict[str, Case] = {
    "handset, chains' phases off by 30°": partial(_flawed, scenes.handset, _chain_phases),
    "handset, subcarriers' phases off by 30°": partial(_flawed, scenes.handset, _band_phases),
    "panels, chains' phases off by 30°": partial(_flawed, scenes.panels, _chain_phases),
    "tenfold, pilots of the wrong antennas": partial(_flawed, _TENFOLD, _shuffled_pilots),
    "tenfold, pilots of the wrong subcarriers": partial(_flawed, _TENFOLD, _foreign_pilots),
}
_NARROWER: dict[str, Any] = {"subcarriers": 2560, "subcarrier_spacing_hz": 78.125e3}
LARGER: dict[str, Case] = {
    "handset, 2,560 subcarriers": _case(scenes.handset, **_NARROWER),
    "city, 2,560 subcarriers": partial(_in_the_city, 1300, **_NARROWER),
    "panels, 2,560 subcarriers": _case(scenes.panels, **_NARROWER),
    "office, 2,560 subcarriers": _case(
        scenes.office, subcarriers=2560, subcarrier_spacing_hz=2e9 / 2560
    ),
}
STATIONS: dict[str, Case] = {
    f"{count} stations": _case(partial(scenes.ring_of_stations, count=count))
    for count in (2, 4, 8, 16)
}
WALLS: dict[str, Case] = {
    f"{count:,} walls": partial(_in_the_city, count) for count in (200, 1300, 5000, 20_000)
}

SERIES = {"flawed": FLAWED, "larger": LARGER, "stations": STATIONS, "walls": WALLS}


def usual_case(name: str) -> str:
    """The one of `CASES` that a flawed or larger case departs from."""
    return name.partition(",")[0]

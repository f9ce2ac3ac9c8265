"""Which paths reach each station, and how strong they are."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from anmloc.errors import InvalidRequest
from anmloc.model.numerics import TURN, Reals
from anmloc.model.rotations import from_angles
from anmloc.simulation.images import Surfaces
from anmloc.simulation.parts import ListedStation, SimulatedDevice
from anmloc.simulation.request import SimulationRequest
from anmloc.simulation.routes import Placement, Route, TracedPath, follow


@dataclass(frozen=True, eq=False)
class Arrival:
    """One path between a station and the device. `amplitude` is the magnitude of its gains."""

    route: Route
    traced: TracedPath
    amplitude: float


def arrivals_by_station(setup: SimulationRequest) -> list[list[Arrival]]:
    """For each station: the direct path, then its scatterers' paths, then the reflections."""
    surfaces = _surfaces(setup)
    arrivals = [_arrivals(setup, station, surfaces) for station in setup.resolved_stations]
    if not any(arrivals):
        raise InvalidRequest.at(
            "/device/position_m",
            f"no path with at most {setup.max_reflections} reflections and under "
            f"{setup.window_m:.4g} m reaches this place. Is it or the station inside a building, "
            "or is it too far around a corner?",
        )
    return arrivals


def _surfaces(setup: SimulationRequest) -> Surfaces:
    plan = setup.map
    if plan is None:
        return Surfaces(np.zeros((0, 2, 2)), np.zeros(0))
    if not setup.in_space:
        return Surfaces(plan.segments, np.full(len(plan.segments), math.inf))
    floor = -math.inf if plan.floor_m is None else plan.floor_m
    ceiling = math.inf if plan.ceiling_m is None else plan.ceiling_m
    return Surfaces(plan.segments, plan.tops_m, floor, ceiling)


def _arrivals(
    setup: SimulationRequest, station: ListedStation, surfaces: Surfaces
) -> list[Arrival]:
    here, there = _placement(station), _placement(setup.device)
    losses_db = {Route(): 0.0} if station.line_of_sight else {}
    for scatterer in station.scatterers or ():
        losses_db[Route(_in_space(scatterer.position_m)[None])] = scatterer.loss_db
    if setup.map is not None:
        ends = here.position, there.position
        losses_db = {
            route: loss_db
            for route, loss_db in losses_db.items()
            if surfaces.clear(np.vstack([ends[0], route.points, ends[1]])[None])[0]
        }
        for route in surfaces.reflections(*ends, setup.max_reflections, setup.window_m):
            losses_db[route] = len(route.points) * setup.reflection_loss_db

    arrivals = []
    for route, loss_db in losses_db.items():
        traced = follow(route, here, there)
        free_space = setup.wavelength_m / (2 * TURN * traced.length)
        arrivals.append(Arrival(route, traced, free_space * 10 ** (-loss_db / 20)))
    strongest = sorted(arrivals, key=lambda arrival: -arrival.amplitude)[: setup.max_paths]
    return [arrival for arrival in arrivals if arrival in strongest]


def _placement(end: ListedStation | SimulatedDevice) -> Placement:
    rotation = from_angles(end.orientation_rad, end.tilt_rad, end.roll_rad)
    return Placement(_in_space(end.position_m), rotation)


def _in_space(position: tuple[float, ...]) -> Reals:
    return np.array([*position, 0.0][:3])

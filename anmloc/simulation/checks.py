"""Checks of a scene's fields against each other, once each is valid alone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from anmloc.errors import InvalidRequest
from anmloc.model.arrays import comb
from anmloc.model.rotations import from_angles
from anmloc.request import limits
from anmloc.request import quantities as q
from anmloc.request.antennas import check_spacings
from anmloc.request.ends import NEEDS_Z, check_flat
from anmloc.request.types import Array, Device
from anmloc.simulation.parts import ListedStation, SimulatedStation

if TYPE_CHECKING:
    from anmloc.simulation.request import SimulationRequest

# In each of received, pilots and combiners, over all stations: 11 MB of base64. A full 400 MHz
# carrier on 32 elements with 8 symbols fits.
MAX_SAMPLES = 2**20
# Closer than this to an array, a point has no meaningful angle.
MIN_DISTANCE_M = 0.1


def check(setup: SimulationRequest) -> None:
    _check_combinations(setup)
    _check_dimensions(setup)
    _check_array(setup, setup.device.array, "/device/array")
    for pointer, station in _stations(setup):
        _check_array(setup, station.array, f"{pointer}/array")
    _check_sizes(setup)
    _check_room(setup)
    for pointer, station in _stations(setup):
        _check_places(setup, station, pointer)
    _check_biases(setup)


def _stations(setup: SimulationRequest) -> Iterator[tuple[str, ListedStation]]:
    for number, station in enumerate(setup.resolved_stations):
        yield f"/stations/{number}" if setup.stations else "/base_station", station


def _scatterers(
    setup: SimulationRequest, station: ListedStation, pointer: str
) -> Iterator[tuple[str, q.Position]]:
    owner = "" if station.scatterers is setup.scatterers else pointer
    for number, scatterer in enumerate(station.scatterers or ()):
        yield f"{owner}/scatterers/{number}/position_m", scatterer.position_m


def _positions(setup: SimulationRequest) -> Iterator[tuple[str, q.Position]]:
    for pointer, station in _stations(setup):
        yield f"{pointer}/position_m", station.position_m
        yield from _scatterers(setup, station, pointer)
    yield "/device/position_m", setup.device.position_m


def _check_combinations(setup: SimulationRequest) -> None:
    for first, second in (
        ("subcarrier_spacing_hz", "bandwidth_hz"),
        ("subcarriers", "subcarrier_indices"),
    ):
        if getattr(setup, first) is not None and getattr(setup, second) is not None:
            raise InvalidRequest.at(f"/{second}", f"expected {first} or {second}, got both")
    if setup.subcarrier_indices is not None and setup.subcarrier_spacing_hz is None:
        raise InvalidRequest.at("/subcarrier_spacing_hz", "required with subcarrier_indices")
    if setup.spacing_hz < q.SUBCARRIER_SPACING_HZ.low:
        raise InvalidRequest.at(
            "/bandwidth_hz",
            f"expected at least {q.SUBCARRIER_SPACING_HZ.low:g} Hz a subcarrier, got "
            f"{setup.spacing_hz:.4g} (kHz or MHz? The unit is Hz)",
        )
    for name in ("symbols", "chains"):
        if setup.sounding == "channel-estimate" and getattr(setup, name) is not None:
            raise InvalidRequest.at(f"/{name}", "a channel estimate has none; leave it out")
    rx = min(setup.rx_and_tx(station)[0].antennas for station in setup.resolved_stations)
    if setup.chains is not None and setup.chains > rx:
        message = f"expected at most the receiver's {rx} elements, got {setup.chains}"
        raise InvalidRequest.at("/chains", message)
    if setup.stations and setup.base_station != SimulatedStation():
        raise InvalidRequest.at("/stations", "expected base_station or stations, got both")
    could_be_heard = any(each.line_of_sight or each.scatterers for each in setup.resolved_stations)
    if not could_be_heard and setup.map is None:
        message = "with the direct path blocked there is no path at all; add a scatterer"
        raise InvalidRequest.at("/scatterers", message)


def _check_dimensions(setup: SimulationRequest) -> None:
    for pointer, position in _positions(setup):
        if setup.in_space and len(position) == 2:
            raise InvalidRequest.at(pointer, "expected [x, y, z], since the station has a z")
        if not setup.in_space and len(position) == 3:
            raise InvalidRequest.at(pointer, f"a height {NEEDS_Z}")
    if setup.in_space:
        return
    for pointer, station in _stations(setup):
        check_flat(station, pointer)
    device = setup.device
    check_flat(
        Device(array=device.array, tilt_rad=device.tilt_rad, roll_rad=device.roll_rad), "/device"
    )
    for name in device.known:
        if name != "orientation_rad":
            raise InvalidRequest.at("/device/known", f"{name} {NEEDS_Z}")


def _check_array(setup: SimulationRequest, array: Array, pointer: str) -> None:
    check_spacings(array, pointer, setup.wavelength_m)
    if array.calibration is not None:
        message = "the simulator's chains are ideal; leave it out"
        raise InvalidRequest.at(f"{pointer}/calibration", message)
    if array.looks > 1 and setup.sounding != "channel-estimate":
        raise InvalidRequest.at(
            "/sounding",
            f'expected "channel-estimate" with the polarizations or ports of {pointer}, '
            f'got "{setup.sounding}"',
        )


def _check_sizes(setup: SimulationRequest) -> None:
    each_station = (_sizes(setup, station) for station in setup.resolved_stations)
    for sizes in zip(*each_station, strict=True):
        name, shape, most = sizes[0]
        if (total := sum(math.prod(shape) for _, shape, _ in sizes)) > most:
            came = f"{total} over all stations" if setup.stations else " x ".join(map(str, shape))
            raise InvalidRequest.at("", f"expected at most {most} for {name}, got {came}")


def _sizes(
    setup: SimulationRequest, station: ListedStation
) -> list[tuple[str, tuple[int, ...], int]]:
    """What one station adds to each limit: a name, a shape, and the most for all stations."""
    count, arrays = len(setup.indices), setup.rx_and_tx(station)
    rx, tx = (array.antennas for array in arrays)
    shapes = {"subcarriers x receive elements x transmit elements": (count, rx, tx)}
    if setup.sounding != "channel-estimate":
        symbols, pilot_sets = setup.symbol_count, 1 if setup.sounding == "beam-sweep" else count
        unreflected = len(station.scatterers or ()) + bool(station.line_of_sight)
        paths = setup.max_paths if setup.map else min(setup.max_paths, unreflected)
        shapes = {
            "subcarriers x receive chains x symbols": (count, setup.chains or rx, symbols),
            "subcarriers x transmit elements x symbols": (pilot_sets, tx, symbols),
            "receive elements x chains x symbols": (rx, setup.chains or 0, symbols),
            # Not an array, but what the bounds cost: this holds them to a second or two.
            "paths x subcarriers x symbols": (paths, count, symbols),
        }
    span = int(comb(setup.indices)[0].max()) + 1
    places = (math.prod(array.grid_shape) * array.looks for array in arrays)
    grid = "subcarrier span (in comb steps) x receive elements x transmit elements"
    sizes = [(name, shape, MAX_SAMPLES) for name, shape in shapes.items()]
    return [*sizes, (grid, (span, *places), limits.MAX_GRID_POINTS)]


def _check_room(setup: SimulationRequest) -> None:
    if setup.map is None or not setup.in_space:
        return
    floor, ceiling = setup.map.floor_m, setup.map.ceiling_m
    for pointer, (*_, z) in _positions(setup):
        if floor is not None and z < floor:
            raise InvalidRequest.at(pointer, f"expected a z above the floor, {floor:g}, got {z:g}")
        if ceiling is not None and z > ceiling:
            message = f"expected a z below the ceiling, {ceiling:g}, got {z:g}"
            raise InvalidRequest.at(pointer, message)


def _check_places(setup: SimulationRequest, station: ListedStation, pointer: str) -> None:
    device = setup.device.position_m
    direct = _distance("/device/position_m", device, "station", station.position_m)
    if not (setup.stations or setup.map):
        _check_in_front(setup)
    _check_length(setup, "/device/position_m", direct)
    for where, scatterer in _scatterers(setup, station, pointer):
        first = _distance(where, scatterer, "station", station.position_m)
        _check_length(setup, where, first + _distance(where, scatterer, "device", device))


def _distance(pointer: str, point: q.Position, name: str, array_position: q.Position) -> float:
    if (distance := math.dist(point, array_position)) < MIN_DISTANCE_M:
        message = f"expected at least {MIN_DISTANCE_M} m from the {name}, got {distance:.3g} m"
        raise InvalidRequest.at(pointer, message)
    return distance


def _check_length(setup: SimulationRequest, pointer: str, length_m: float) -> None:
    if length_m >= setup.window_m:
        raise InvalidRequest.at(
            pointer,
            f"expected a path shorter than the delay window of {setup.window_m:.4g} m, got "
            f"{length_m:.4g} m. Move it closer, or space the subcarriers more narrowly",
        )


def _check_in_front(setup: SimulationRequest) -> None:
    station = setup.base_station
    offset = np.subtract(setup.device.position_m, station.position_m)
    broadside = from_angles(station.orientation_rad, station.tilt_rad)[: len(offset), 0]
    if (cosine := offset @ broadside / np.linalg.norm(offset)) <= 0:
        raise InvalidRequest.at(
            "/device/position_m",
            "expected a place in front of the station, got one "
            f"{math.degrees(math.acos(max(cosine, -1))):.0f} degrees off its broadside. An array "
            "cannot tell behind from in front: move the device or turn the station",
        )


def _check_biases(setup: SimulationRequest) -> None:
    half_s, biases = setup.window_s / 2, {"/clock_bias_s": setup.clock_bias_s}
    for number, station in enumerate(setup.stations or ()):
        biases[f"/stations/{number}/clock_bias_s"] = station.clock_bias_s
    for pointer, bias_s in biases.items():
        if bias_s is not None and not -half_s < bias_s <= half_s:
            raise InvalidRequest.at(
                pointer,
                f"expected within {half_s:.4g} s of zero, which is half the delay window, got "
                f"{bias_s:.4g}. Samples show a bias only modulo that window",
            )

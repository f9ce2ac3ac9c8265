"""Requests in space: panels, ports, element maps, calibration, and paths with elevations."""

import json

import numpy as np
import pytest

import anmloc
from anmloc.request import wire
from request.bodies import N, fields, in_parts, noise, paths_fields, refusal, space_fields

PANEL = {"type": "upa", "rows": 2, "columns": 3}


def with_array(**array):
    return {"base_station": {"position_m": [0, 0, 8], "array": array}}


def test_elements_run_down_the_columns_by_default():
    array = anmloc.Array(**PANEL, polarizations=2, spacing_m=0.004)
    assert array.element_grid.tolist() == [[0, 2, 4], [1, 3, 5]]
    assert (array.grid_shape, array.looks, array.antennas) == ((2, 3), 2, 12)
    assert array.row_spacing_in_wavelengths(0.01) == array.spacing_in_wavelengths(0.01) == 0.4
    assert anmloc.Array(**PANEL, row_spacing_m=0.007).row_spacing_in_wavelengths(0.01) == 0.7


def test_ports_are_looks_from_one_place():
    array = anmloc.Array(type="ports", elements=4)
    assert (array.element_grid.tolist(), array.looks, array.antennas) == ([[0]], 4, 4)


@pytest.mark.parametrize(
    ("given", "grid"),
    [
        (PANEL | {"element_map": [[3, None, 4], [0, 1, 2]]}, [[3, -1, 4], [0, 1, 2]]),
        (PANEL | {"element_map": np.array([[3, np.nan, 4], [0, 1, 2]])}, [[3, -1, 4], [0, 1, 2]]),
        ({"elements": 3, "element_map": [2, 0, 1]}, [[2, 0, 1]]),
        ({"elements": 2, "element_map": [1, None, 0]}, [[1, -1, 0]]),
        ({"elements": 3, "element_map": [1, None, 0]}, [[1, -1, 0]]),
        ({"type": "upa", "rows": 2, "columns": 1, "element_map": [1, 0]}, [[1], [0]]),
    ],
)
def test_an_element_map_gives_the_order_and_the_gaps(given, grid):
    array = anmloc.Array(**given)
    assert (array.element_grid.tolist(), array.antennas) == (grid, np.max(grid) + 1)


@pytest.mark.parametrize(
    ("sent", "shape"),
    [
        (noise(6), (6,)),
        (noise(6, 1), (6,)),
        (in_parts(noise(N, 6)), (N, 6)),
        (in_parts(noise(N, 6).T) | {"axes": ["antenna", "subcarrier"]}, (N, 6)),
    ],
)
def test_a_calibration_becomes_an_array_and_survives_json(sent, shape):
    request = anmloc.Request(**space_fields(**with_array(**PANEL, calibration=sent)))
    assert np.array_equal(request.base_station.array.calibration, noise(*shape))
    assert wire.read_request(json.dumps(wire.to_json(request)).encode()) == request


ARRAY = "/base_station/array"
DEVICE = {"array": {"type": "ports", "elements": 2}}


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        (with_array(**PANEL, polarizations=2), "/received", "receives on 12"),
        (with_array(**PANEL, polarizations=3), f"{ARRAY}/polarizations", "1 to 2"),
        (with_array(rows=2, columns=3), f"{ARRAY}/rows", '"type": "upa"'),
        (with_array(type="upa", rows=2), f"{ARRAY}/columns", "required"),
        (with_array(type="upa", rows=64, columns=64), ARRAY, "at most 1024"),
        (with_array(type="ports", elements=6, spacing_m=0.1), f"{ARRAY}/spacing_m", "unknown lay"),
        (with_array(**PANEL, row_spacing_m=7), f"{ARRAY}/row_spacing_m", "millimetres"),
        (with_array(**PANEL, row_spacing_m=0.007, row_spacing_wavelengths=1), ARRAY, "both"),
        (with_array(**PANEL, element_map=[[0, 1, 2], [3, 4, 4]]), f"{ARRAY}/element_map", "4 more"),
        (with_array(**PANEL, element_map=[[1, 2, 3], [4, 5, 6]]), f"{ARRAY}/element_map", "from 0"),
        (with_array(**PANEL, element_map=[[0, 1, 2], [3, 4, -1]]), f"{ARRAY}/element_map", "null"),
        (with_array(**PANEL, element_map=[[0, 1], [2, 3], [4, 5]]), f"{ARRAY}/element_map", "tran"),
        (with_array(**PANEL, calibration=noise(5)), f"{ARRAY}/calibration", "6 antennas"),
        (with_array(**PANEL, calibration=noise(N + 1, 6)), f"{ARRAY}/calibration", "12 subcar"),
        (with_array(**PANEL, calibration=np.zeros(6)), f"{ARRAY}/calibration", "other than zero"),
        (with_array(**PANEL, calibration=noise(6) * np.nan), f"{ARRAY}/calibration", "dead"),
        ({"device": DEVICE | {"tilt_rad": 6}}, "/device/tilt_rad", "degrees?"),
        ({"device": DEVICE | {"height_std_m": 1}}, "/device/height_std_m", "height_m"),
        ({"pilots": noise(2, 2)}, "/pilots", "channel estimate"),
        ({"method": "anm-sdp"}, "/method", 'a panel; use "anm"'),
        (with_array(elements=6) | {"method": "dcs-somp"}, "/method", 'ports; use "anm"'),
    ],
)
def test_a_slip_is_named(changes, pointer, words):
    (fault,) = refusal(anmloc.Request, **space_fields(**changes)).errors
    assert fault.pointer == pointer
    assert words in fault.message


@pytest.mark.parametrize(
    ("end", "changes", "pointer"),
    [
        ("base_station", {"tilt_rad": 0.1}, "/base_station/tilt_rad"),
        ("base_station", {"roll_rad": 0.1}, "/base_station/roll_rad"),
        ("device", {"array": PANEL}, "/device/array/type"),
        ("device", {"height_m": 0}, "/device/height_m"),
    ],
)
def test_a_flat_request_is_asked_for_z(end, changes, pointer):
    (fault,) = refusal(anmloc.Request, **fields(**{end: fields()[end] | changes})).errors
    assert (fault.pointer, "[x, y, z]" in fault.message) == (pointer, True)


def test_a_flat_request_is_written_with_the_fields_that_older_services_know():
    written = wire.to_json(anmloc.Request(**fields()))
    assert set(written["base_station"]) == {"position_m", "orientation_rad", "array"}
    assert written["device"] == {"array": {"type": "ula", "elements": 6}}
    assert "device" not in wire.to_json(anmloc.PathsRequest(**paths_fields()))


@pytest.mark.parametrize("shape", [(1, 6, 1, 2, 1, N), (1, 1, 6, 1, 2, 1, N)])
def test_sionnas_channel_is_read_as_it_comes(shape):
    cfr = noise(*shape)
    request = anmloc.Request(**space_fields(received=cfr))
    assert np.array_equal(request.received, cfr.reshape(6, 2, N).transpose(2, 0, 1))


AT_STATION = {"toa_s": 5e-8, "aod_rad": 0.1, "aod_elevation_rad": 0.2}
MAST = {"base_station": {"position_m": [0, 0, 8]}}


def test_given_paths_may_lack_the_devices_angles():
    request = anmloc.PathsRequest(
        **MAST, paths=[AT_STATION], path_std=AT_STATION, device={"height_m": 1.5}
    )
    assert (request.in_space, request.paths[0].aoa_rad, request.device.height_m) == (
        True,
        None,
        1.5,
    )


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"base_station": None}, "/paths/0/aod_elevation_rad", "[x, y, z]"),
        ({"link": "uplink"}, "/paths/0/aoa_rad", "at the station"),
        ({"paths": [AT_STATION | {"aoa_rad": 0}]}, "/paths/0/aoa_elevation_rad", "required"),
        ({"paths": [AT_STATION | {"aoa_elevation_rad": 0}]}, "/paths/0/aoa_rad", "required"),
        ({"paths": [AT_STATION | {"aod_elevation_rad": 2}]}, "/paths/0/aod_elevation_rad", "hor"),
        ({"path_std": {"toa_s": 1e-9, "aod_rad": 0.1}}, "/path_std/aod_elevation_rad", "required"),
    ],
)
def test_a_slip_in_given_paths_is_named(changes, pointer, words):
    given = MAST | {"paths": [AT_STATION], "path_std": AT_STATION} | changes
    (fault,) = refusal(anmloc.PathsRequest, **given).errors
    assert (fault.pointer, words in fault.message) == (pointer, True)

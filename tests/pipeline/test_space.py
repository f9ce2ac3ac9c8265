"""One station in space."""

from dataclasses import replace

import numpy as np
import pytest

import scenes
from anmloc import localize
from scenes import codes, kinds
from space import (
    ANGLES,
    ANTENNA,
    DEVICE,
    DIRECT,
    FLOOR,
    LINE,
    MAST,
    NORTH,
    PORTS,
    SOUTH,
    STREET,
    End,
    error_m,
    given_paths,
    is_found,
    reach,
    request,
    turn_error,
)

POINTS = (9.0, 11.0, 3.0), (14.0, -10.0, 9.0), (20.0, 9.0, 14.0), (7.0, -4.0, 1.0)
POINTS += ((18.0, 15.0, 0.5),)
HANDSET = replace(DEVICE, array=PORTS)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("bias_m", [0.0, -40.0])
@pytest.mark.parametrize("routes", [STREET, POINTS], ids=["street", "blocked"])
def test_exact_paths_give_the_exact_pose(routes, bias_m):
    result = localize(given_paths(MAST, DEVICE, routes, bias_m))
    assert (result.fix, result.line_of_sight) == ("consistent", DIRECT in routes)
    assert error_m(result, DEVICE) + turn_error(result, DEVICE) < 1e-6
    assert (result.clock_bias_s or 0) * scenes.C == pytest.approx(bias_m, abs=1e-6)
    if routes is POINTS:
        found = sorted(tuple(path.scatterer_m) for path in result.paths)
        np.testing.assert_allclose(found, sorted(POINTS), atol=1e-5)


def test_upright_walls_and_the_floor_range_a_handset(rng):
    routes = (*STREET, (NORTH, SOUTH))
    result = localize(request(MAST, HANDSET, routes, rng, bias_m=55.0, snr_db=30))
    assert is_found(result, HANDSET, 0.5)
    assert kinds(result)[:4] == ["los", *["single_bounce"] * 3]
    assert sorted(path.scatterer_m[1] for path in result.paths[2:4]) == pytest.approx(
        [-9, 12], 0.05
    )
    assert kinds(result)[4] != "unexplained"
    assert result.clock_bias_s * scenes.C == pytest.approx(55.0, abs=0.5)
    assert result.orientation_rad is result.tilt_rad is result.crlb.orientation_rad is None
    assert "orientation_unmeasured" in codes(result)


def test_scatterers_at_any_height_do_not_range_a_handset(rng):
    result = localize(request(MAST, HANDSET, (DIRECT, *POINTS[:2]), rng, bias_m=55.0))
    assert result.fix != "consistent"


@pytest.mark.parametrize("fields", [{}, {"height_std_m": 0.3}], ids=["exact", "rough"])
def test_a_known_height_ranges_a_lone_path(rng, fields):
    known = {"height_m": 1.5 + 0.2 * bool(fields), **fields}
    result = localize(
        request(MAST, HANDSET, [DIRECT], rng, 55.0) | {"device": {"array": PORTS} | known}
    )
    assert result.fix == "unconfirmed"
    assert error_m(result, HANDSET) < (1.5 if fields else 0.2)
    assert reach(result, HANDSET) < 1.5


def test_what_is_given_of_the_device_comes_back(rng):
    known = {"height_m": 1.5, "tilt_rad": -0.3, "roll_rad": 0.4}
    device = replace(DEVICE, array=LINE)
    result = localize(request(MAST, device, STREET, rng) | {"device": {"array": LINE} | known})
    assert is_found(result, device, 0.05)
    assert (result.position_m[2], result.tilt_rad, result.roll_rad) == (1.5, -0.3, 0.4)
    assert result.orientation_rad == pytest.approx(2.8, abs=0.005)


def test_a_lone_path_leaves_the_turn_about_it_free(rng):
    result = localize(request(MAST, DEVICE, [DIRECT], rng))
    assert error_m(result, DEVICE) < 0.05
    assert [getattr(result, name) for name in ANGLES] == [None] * 3
    assert {"lone_path", "orientation_unmeasured"} <= codes(result)


def test_a_line_of_antennas_needs_the_height(rng):
    device = replace(DEVICE, array=ANTENNA)
    fields = request(replace(MAST, array=LINE), device, [DIRECT], rng)
    assert codes(localize(fields)) == {"position_unmeasured"}
    fields["device"]["height_m"] = 1.5
    assert error_m(localize(fields), device) < 0.05


@pytest.mark.parametrize("bias_m", [0.0, 30.0])
def test_a_flat_scene_lifted_into_space_gives_the_flat_answer(rng, bias_m):
    for _ in range(5):
        world = scenes.random_world(rng, 3, bias_m=bias_m)
        fields = scenes.capture(world, rng, 15, scenes.WIDE)
        flat = localize(fields)
        fields["base_station"]["position_m"] = [0, 0, 4]
        fields["device"] |= {"height_m": 4, "tilt_rad": 0, "roll_rad": 0}
        lifted = localize(fields)
        device = End((*flat.position_m, 4.0))
        # A line of antennas cannot tell that the scatterers are at that height too. So in space
        # they say less, and the two agree within the wider bound.
        assert error_m(lifted, device) < 3 * lifted.crlb.position_m
        assert lifted.crlb.position_m > 0.99 * flat.crlb.position_m


@pytest.mark.parametrize("bias_m", [0.0, 30.0])
def test_flat_paths_lifted_into_space_give_the_flat_answer(rng, bias_m):
    world = scenes.random_world(rng, 3, bias_m=bias_m)
    fields = scenes.given_paths(world, rng)
    flat = localize(fields)
    level = {"aod_elevation_rad": 0.0, "aoa_elevation_rad": 0.0}
    fields["paths"] = [path | level for path in fields["paths"]]
    fields["path_std"] |= dict.fromkeys(level, 0.005)
    lifted = localize(fields | {"base_station": {"position_m": [0, 0, 4]}})
    assert lifted.position_m == pytest.approx(
        [*flat.position_m, 4], abs=0.02 * flat.crlb.position_m
    )
    assert lifted.orientation_rad == pytest.approx(
        flat.orientation_rad, abs=0.1 * flat.crlb.orientation_rad
    )
    assert (lifted.tilt_rad, lifted.roll_rad) == pytest.approx((0, 0), abs=1e-9)


def test_an_angle_that_a_flat_request_does_not_measure_stays_out_of_the_fit(rng):
    result = localize(scenes.capture(scenes.PAPER, rng, 20, scenes.Setup(device=1)))
    assert "geometric_misfit" not in codes(result)
    assert result.uncertainty.semi_major_m < 2.5 * result.crlb.position_m < 0.2


def test_a_ground_bounce_is_evidence(rng):
    result = localize(request(MAST, HANDSET, (DIRECT, (FLOOR,)), rng, snr_db=30))
    assert is_found(result, HANDSET, 0.05)
    assert result.paths[1].scatterer_m[2] == pytest.approx(0, abs=0.1)

"""A device behind a building, and maps that are right, incomplete or wrong."""

from dataclasses import replace

import numpy as np
import pytest

from anmloc import localize
from scenes import codes
from space import (
    DEVICE,
    DIRECT,
    EAST,
    FLOOR,
    MAST,
    NORTH,
    PORTS,
    SOUTH,
    capture,
    error_m,
    given_paths,
    is_found,
    misleads,
    radio,
    reach,
    request,
    turn_error,
)

# A street between NORTH and SOUTH, closed by EAST, with a block in its middle.
SIDES = [[-5, 12], [50, 12]], [[-5, -9], [50, -9]], [[50, -9], [50, 12]]
BLOCK = [[18, -2], [22, -2], [22, 4], [18, 4], [18, -2]]
HIDDEN = replace(DEVICE, position=(35.0, 1.0, 1.5), array=PORTS)
ROUTES = (NORTH,), (SOUTH,), (NORTH, FLOOR), (NORTH, EAST), (SOUTH, EAST)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def plan(lines=(*SIDES, BLOCK), move=lambda points: points, **fields):
    """`move` takes the points as complex numbers."""
    moved = [move(np.array(line) @ [1, 1j]) for line in lines]
    walls = [{"points_m": np.column_stack([each.real, each.imag]).tolist()} for each in moved]
    return {"walls": walls, "floor_m": 0.0, "std_m": 0.02} | fields


def hidden(rng, bias_m=0.0, device=HIDDEN, **fields):
    return localize(request(MAST, device, ROUTES, rng, bias_m, snr_db=30, **fields))


@pytest.mark.parametrize("bias_m", [0.0, -47.0])
def test_a_hidden_handset_is_found(rng, bias_m):
    result = hidden(rng, bias_m, map=plan())
    assert is_found(result, HIDDEN, 0.1)
    assert result.line_of_sight is False
    assert sorted(len(path.bounces_m) for path in result.paths) == [1, 1, 2, 2, 2]
    # By similar triangles, the first path meets the south wall halfway.
    assert result.paths[0].bounces_m[0] == pytest.approx([17.5, -9, 4.25], abs=0.2)


def test_a_hidden_panel_gives_its_rotation_too(rng):
    device = replace(HIDDEN, array=DEVICE.array)
    result = hidden(rng, 20.0, device, map=plan())
    assert is_found(result, device, 0.1)
    assert turn_error(result, device) < 0.01


def test_three_reflections_from_given_paths():
    device, routes = replace(HIDDEN, array=None), [(NORTH,), (SOUTH,), (NORTH, SOUTH, NORTH)]
    result = localize(given_paths(MAST, device, routes, 12.0, map=plan(SIDES)))
    assert error_m(result, device) < 1e-6
    assert [point[1] for point in result.paths[-1].bounces_m] == pytest.approx([12, -9, 12])


def test_two_stations_that_both_hear_only_reflections(rng):
    masts = MAST, replace(MAST, position=(4.0, -1.0, 4.0))
    heard = zip(masts, (ROUTES[:1], ROUTES[1:2]), strict=True)
    captures = [capture(mast, HIDDEN, routes, rng, 9.0) for mast, routes in heard]
    result = localize(radio(HIDDEN, clock="unknown", captures=captures, map=plan()))
    assert is_found(result, HIDDEN, 0.2)


def test_the_walls_errors_reach_the_ellipse(rng):
    device, reaches = replace(HIDDEN, array=None), []
    for _ in range(40):
        rough = plan(move=lambda points: points + rng.normal(0, 0.2, 2) @ [1, 1j], std_m=0.2)
        result = localize(given_paths(MAST, device, ROUTES[:1], map=rough))
        reaches.append(reach(result, device))
    assert 0.3 < np.sqrt(np.mean(np.square(reaches))) < 0.7
    assert result.uncertainty.semi_major_m == pytest.approx(2.45 * 2 * 0.2, rel=0.05)


def test_a_path_that_the_map_lacks_falls_back_on_the_other_stories(rng):
    device = replace(DEVICE, position=(15.0, 4.0, 1.5))
    routes = DIRECT, (NORTH,), (SOUTH,), (9.0, -3.0, 11.0)
    result = localize(request(MAST, device, routes, rng, 20.0, map=plan()))
    assert is_found(result, device, 0.1)
    (unmapped,) = (path for path in result.paths[1:] if not path.bounces_m)
    assert unmapped.scatterer_m == pytest.approx(routes[-1], abs=0.2)


def test_a_direct_path_through_a_wall_is_never_confirmed(rng):
    result = localize(request(MAST, HIDDEN, (DIRECT, (NORTH,), (SOUTH,)), rng, map=plan()))
    assert result.fix == "unconfirmed"
    assert "map_mismatch" in codes(result)


WRONG_MAPS = {
    "shifted": plan(move=lambda points: points + 2 + 3j),
    "turned": plan(move=lambda points: points * np.exp(0.15j)),
    "in feet": plan(move=lambda points: points / 0.3048),
    "in kilometres": plan(move=lambda points: points / 1000),
    "the station indoors": plan((*SIDES, BLOCK, [[-4, -3], [4, -3], [4, 5], [-4, 5], [-4, -3]])),
}


@pytest.mark.parametrize("bias_m", [0.0, -47.0])
@pytest.mark.parametrize("wrong", WRONG_MAPS.values(), ids=WRONG_MAPS)
def test_a_wrong_map_is_named_and_does_not_mislead(rng, wrong, bias_m):
    result = hidden(rng, bias_m, map=wrong)
    assert not misleads(result, HIDDEN)
    assert "map_mismatch" in codes(result)


def test_the_most_segments_that_are_taken(rng):
    far = [[[x, y], [x + 5, y + 1]] for x in range(-700, 700, 10) for y in range(30, 1450, 10)]
    far += [[[x, -40], [x + 5, -41]] for x in range(20_000 - 7 - len(far))]
    assert is_found(hidden(rng, 5.0, map=plan((*SIDES, BLOCK, *far))), HIDDEN, 0.1)

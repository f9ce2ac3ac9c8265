"""The closed forms: from the fewest exact paths, one of the starts is the true pose."""

from dataclasses import replace

import numpy as np
import pytest

from anmloc.geometry import search
from anmloc.geometry.problem import Problem
from anmloc.geometry.starts import bounces
from anmloc.pipeline.observing import observe
from anmloc.request.wire import as_request
from scenes import given_paths as flat_paths
from scenes import random_world
from space import ANGLES, DEVICE, DIRECT, FLOOR, MAST, NORTH, SOUTH, End, given_paths

POINTS = (9.0, 11.0, 3.0), (14.0, -10.0, 9.0), (20.0, 9.0, 14.0)
HANDSET = replace(DEVICE, array=None)
TURNED = {"device": dict(zip(ANGLES, DEVICE.angles, strict=True))}
MAP = {"map": {"walls": [{"points_m": [[-50, y], [90, y]]} for y in (12, -9)]}}


def miss(starts_of, fields, device):
    """Of the nearest start, in metres plus the entries of its rotation."""
    starts = starts_of(Problem.of(observe(as_request(fields), [])))
    misses = abs(starts.positions - device.position).max(axis=1)
    if device.array:
        misses += abs(starts.rotations - device.rotation.as_matrix()).max(axis=(1, 2))
    return misses.min()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("starts_of", "singles", "direct", "bias_m"),
    [
        (search.routed_starts, 0, True, 0.0),
        (search.routed_starts, 1, True, 7.0),
        (bounces.poses, 3, False, 0.0),
        (bounces.poses, 4, False, 7.0),
    ],
)
def test_in_the_plane(starts_of, singles, direct, bias_m, seed):
    world = random_world(np.random.default_rng(seed), singles, direct=direct, bias_m=bias_m)
    device = End((world.device.real, world.device.imag, 0), (world.heading, 0, 0), DEVICE.array)
    assert miss(starts_of, flat_paths(world), device) < 1e-6


ROUTED = {
    "a direct path and a bounce": (DEVICE, [DIRECT, POINTS[0]], 0.0, {}),
    "the same without a clock": (DEVICE, [DIRECT, POINTS[0]], 30.0, {}),
    "ranged by a wall": (HANDSET, [DIRECT, (NORTH,)], 30.0, {}),
    "ranged by two walls": (HANDSET, [DIRECT, (NORTH, SOUTH)], 30.0, {}),
    "ranged by the floor": (HANDSET, [DIRECT, (FLOOR,)], 30.0, {}),
    "ranged by its height": (HANDSET, [DIRECT], 30.0, {"device": {"height_m": 1.5}}),
    "one ray along a map": (HANDSET, [(NORTH, SOUTH)], 0.0, MAP),
    "two rays that meet on a map": (HANDSET, [(NORTH,), (SOUTH,)], 30.0, MAP),
}


@pytest.mark.parametrize(("device", "routes", "bias_m", "fields"), ROUTED.values(), ids=ROUTED)
def test_from_known_routes_in_space(device, routes, bias_m, fields):
    fields = given_paths(MAST, device, routes, bias_m, **fields)
    assert miss(search.routed_starts, fields, device) < 1e-6


@pytest.mark.parametrize(
    ("count", "bias_m", "fields"), [(3, 0.0, {}), (2, 0.0, TURNED), (2, 30.0, TURNED)]
)
def test_from_bounces_alone_in_space(count, bias_m, fields):
    fields = given_paths(MAST, DEVICE, POINTS[:count], bias_m, **fields)
    assert miss(bounces.poses, fields, DEVICE) < 1e-6

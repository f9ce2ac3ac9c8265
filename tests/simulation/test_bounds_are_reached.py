"""Monte Carlo: `localize` against the simulator's bounds, which share no code with the geometry."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from anmloc import localize, simulate
from anmloc.simulation import SCENE_NAMES

TRIALS = 30
# How often each interval below would fail an estimator that is at its bound.
RISK = 1e-4

PANEL = {"type": "upa", "rows": 4, "columns": 4}
PORTS = {"array": {"type": "ports", "elements": 2}}
MAST = {"position_m": [0, 1, 8], "orientation_rad": 0.2, "tilt_rad": 0.15, "array": PANEL}
MASTS = [
    MAST,
    MAST | {"position_m": [34, -8, 5], "orientation_rad": 2.4, "roll_rad": 0.1},
    MAST | {"position_m": [22, 25, 10], "orientation_rad": -1.6},
]
DEVICE = {"position_m": [18, 4, 1.5], "orientation_rad": 2.9, "tilt_rad": -0.3, "roll_rad": 0.4}
SCATTERERS = [{"position_m": point} for point in ([8, 12, 3], [12, -11, 9], [9, 6, 17])]
RADIO = {"subcarriers": 32, "bandwidth_hz": 100e6, "snr_db": 10, "sounding": "channel-estimate"}
STREET = [{"points_m": [[-5, 14], [40, 15]]}, {"points_m": [[-5, -13], [40, -11]]}]


def scene(device=None, **fields):
    device = DEVICE | {"array": PANEL | {"rows": 3}} | (device or {})
    one = {} if "stations" in fields else {"base_station": MAST, "scatterers": SCATTERERS}
    return RADIO | one | {"device": device} | fields


SCENES = {
    "panels": scene(),
    "lying flat": scene({"tilt_rad": -math.pi / 2}),
    "unknown clock, uplink": scene(clock_bias_s=-70e-9, link="uplink", steering="3gpp"),
    "three stations": scene(stations=MASTS, clock_bias_s=20e-9),
    "a clock for each station": scene(
        PORTS, stations=[mast | {"clock_bias_s": n * 30e-9} for n, mast in enumerate(MASTS)]
    ),
    "blocked, with an exact map": scene(
        PORTS, scatterers=[], line_of_sight=False, max_reflections=1,
        map={"walls": STREET, "std_m": 1e-3},
    ),
}  # fmt: skip


def rotation(pose):
    return Rotation.from_euler("ZYX", [pose.orientation_rad, pose.tilt_rad, pose.roll_rad])


def assert_unit_variance(errors):
    low, high = chi2.interval(1 - RISK, np.size(errors))
    assert low < np.sum(np.square(errors)) < high


@pytest.mark.parametrize("fields", SCENES.values(), ids=SCENES)
def test_errors_have_the_size_of_the_bounds(fields):
    moves, turns, biases = [], [], []
    for seed in range(TRIALS):
        simulation = simulate(fields | {"seed": seed})
        result, truth, bound = localize(simulation.request), simulation.truth, simulation.crlb
        for name in ("position_m", "orientation_rad", "clock_bias_s"):
            reported, expected = getattr(result.crlb, name), getattr(bound, name)
            assert reported is expected is None or 0.8 < reported / expected < 1.2
        root = np.linalg.cholesky(bound.position_covariance_m2)
        moves.append(np.linalg.solve(root, np.subtract(result.position_m, truth.position_m)))
        if bound.orientation_rad:
            angle = (rotation(result) * rotation(truth).inv()).magnitude()
            turns.append(angle / bound.orientation_rad)
        if bound.clock_bias_s:
            biases.append((result.clock_bias_s - truth.clock_bias_s) / bound.clock_bias_s)
    for errors in (moves, *np.transpose(moves), turns, biases):
        if len(errors):
            assert_unit_variance(errors)


@pytest.mark.parametrize("name", SCENE_NAMES)
def test_each_named_scene_gives_a_consistent_fix_near_its_bound(name):
    simulation = simulate(name)
    result, truth = localize(simulation.request), simulation.truth
    assert (result.fix, result.line_of_sight) == ("consistent", truth.line_of_sight)
    assert math.dist(result.position_m, truth.position_m) < 4 * simulation.crlb.position_m

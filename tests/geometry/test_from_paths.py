from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anmloc import localize
from scenes import (
    PAPER,
    C,
    World,
    codes,
    ellipse_radius,
    error_m,
    given_paths,
    heading_error,
    is_right,
    kinds,
    random_world,
)

LAW = {"power_at_1m_db": 0, "std_db": 2}


@pytest.mark.parametrize("bias_m", [0.0, -400.0, 3e7])
@pytest.mark.parametrize("direct", [True, False])
def test_exact_paths_give_the_exact_scene(direct, bias_m):
    world = random_world(np.random.default_rng(3), 6, 2, direct, bias_m=bias_m)
    result = localize(given_paths(world))
    assert (result.fix, result.line_of_sight) == ("consistent", direct)
    assert error_m(result, world) < 1e-4
    assert heading_error(result, world) < 1e-5
    assert (result.clock_bias_s or 0.0) * C == pytest.approx(bias_m, abs=1e-4)
    found = [complex(*path.scatterer_m) for path in result.paths if path.scatterer_m]
    singles = [route[0] for route in world.routes if len(route) == 1]
    np.testing.assert_allclose(np.sort(found), np.sort(singles), atol=1e-3)
    assert kinds(result).count("unexplained") == 2


def test_the_uplink_swaps_the_angles():
    request = given_paths(PAPER, link="uplink")
    for path in request["paths"]:
        path["aod_rad"], path["aoa_rad"] = path["aoa_rad"], path["aod_rad"]
    result = localize(request)
    assert error_m(result, PAPER) < 1e-6
    assert result.paths[1].aoa_rad == pytest.approx(np.arctan2(8.54, 7.45))


@pytest.mark.parametrize(("direct", "bias_m"), [(True, 0.0), (True, 30.0), (False, 0.0)])
def test_errors_match_the_bound_and_the_ellipse(direct, bias_m):
    rng, scores, inside = np.random.default_rng(0), [], []
    for _ in range(200):
        world = random_world(rng, 5, 1, direct, bias_m=bias_m)
        result = localize(given_paths(world, rng))
        scores.append(min(error_m(result, world) / result.crlb.position_m, 5))
        inside.append(ellipse_radius(result, world) <= 1)
    assert 0.8 < np.mean(np.square(scores)) < 1.35
    assert 0.91 <= np.mean(inside) <= 0.99


def test_a_paths_own_deviations_set_its_weight():
    request = given_paths(PAPER)
    request["paths"][1]["aod_rad"] += 0.02
    shared = localize(request)
    request["paths"][1]["std"] = request["path_std"] | {"aod_rad": 0.1}
    assert error_m(localize(request), PAPER) < error_m(shared, PAPER) / 10


def test_deviations_that_are_too_small_widen_the_ellipse():
    rng = np.random.default_rng(1)
    world = random_world(rng, 12)
    request = given_paths(world, rng, (0.06, 0.01, 0.01))
    request["path_std"] = {name: value / 2.5 for name, value in request["path_std"].items()}
    result = localize(request)
    assert "geometric_misfit" in codes(result)
    assert result.uncertainty.semi_major_m > 3 * result.crlb.position_m


@pytest.mark.parametrize("count", [2, 4, 8, 25])
def test_unrelated_paths_are_seldom_confirmed(count):
    rng, confirmed = np.random.default_rng(count), 0
    for _ in range(60):
        confirmed += localize(given_paths(random_world(rng, 0, count, False))).fix == "consistent"
    assert confirmed <= 2


@pytest.mark.parametrize(
    ("singles", "direct", "bias_m", "fix", "code"),
    [
        (0, False, 0.0, "none", "too_few_paths"),
        (0, True, 0.0, "unconfirmed", "lone_path"),
        (0, True, 9.0, "none", "too_few_paths"),
        (1, True, 9.0, "unconfirmed", "no_spare_paths"),
    ],
)
def test_too_few_paths_say_so(singles, direct, bias_m, fix, code):
    world = random_world(np.random.default_rng(0), singles, 0, direct, bias_m=bias_m)
    result = localize(given_paths(world))
    assert result.fix == fix
    assert code in codes(result)


def test_path_loss_gives_a_rough_distance_to_a_lone_path():
    world = World(10 + 0j, 1.0, bias_m=50.0)
    result = localize(given_paths(world, powers=True, los_path_loss=LAW))
    assert (result.fix, result.crlb.position_m) == ("unconfirmed", None)
    assert "range_from_power" in codes(result)
    assert error_m(result, world) < 1e-3
    # 2 dB is 23 % of the distance, and the ellipse 2.45 times that.
    assert result.uncertainty.semi_major_m == pytest.approx(5.6, rel=0.1)


def test_path_loss_tells_a_reflection_from_a_direct_path():
    """A wall's reflection and its companions are those of a device behind the wall."""
    image = random_world(np.random.default_rng(0), 3)
    request = given_paths(image, powers=True)
    assert localize(request | {"los_path_loss": LAW}).fix == "consistent"
    for path in request["paths"]:
        path["power_db"] -= 8
    assert localize(request).fix == "consistent"
    result = localize(request | {"los_path_loss": LAW})
    assert result.fix == "unconfirmed"
    assert "direct_path_power" in codes(result)


def test_a_strong_path_that_does_not_fit_withholds_confirmation():
    request = given_paths(random_world(np.random.default_rng(0), 3, 1), powers=True)
    assert localize(request).fix == "consistent"
    request["paths"][-1]["power_db"] = request["paths"][0]["power_db"] - 1
    result = localize(request)
    assert result.fix == "unconfirmed"
    assert "strong_path_unexplained" in codes(result)


def test_a_direct_path_bent_around_an_obstacle_does_not_bend_the_fix():
    world = random_world(np.random.default_rng(2), 4)
    request = given_paths(world, None, (0.1, 0.03, 0.03), powers=True, los_path_loss=LAW)
    request["paths"][0]["power_db"] -= 25
    request["paths"][0]["aod_rad"] += 0.05
    request["paths"][0]["aoa_rad"] -= 0.08
    assert error_m(localize(request), world) < 0.02


def test_the_most_paths_allowed():
    rng = np.random.default_rng(0)
    world = replace(random_world(rng, 100, 155), bias_m=12.0)
    result = localize(given_paths(world, rng, (0.003, 0.0005, 0.0005)))
    assert result.fix == "consistent"
    assert is_right(result, world)
    assert kinds(result).count("single_bounce") == pytest.approx(100, abs=5)


def magnitudes(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


ANGLES = st.floats(-6.28, 6.28) | st.sampled_from([0.0, np.pi / 2, np.pi])
STDS = st.fixed_dictionaries(
    {"toa_s": magnitudes(-14, -4), "aod_rad": magnitudes(-8, 0.4), "aoa_rad": magnitudes(-8, 0.4)}
)
PATHS = st.fixed_dictionaries(
    {
        "toa_s": st.floats(-1, 1) | st.floats(0, 2e-7) | st.just(5e-8),
        "aod_rad": ANGLES,
        "aoa_rad": ANGLES,
    },
    optional={"power_db": st.floats(-300, 300), "std": STDS},
)
LAWS = st.fixed_dictionaries(
    {
        "power_at_1m_db": st.floats(-300, 300),
        "exponent": st.floats(0.5, 8),
        "std_db": magnitudes(-1, 1.5),
    }
)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.lists(PATHS, max_size=7),
    STDS,
    st.sampled_from(["synchronized", "unknown"]),
    st.none() | LAWS,
)
def test_any_valid_paths_give_a_verdict_with_its_reason(paths, std, clock, law):
    result = localize({"paths": paths, "path_std": std, "clock": clock, "los_path_loss": law})
    assert len(result.paths) == len(paths)
    assert result.fix == "consistent" or result.warnings

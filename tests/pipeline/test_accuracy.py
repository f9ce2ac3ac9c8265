"""Whole fixes on scenes of every kind, against the truth."""

from dataclasses import replace

import numpy as np
import pytest

from anmloc import localize
from scenes import (
    ESTIMATE,
    PAPER,
    WIDE,
    C,
    Setup,
    World,
    capture,
    codes,
    ellipse_radius,
    error_m,
    heading_error,
    is_right,
    kinds,
    phases,
    random_world,
    room,
    wrap,
)

SETUPS = {
    "uplink": Setup(link="uplink", station=32, device=8, symbols=8),
    "3gpp downlink": Setup(steering="3gpp"),
    "3gpp uplink": Setup(steering="3gpp", link="uplink"),
    "few symbols": Setup(np.arange(32), 3e6, symbols=2),
    "shuffled comb with a gap": Setup(np.r_[41:1:-4, -39:-3:4], 1.2e6),
    "channel estimate": Setup(pilots=None),
    "beam sweep": Setup(pilots="sweep"),
    "combiners": Setup(chains=2, symbols=40),
    "combiners and a sweep": Setup(chains=8, symbols=24, pilots="sweep"),
    "close elements": Setup(station_spacing=0.35, device_spacing=0.4),
    "grating lobes": Setup(station_spacing=0.9, device_spacing=0.7),
    "long axes": Setup(np.arange(70), 2e6, station=66, device=4, symbols=4),
}


def trials(count, make_world, snr_db=15, setup=None, **fields):
    rng = np.random.default_rng(0)
    worlds = [make_world(rng) for _ in range(count)]
    return [(localize(capture(world, rng, snr_db, setup, **fields)), world) for world in worlds]


def share(runs, holds):
    return np.mean([holds(result, world) for result, world in runs])


def confirmed(result, _):
    return result.fix == "consistent"


def misleading(result, world):
    return result.fix == "consistent" and ellipse_radius(result, world) > 3


def covered(result, world):
    return ellipse_radius(result, world) <= 1


@pytest.mark.parametrize("snr_db", [-10, 30])
def test_the_bound_against_monte_carlo(snr_db):
    runs = trials(300, lambda _: PAPER, snr_db)
    position = [error_m(result, PAPER) / result.crlb.position_m for result, _ in runs]
    heading = [heading_error(result, PAPER) / result.crlb.orientation_rad for result, _ in runs]
    assert 10 * np.log10(np.mean(np.square([position, heading]), axis=1)) == pytest.approx(
        [0, 0], abs=0.8
    )
    assert 0.92 <= share(runs, covered) <= 0.985


def test_the_ellipse_is_the_bounds_where_the_model_fits():
    result = localize(capture(PAPER, np.random.default_rng(0)))
    variances, axes = np.linalg.eigh(result.crlb.position_covariance_m2)
    ellipse = result.uncertainty
    assert [ellipse.semi_minor_m, ellipse.semi_major_m] == pytest.approx(
        np.sqrt(5.9915 * variances), rel=1e-4
    )
    assert np.tan(ellipse.major_axis_rad) == pytest.approx(axes[1, 1] / axes[0, 1])
    assert not result.warnings
    assert not result.alternatives


@pytest.mark.parametrize("setup", SETUPS.values(), ids=SETUPS)
def test_paths_are_reported_as_documented(setup):
    rng = np.random.default_rng(1)
    world = World(14 + 3j, 2.5, ((), (-3 + 6j,), (19 - 4j,), (8 + 12j,)))
    rays, amplitudes = world.rays()
    gains, order = 1e-4 * amplitudes * phases(rng, 4), np.argsort(rays[:, 0])
    request = capture(world, rng, 70, setup, gains)
    result = localize(request)
    assert (result.fix, kinds(result)) == ("consistent", ["los"] + 3 * ["single_bounce"])
    got = np.array([(path.toa_s * C, path.aod_rad, path.aoa_rad) for path in result.paths])
    expected = rays[order][:, [0, 1, 2] if setup.link == "downlink" else [0, 2, 1]]
    np.testing.assert_allclose(got, expected, atol=1e-3)
    np.testing.assert_allclose(
        [complex(path.gain) for path in result.paths], gains[order], rtol=2e-3
    )
    power = np.mean(abs(request["received"]) ** 2)
    assert result.noise_variance == pytest.approx(power / 1e7, rel=0.15)
    total_snr = sum(10 ** (path.snr_db / 10) for path in result.paths)
    assert total_snr == pytest.approx(1e7 * request["received"].size, rel=0.25)


@pytest.mark.parametrize("setup", SETUPS.values(), ids=SETUPS)
def test_every_kind_of_sounding(setup):
    runs = trials(20, lambda rng: random_world(rng, 3), setup=setup)
    assert share(runs, is_right) >= 0.95


def test_double_bounces_do_not_bend_the_fix():
    runs = trials(60, lambda rng: random_world(rng, 3, 3))
    assert share(runs, is_right) >= 0.96
    assert share(runs, confirmed) >= 0.85
    assert share(runs, lambda result, _: kinds(result).count("unexplained") == 3) >= 0.85


def test_an_unknown_bias_anywhere_in_the_window():
    runs = trials(60, lambda rng: random_world(rng, 3, bias_m=rng.uniform(-71, 71)), setup=WIDE)
    assert share(runs, is_right) >= 0.96
    assert share(runs, lambda result, _: result.paths[0].kind == "los") >= 0.96
    scores = [(result.clock_bias_s - w.bias_m / C) / result.crlb.clock_bias_s for result, w in runs]
    assert np.median(np.abs(scores)) == pytest.approx(0.67, abs=0.25)
    assert all(0 <= path.toa_s < 1 / WIDE.spacing_hz for result, _ in runs for path in result.paths)


@pytest.mark.parametrize(("singles", "bias_m"), [(5, 0.0), (6, 60.0)])
def test_single_bounces_alone(singles, bias_m):
    runs = trials(40, lambda rng: random_world(rng, singles, 0, False, bias_m=bias_m), setup=WIDE)
    assert share(runs, lambda r, world: is_right(r, world) and not r.line_of_sight) >= 0.9
    assert share(runs, confirmed) >= 0.7
    assert share(runs, misleading) == 0


def test_a_room_with_double_bounces():
    def somewhere(rng):
        return room(complex(rng.uniform(4, 9.5), rng.uniform(-1.5, 4.5)), rng.uniform(-3, 3))

    runs = trials(15, somewhere, 20, replace(ESTIMATE, spacing_hz=6.25e6))
    assert share(runs, lambda result, world: error_m(result, world) < 0.01) == 1
    assert share(runs, lambda result, _: len(result.paths) == 13) >= 0.8
    assert share(runs, confirmed) >= 0.9


def test_ground_bounces_widen_the_ellipse():
    def outdoors(rng):
        near = random_world(rng, 3)
        routes = tuple(tuple(3 * point for point in route) for route in near.routes)
        return World(3 * near.device, near.heading, routes, height_m=1.5)

    runs = trials(40, outdoors, 20, ESTIMATE)
    assert share(runs, lambda result, world: error_m(result, world) < 0.15) >= 0.95
    assert share(runs, covered) >= 0.85
    assert share(runs, lambda result, _: "close_paths" in codes(result)) >= 0.6


def test_a_floor_bounce_that_is_resolved_is_unexplained():
    world = replace(random_world(np.random.default_rng(0), 2), height_m=4.0)
    setup = replace(ESTIMATE, spacing_hz=6.25e6)
    result = localize(capture(world, np.random.default_rng(0), 20, setup))
    assert sorted(kinds(result)) == ["los"] + 2 * ["single_bounce"] + 3 * ["unexplained"]
    assert is_right(result, world)


def test_a_device_beyond_the_delay_window():
    world = World(50 + 9j, 1.0, ((), (20 + 15j,), (40 - 12j,), (55 + 20j,)))
    result = localize(capture(world, np.random.default_rng(0)))
    assert is_right(result, world)
    assert "delay_near_window_end" in codes(result)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_noiseless_samples(dtype):
    request = capture(PAPER, np.random.default_rng(0), np.inf)
    result = localize(request | {"received": request["received"].astype(dtype)})
    assert (result.fix, len(result.paths), result.diagnostics.converged) == ("consistent", 3, True)
    assert error_m(result, PAPER) < 1e-5


def test_moving_and_turning_the_scene_moves_and_turns_the_result():
    request = capture(random_world(np.random.default_rng(0), 3), np.random.default_rng(1))
    shift, turn = 3e5 - 4e6j, 2.9
    pose = {"position_m": (shift.real, shift.imag), "orientation_rad": turn}
    before = localize(request)
    after = localize(request | {"base_station": request["base_station"] | pose})

    def points(result):
        return np.array([result.position_m, *(p.scatterer_m for p in result.paths[1:])]) @ [1, 1j]

    np.testing.assert_allclose(points(after) - shift, points(before) * np.exp(1j * turn), atol=1e-8)
    assert wrap(after.orientation_rad - before.orientation_rad) == pytest.approx(turn)
    assert np.sin(
        after.uncertainty.major_axis_rad - before.uncertainty.major_axis_rad - turn
    ) == pytest.approx(0, abs=1e-9)
    assert after.crlb.position_m == pytest.approx(before.crlb.position_m)
    assert [path.aod_rad for path in after.paths] == [path.aod_rad for path in before.paths]


@pytest.mark.parametrize("factor", [1e-30, 3j, 1e30])
@pytest.mark.parametrize("name", ["received", "pilots", "combiners"])
def test_scaling_an_array_scales_only_the_gains_and_the_noise(name, factor):
    request = capture(PAPER, np.random.default_rng(0), setup=SETUPS["combiners"])
    kept = request[name].copy()
    before, after = localize(request), localize(request | {name: request[name] * factor})
    gain = {"received": factor, "pilots": 1 / factor, "combiners": 1 / np.conj(factor)}[name]
    noise = abs(factor) ** 2 if name == "received" else 1
    assert after.position_m == pytest.approx(before.position_m, abs=1e-6)
    assert after.crlb.position_m == pytest.approx(before.crlb.position_m, rel=1e-5)
    assert complex(after.paths[0].gain) / complex(before.paths[0].gain) / gain == pytest.approx(
        1, rel=1e-5
    )
    assert after.noise_variance / before.noise_variance / noise == pytest.approx(1, rel=1e-5)
    assert np.array_equal(request[name], kept)


def test_what_was_not_sent_is_ignored():
    request = capture(PAPER, np.random.default_rng(0))
    received = np.pad(request["received"], ((0, 1), (0, 0), (1, 0)), constant_values=1e3)
    pilots = np.pad(request["pilots"], ((0, 1), (0, 0), (1, 0)))
    padded = {"received": received, "pilots": pilots, "subcarrier_indices": [*range(15), 40]}
    assert localize(request | padded).position_m == pytest.approx(localize(request).position_m)

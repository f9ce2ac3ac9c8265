"""Each way of not knowing, and the warning that says so."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import anmloc
from anmloc import localize
from anmloc.channel import frank_wolfe
from anmloc.geometry.warnings import MESSAGES
from scenes import (
    PAPER,
    Setup,
    World,
    capture,
    codes,
    ellipse_radius,
    error_m,
    heading_error,
    is_right,
    phases,
    random_world,
    wrap,
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def assert_no_fix(result, reasons):
    assert result.fix == "none"
    assert (result.position_m, result.orientation_rad, result.uncertainty) == (None, None, None)
    assert codes(result) & reasons


@pytest.mark.parametrize("fields", [{}, {"num_paths": 3}], ids=str)
def test_noise_alone(rng, fields):
    for _ in range(150):
        assert_no_fix(localize(capture(PAPER, rng, -90, **fields)), {"no_paths"})


@pytest.mark.parametrize("setup", [Setup(), Setup(pilots=None)], ids=["pilots", "estimate"])
def test_silence(rng, setup):
    request = capture(PAPER, rng, setup=setup)
    assert_no_fix(localize(request | {"received": 0 * request["received"]}), {"silence"})


SLIPS = {
    "others": lambda pilots, rng: phases(rng, *pilots.shape),
    "conjugated": lambda pilots, _: pilots.conj(),
    "transposed": lambda pilots, _: pilots.mT,
    "a subcarrier off": lambda pilots, _: np.roll(pilots, 1, axis=0),
    "a symbol off": lambda pilots, _: np.roll(pilots, 1, axis=2),
}


@pytest.mark.parametrize("slip", SLIPS.values(), ids=SLIPS)
def test_wrong_pilots(rng, slip):
    for _ in range(30):
        request = capture(random_world(rng, rng.integers(4)), rng, rng.uniform(0, 40))
        request["pilots"] = slip(request["pilots"], rng)
        assert_no_fix(localize(request), {"pilot_mismatch", "no_paths"})


def test_a_wrong_sequence_over_the_subcarriers(rng):
    for _ in range(10):
        request = capture(PAPER, rng, setup=Setup(np.arange(32), 3e6, pilots="sweep"))
        request["pilots"] = request["pilots"] * phases(rng, 32, 1, 1)
        assert_no_fix(localize(request), {"pilot_mismatch"})


def test_an_interferer_gives_no_false_paths(rng):
    request = capture(PAPER, rng, 20)
    direction = np.exp(1j * np.pi * 0.8 * np.arange(16))[:, None]
    request["received"] += 0.15 * direction * phases(rng, 15, 1, 16)
    result = localize(request)
    assert len(result.paths) == 3
    assert "residual_structure" in codes(result)
    assert ellipse_radius(result, PAPER) < 1


def test_errors_in_the_antennas_phases_widen_the_ellipse(rng):
    radii = []
    for _ in range(20):
        world = random_world(rng, 3)
        request = capture(world, rng)
        for name in ("received", "pilots"):
            request[name] *= np.exp(1j * np.radians(5) * rng.standard_normal((16, 1)))
        result = localize(request)
        assert "ghost_paths" in codes(result)
        assert result.uncertainty.semi_major_m > 2 * result.crlb.position_m
        radii.append(ellipse_radius(result, world))
    assert np.mean(np.less(radii, 1)) >= 0.75
    assert max(radii) < 3


def test_a_lone_path_gives_both_orientations(rng):
    world = World(10 + 0j, 0.5)
    result = localize(capture(world, rng))
    assert (result.fix, codes(result)) == ("unconfirmed", {"lone_path"})
    (other,) = result.alternatives
    assert error_m(result, world) < 0.02
    assert error_m(other, world) < 0.02
    headings = sorted(wrap([result.orientation_rad, other.orientation_rad]))
    assert headings == pytest.approx([0.5, np.pi - 0.5], abs=0.005)


def test_grating_lobes_that_nothing_resolves_are_alternatives(rng):
    world = World(10 * np.exp(0.9j), 3.0)
    result = localize(capture(world, rng, setup=Setup(station_spacing=1.0)))
    assert result.fix == "unconfirmed"
    assert {"grating_lobes", "rival_positions"} <= codes(result)
    poses = [result, *result.alternatives]
    assert min(error_m(pose, world) + heading_error(pose, world) for pose in poses) < 0.03


def test_more_grating_lobes_than_are_tried(rng):
    result = localize(capture(PAPER, rng, setup=Setup(station_spacing=6.0)))
    assert result.fix == "unconfirmed"
    assert "grating_lobes" in codes(result)


@pytest.mark.parametrize(
    ("code", "scatterer"),
    [("endfire", 0.3 + 8j), ("delay_near_window_end", 31 + 12j), ("close_paths", 7.9 + 8.4j)],
)
def test_warnings_about_one_path(rng, code, scatterer):
    world = replace(PAPER, routes=(*PAPER.routes[:2], (scatterer,)))
    assert code in codes(localize(capture(world, rng, 25)))


@pytest.mark.parametrize(
    "setup", [Setup(np.arange(1)), Setup(station=1), Setup(pilots="sweep", symbols=1)], ids=range(3)
)
def test_a_sounding_that_cannot_measure_the_position(rng, setup):
    result = localize(capture(World(10 + 0.3j, 3.0), rng, 30, setup))
    assert_no_fix(result, {"position_unmeasured"})
    assert None in (result.paths[0].crlb.toa_s, result.paths[0].crlb.aod_rad)


def test_one_device_antenna_gives_a_position_without_an_orientation(rng):
    result = localize(capture(PAPER, rng, 20, Setup(device=1)))
    assert error_m(result, PAPER) < 4 * result.crlb.position_m
    assert (result.crlb.orientation_rad, result.alternatives) == (None, [])
    assert "orientation_unmeasured" in codes(result)


def test_a_delay_of_zero_does_not_wrap(rng):
    for _ in range(10):
        request = capture(World(1e-14 + 0j, 3.0, bias_m=-2e-14), rng, np.inf)
        assert 0 <= localize(request).paths[0].toa_s < 1e-15


def test_too_many_symbols_are_refused(rng):
    setup = Setup(np.arange(2), station=2, device=2, symbols=4097)
    with pytest.raises(anmloc.InvalidRequest, match="at most 4096 symbols, got 4097"):
        localize(capture(PAPER, rng, setup=setup))


def test_a_noise_variance_given_far_too_low(rng):
    request = capture(PAPER, rng)
    estimated = localize(request).noise_variance
    result = localize(request | {"noise_variance": estimated / 1000})
    assert codes(result) == {"noise_understated"}
    assert result.noise_variance == pytest.approx(estimated)
    assert localize(request | {"noise_variance": estimated * 1.5}).noise_variance == pytest.approx(
        1.5 * estimated
    )


def test_more_paths_asked_for_than_there_are(rng):
    for _ in range(20):
        result = localize(capture(PAPER, rng, num_paths=6))
        assert len(result.paths) == 6
        assert is_right(result, PAPER)
        assert "path_count_differs" in codes(result)


def test_a_solver_that_is_stopped_early_says_so(rng, monkeypatch):
    monkeypatch.setattr(frank_wolfe, "MOST_PASSES", 2)
    result = localize(capture(random_world(rng, 2, 2, bounce_loss_db=12), rng, 30))
    assert (result.fix, result.diagnostics.converged) == ("unconfirmed", False)
    assert result.diagnostics.dual_certificate > 1.02
    assert "not_converged" in codes(result)


def test_every_warning_is_raised_somewhere_and_documented():
    files = Path(anmloc.__file__).parent.rglob("*.py")
    source = "".join(file.read_text() for file in files if file.parent.name != "calibration")
    raised = set(MESSAGES) | set(re.findall(r'(?:Finding\(|\bcode=)\s*"(\w+)"', source))
    docs = (Path(__file__).parents[2] / "docs" / "warnings.md").read_text()
    assert set(re.findall(r"^\| `(\w+)` \|", docs, re.MULTILINE)) == raised
    assert [code for code in MESSAGES if source.count(f'"{code}"') < 2] == []


SIZES = st.sampled_from([1, 2, 3, 8])
SPACINGS = st.sampled_from([0.01, 0.3, 0.5, 1.0, 2.0, 100.0])
SETUPS = st.builds(
    Setup,
    indices=st.lists(st.integers(-40, 40), min_size=1, max_size=12, unique=True).map(np.array),
    spacing_hz=st.sampled_from([15e3, 2e6, 1e8]),
    station=SIZES,
    device=SIZES,
    symbols=SIZES,
    station_spacing=SPACINGS,
    device_spacing=SPACINGS,
    link=st.sampled_from(["downlink", "uplink"]),
    pilots=st.sampled_from(["random", "sweep", None]),
    chains=st.none() | SIZES,
).filter(lambda setup: setup.pilots or not setup.chains)
FIELDS = st.fixed_dictionaries(
    {},
    optional={
        "num_paths": st.integers(1, 32),
        "noise_variance": st.sampled_from([1e-100, 1e-5, 1e100]),
        "clock": st.just("unknown"),
        "los_path_loss": st.just({"power_at_1m_db": 0}),
    },
)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(SETUPS, FIELDS, st.integers(0, 6), st.sampled_from([-20, 10, 60, np.inf]))
def test_any_valid_sounding_gives_a_verdict_with_its_reason(setup, fields, singles, snr_db):
    rng = np.random.default_rng(singles)
    result = localize(capture(random_world(rng, singles), rng, snr_db, setup, **fields))
    assert result.fix == "consistent" or result.warnings

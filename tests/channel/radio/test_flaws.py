"""Each kind of flaw is undone and named, or at least not confirmed. A sound radio is left alone."""

import re
from dataclasses import replace

import numpy as np
import pytest

import scenes
from anmloc import localize
from channel.radio import flaws
from channel.radio.flaws import BAND, RX, Flaw, along, capture
from channel.radio.survey import misses
from scenes import codes, phases


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def each_of(group):
    return pytest.mark.parametrize("flaw", group.values(), ids=group)


def message(flaw, rng):
    result = localize(capture(flaw, rng)[0])
    (text,) = (warning.message for warning in result.warnings if warning.code == flaw.code)
    return text


@each_of(flaws.SOUND)
def test_a_sound_radio_is_accused_of_nothing(flaw, rng):
    for snr_db, bounces in [(0, 3), (20, 0), (20, 5), (45, 2)]:
        result = localize(capture(flaw, rng, snr_db, bounces)[0])
        assert not codes(result) & flaws.RADIO_CODES


def test_ground_bounces_are_not_blamed_on_the_radio(rng):
    for _ in range(8):
        world = scenes.random_world(rng, 3, height_m=1.5)
        result = localize(scenes.capture(world, rng, 20, scenes.ESTIMATE))
        assert not codes(result) & flaws.RADIO_CODES


@each_of(flaws.MENDABLE)
def test_a_flaw_is_undone_and_named(flaw, rng):
    request, world = capture(flaw, rng)
    result = localize(request)
    error_m, radius = misses(result, world)
    assert flaw.code in codes(result)
    assert (result.fix, len(result.paths)) == ("consistent", 4)
    assert error_m < 0.1
    assert radius < 1.5


@each_of(flaws.BLURRING)
def test_a_shift_that_no_sample_shows_widens_the_ellipse(flaw, rng):
    for _ in range(3):
        request, world = capture(flaw, rng)
        result = localize(request)
        assert flaw.code in codes(result)
        assert result.uncertainty.semi_major_m > 2 * result.crlb.position_m
        assert misses(result, world)[1] < 1.5


@each_of(flaws.HOPELESS)
def test_what_cannot_be_undone_is_not_confirmed(flaw, rng):
    results = [localize(capture(flaw, rng)[0]) for _ in range(3)]
    assert all(result.fix != "consistent" for result in results)
    assert sum(bool(codes(each) & {"ghost_paths", "pilot_mismatch"}) for each in results) >= 2


@pytest.fixture
def every_capture_is_large(monkeypatch):
    monkeypatch.setattr("anmloc.channel.radio.MOST_VALUES", 2000)


@pytest.mark.usefixtures("every_capture_is_large")
@pytest.mark.parametrize("name", ["FFT order", "Ripple, random pilots", "A dead antenna, panels"])
def test_a_flaw_in_a_capture_too_large_to_mend_is_not_confirmed(name, rng):
    result = localize(capture(flaws.MENDABLE[name], rng)[0])
    assert "radio_unchecked" in codes(result)
    assert result.fix != "consistent"


@pytest.mark.usefixtures("every_capture_is_large")
@each_of(flaws.SOUND)
def test_a_sound_capture_is_confirmed_however_large(flaw, rng):
    request, world = capture(flaw, rng)
    request["base_station"]["array"]["calibration"] = np.ones((60, np.prod(flaw.radio.station)))
    result = localize(request)
    assert (result.fix, codes(result) & flaws.RADIO_CODES) == ("consistent", set())
    assert misses(result, world)[0] < 0.05


def test_pilots_of_the_wrong_antennas_are_not_taken_for_a_flaw(rng):
    request, _ = capture(Flaw(replace(flaws.RANDOM, device=(1, 16, 1))), rng)
    result = localize(request | {"pilots": rng.permutation(request["pilots"], axis=1)})
    assert (result.fix, codes(result)) == ("none", {"pilot_mismatch"})


def test_messages_say_which_and_how_much(rng):
    guards = flaws.MENDABLE["Junk in the DC and guard bins"]
    assert "Subcarriers -30 to -27, 0, 27 to 29 " in message(guards, rng)
    assert "Antenna 5 of the station " in message(flaws.MENDABLE["A noisy antenna"], rng)
    step = message(Flaw(flaws.LINES, flaws.STEP, "band_response"), rng)
    assert "step at subcarrier 10" in step
    assert float(re.search(r"([\d.]+)°", step)[1]) == pytest.approx(np.degrees(2), abs=2)
    droop = message(Flaw(flaws.LINES, flaws.droop(6), "band_response"), rng)
    assert float(re.search(r"([\d.]+) dB", droop)[1]) == pytest.approx(6, abs=0.3)


def test_a_given_number_of_paths_does_not_hide_a_flaw(rng):
    request, world = capture(Flaw(flaws.LINES, flaws.STEP, fields={"num_paths": 4}), rng)
    result = localize(request)
    assert "band_response" in codes(result)
    assert "path_count_differs" not in codes(result)
    assert misses(result, world)[0] < 0.05


@pytest.mark.parametrize("radio", [flaws.LINES, flaws.DUAL], ids=["lines", "dual"])
@pytest.mark.parametrize("shape", ["chains", "product", "any"])
def test_a_given_calibration_leaves_nothing_to_find(radio, shape, rng):
    antennas = np.prod(radio.station)
    calibration = phases(rng, antennas) * rng.uniform(0.5, 2, antennas) * (np.arange(antennas) != 3)
    if shape != "chains":
        calibration = calibration * phases(rng, 60, antennas if shape == "any" else 1)
        calibration[30] = 0
    request, world = capture(Flaw(radio, lambda values, _: values * calibration[..., None]), rng)
    request["base_station"]["array"]["calibration"] = calibration
    result = localize(request)
    assert not codes(result) & flaws.RADIO_CODES
    assert result.fix == "consistent"
    assert misses(result, world)[0] < 0.03


def test_what_a_calibration_leaves_is_still_found(rng):
    chains = phases(rng, 12)
    spoil = flaws.both(along(RX, chains), along(BAND, 10 ** (-0.2 * flaws.ACROSS**4)))
    request, world = capture(Flaw(flaws.LINES, spoil), rng)
    request["base_station"]["array"]["calibration"] = chains
    result = localize(request)
    assert codes(result) & flaws.RADIO_CODES == {"band_response"}
    assert misses(result, world)[0] < 0.03


def test_a_room_in_a_narrow_band_is_one_path_with_an_honest_angle(rng):
    """20 MHz and three antennas. Forty reflections hold half as much power as the direct path."""
    indices, scores = np.arange(-26, 27), []
    for _ in range(12):
        sines, delays_s = rng.uniform(-0.9, 0.9, 41), np.r_[0, rng.exponential(50e-9, 40)] + 2e-7
        gains = np.r_[1, np.full(40, 80**-0.5)] * phases(rng, 41)
        over_band = gains * np.exp(-2j * np.pi * 312.5e3 * np.outer(indices, delays_s))
        clean = over_band @ np.exp(1j * np.pi * np.outer(sines, range(3)))
        result = localize(
            {
                "carrier_hz": 2.4e9,
                "subcarrier_spacing_hz": 312.5e3,
                "subcarrier_indices": indices,
                "link": "uplink",
                "steering": "3gpp",
                "base_station": {"array": {"elements": 3}},
                "device": {"array": {"elements": 1}},
                "received": (clean + 0.01 * phases(rng, 53, 3))[:, :, None],
            }
        )
        assert result.fix != "consistent"
        if "unresolved_multipath" in codes(result):
            assert len(result.paths) == 1
            device = (2e-7 * scenes.C) * np.exp(1j * np.arcsin(sines[0]))
            scores.append(misses(result, scenes.World(device, 0))[1])
    assert len(scores) >= 10
    assert np.mean(np.less(scores, 1)) >= 0.8

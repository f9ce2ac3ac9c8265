"""Several stations, one fix."""

from dataclasses import replace

import numpy as np
import pytest

from anmloc import localize
from scenes import C, codes
from space import (
    ANTENNA,
    DEVICE,
    DIRECT,
    LINE,
    MAST,
    NORTH,
    PANEL,
    PORTS,
    STREET,
    End,
    capture,
    error_m,
    is_found,
    misleads,
    radio,
    reach,
)

HANDSET = replace(DEVICE, array=PORTS)
MASTS = (
    MAST,
    End((48.0, -6.0, 9.0), (2.6, 0.2, 0.0), PANEL),
    End((20.0, -22.0, 5.0), (1.2, 0.1, -0.05), PANEL),
    End((35.0, 30.0, 12.0), (-1.8, 0.25, 0.0), PANEL),
    End((2.0, 25.0, 16.0), (-0.6, 0.3, 0.0), PANEL),
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def network(rng, masts=MASTS[:4], clock="unknown", device=HANDSET, **fields):
    """Each station hears the direct path alone, so none has a fix of its own."""
    biases_m = {"synchronized": [0] * 5, "unknown": [31] * 5, "per_station": [31, -8, 60, 2, 17]}
    heard = zip(masts, biases_m[clock], strict=False)
    captures = [capture(mast, device, [DIRECT], rng, bias_m) for mast, bias_m in heard]
    return radio(device, clock=clock, captures=captures, **fields)


def message(result, code):
    (warning,) = (each for each in result.warnings if each.code == code)
    return warning.message


@pytest.mark.parametrize("clock", ["synchronized", "unknown", "per_station"])
def test_each_clock(rng, clock):
    result = localize(network(rng, clock=clock))
    assert is_found(result, HANDSET, 0.1)
    assert sorted(path.station for path in result.paths) == [0, 1, 2, 3]
    assert all(station.used and station.line_of_sight for station in result.stations)
    if clock == "per_station":
        biases_m = [station.clock_bias_s * C for station in result.stations]
        assert biases_m == pytest.approx([31, -8, 60, 2], abs=0.1)


def test_delays_alone(rng):
    masts, device = [replace(mast, array=ANTENNA) for mast in MASTS], replace(DEVICE, array=ANTENNA)
    fields = network(rng, masts, device=device)
    fields["device"]["height_m"] = 1.5
    assert is_found(localize(fields), device, 0.1)


def test_stations_with_different_arrays(rng):
    arrays = zip(MASTS, (PANEL, LINE, ANTENNA), strict=False)
    result = localize(network(rng, [replace(mast, array=array) for mast, array in arrays]))
    assert is_found(result, HANDSET, 0.1)


def test_the_order_of_the_captures_does_not_matter(rng):
    fields = network(rng)
    result, order = localize(fields), [2, 0, 3, 1]
    shuffled = localize(fields | {"captures": [fields["captures"][each] for each in order]})
    assert shuffled.position_m == pytest.approx(
        result.position_m, abs=1e-3 * result.crlb.position_m
    )
    assert shuffled.crlb.position_m == pytest.approx(result.crlb.position_m, rel=1e-3)
    noises = [[each.noise_variance for each in both.stations] for both in (result, shuffled)]
    assert noises[1] == [noises[0][each] for each in order]


@pytest.mark.parametrize("clock", ["synchronized", "unknown", "per_station"])
def test_one_capture_gives_what_the_plain_route_does(rng, clock):
    own = capture(MAST, DEVICE, STREET, rng)
    plain = localize(radio(DEVICE, clock=clock.replace("per_station", "unknown")) | own)
    listed = localize(radio(DEVICE, clock=clock, captures=[own]))
    for name in ("fix", "position_m", "orientation_rad", "crlb", "uncertainty", "warnings"):
        assert getattr(listed, name) == getattr(plain, name)


def blocked(rng):
    return capture(MASTS[1], HANDSET, [(NORTH,)], rng, 31.0)


def deaf(rng):
    return capture(MASTS[1], HANDSET, [DIRECT], rng, 31.0, snr_db=-60)


def stated(**pose):
    def misplaced(rng):
        own = capture(MASTS[1], HANDSET, [DIRECT], rng, 31.0)
        return own | {"base_station": own["base_station"] | pose}

    return misplaced


@pytest.mark.parametrize(
    ("spoilt", "named"),
    [
        (blocked, set()),
        (deaf, set()),
        (stated(orientation_rad=2.7), {"station_contradicts"}),
        (stated(tilt_rad=-0.2), {"station_contradicts"}),
        (stated(position_m=[53, -6, 9]), {"station_contradicts", "station_out_of_sight"}),
        (stated(position_m=[44, -2, 9]), {"station_contradicts", "station_out_of_sight"}),
    ],
)
def test_one_bad_station_does_not_bend_the_fix(rng, spoilt, named):
    fields = network(rng)
    fields["captures"][1] = spoilt(rng)
    result = localize(fields)
    assert is_found(result, HANDSET, 0.1)
    assert [station.line_of_sight for station in result.stations] == [True, False, True, True]
    if named:
        (code,) = named & codes(result)
        assert "station 1 " in message(result, code)


def test_a_station_with_the_device_behind_it_does_not_bend_the_fix(rng):
    masts = [*MASTS[:3], replace(MASTS[3], angles=(1.3, 0.25, 0.0))]
    assert is_found(localize(network(rng, masts)), HANDSET, 0.1)


def test_one_station_is_not_confirmed_against_others_that_are_blocked(rng):
    captures = [capture(MAST, HANDSET, STREET, rng, 31.0, snr_db=30), blocked(rng)]
    assert localize(radio(HANDSET, clock="unknown", captures=captures[:1])).fix == "consistent"
    result = localize(radio(HANDSET, clock="unknown", captures=captures))
    assert result.fix == "unconfirmed"
    assert "station 1 " in message(result, "station_out_of_sight")


def test_single_antennas_in_a_line_cannot_tell_the_sides_apart(rng):
    masts = [End((x, -5.0, 6.0), array=ANTENNA) for x in (0.0, 15.0, 33.0, 50.0)]
    device = replace(DEVICE, array=ANTENNA)
    fields = network(rng, masts, device=device)
    fields["device"]["height_m"] = 1.5
    result = localize(fields)
    assert result.fix == "unconfirmed"
    sides = sorted(pose.position_m[1] for pose in (result, *result.alternatives))
    assert sides == pytest.approx([-14, 4], abs=0.2)


def test_angles_alone_along_the_line_of_two_stations_give_a_long_ellipse(rng):
    masts = [End((x, 4.1, 1.5), (turn, 0, 0), PANEL) for x, turn in ((0.0, 0.0), (60.0, np.pi))]
    result = localize(network(rng, masts, "per_station"))
    assert not misleads(result, HANDSET)
    assert result.uncertainty.semi_major_m > 50 * result.uncertainty.semi_minor_m
    assert reach(result, HANDSET) < 1.5


def test_too_few_stations_for_the_clock_give_no_fix(rng):
    masts, device = [replace(mast, array=ANTENNA) for mast in MASTS], replace(DEVICE, array=ANTENNA)
    result = localize(network(rng, masts[:2], device=device))
    assert (result.fix, error_m(result, device)) == ("none", np.inf)

"""Flaws of the set-up that shift all paths alike."""

import re
from dataclasses import replace

import numpy as np
import pytest

import space
from anmloc import localize
from scenes import ESTIMATE, C, World, capture, channel, codes, error_m, phases, wrap

SHIFTS = {"clock_offset", "height_difference", "angle_offset", "conjugated"}
WORLD = World(14 + 3j, 2.6, ((), (6 + 8j,), (9 - 7j,), (19 + 9j,), (2 - 4j,)))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def spoilt(rng, change):
    """`change` takes the columns of length, sine at the station and sine at the device."""
    rays, amplitudes = WORLD.rays()
    length, *sines = change(rays[:, 0], *np.sin(rays[:, 1:].T))
    gains = amplitudes * phases(rng, len(rays))
    received = channel(
        ESTIMATE,
        np.column_stack([length, *np.arcsin(wrap(np.pi * np.array(sines)) / np.pi)]),
        gains,
    )
    noise = 0.05 * received.std() * (rng.standard_normal((*received.shape, 2)) @ [1, 1j])
    return localize(capture(WORLD, rng, setup=ESTIMATE) | {"received": received + noise})


def size(result, code):
    """The first number in the warning, which must be the only one about a shift."""
    (warning,) = (each for each in result.warnings if each.code in SHIFTS)
    assert warning.code == code
    return float(re.search(r"[-+]?\d[\d.]*", warning.message)[0])


@pytest.mark.parametrize("cable_m", [0.5, -3.0, 70.0])
def test_a_cable_under_synchronized_clocks(rng, cable_m):
    result = spoilt(rng, lambda length, *sines: (length + cable_m, *sines))
    assert (result.fix, error_m(result, WORLD) < 0.05) == ("consistent", True)
    assert size(result, "clock_offset") == pytest.approx(abs(cable_m), abs=0.06)
    assert result.clock_bias_s * C == pytest.approx(cable_m, abs=0.05)


@pytest.mark.parametrize("rise_m", [3.0, 10.0, 20.0])
def test_a_flat_request_from_a_mast(rng, rise_m):
    def raised(run, *sines):
        return np.hypot(run, rise_m), *(np.array(sines) * run / np.hypot(run, rise_m))

    result = spoilt(rng, raised)
    assert (result.fix, error_m(result, WORLD) < 0.05) == ("consistent", True)
    assert size(result, "height_difference") == pytest.approx(rise_m, abs=0.1)


@pytest.mark.parametrize(("at_station", "at_device"), [(0.06, 0), (-0.09, 0), (0, -0.05)])
def test_an_offset_of_the_sines(rng, at_station, at_device):
    result = spoilt(rng, lambda length, one, other: (length, one + at_station, other + at_device))
    assert (result.fix, error_m(result, WORLD) < 0.05) == ("consistent", True)
    assert size(result, "angle_offset") == pytest.approx(at_station + at_device, abs=0.005)


@pytest.mark.parametrize("reverse", [np.conj, np.flipud], ids=["I and Q", "the band"])
def test_samples_in_reverse_are_never_confirmed(rng, reverse):
    fields = capture(WORLD, rng, 20, ESTIMATE)
    result = localize(fields | {"received": reverse(fields["received"])})
    assert (result.fix, codes(result) & SHIFTS) == ("unconfirmed", {"conjugated"})


@pytest.mark.parametrize("array", [space.PANEL, space.PORTS], ids=["panel", "handset"])
def test_a_cable_in_space(rng, array):
    device = replace(space.DEVICE, array=array)
    fields = space.request(space.MAST, device, space.STREET, rng, 12.0, 30, clock="synchronized")
    result = localize(fields)
    bound_m = result.crlb.clock_bias_s * C
    assert space.is_found(result, device, 4 * bound_m)
    assert size(result, "clock_offset") == pytest.approx(12.0, abs=4 * bound_m + 0.05)


def test_an_offset_along_a_panels_columns(rng):
    fields = space.request(space.MAST, space.DEVICE, space.STREET, rng, snr_db=30)
    fields["received"] *= np.exp(-1j * np.pi * 0.08 * (np.arange(16) % 4))[:, None]
    result = localize(fields)
    assert space.is_found(result, space.DEVICE, 0.1)
    assert size(result, "angle_offset") == pytest.approx(0.08, abs=0.005)


def test_a_sound_set_up_is_accused_of_none(rng):
    assert not any(codes(spoilt(rng, lambda *values: values)) & SHIFTS for _ in range(20))


def test_scatterers_that_a_handset_cannot_check_leave_its_direct_path_alone(rng):
    handset = replace(space.DEVICE, array=space.PORTS)
    for _ in range(6):
        routes = [space.DIRECT, *map(tuple, rng.uniform((8, -20, 0), (40, 20, 9), (3, 3)))]
        result = localize(space.request(space.MAST, handset, routes, rng))
        assert not codes(result) & {"geometric_misfit", *SHIFTS}
        assert space.error_m(result, handset) < 4 * result.crlb.position_m

"""The response that is learnt, against the one that was put into the samples."""

import numpy as np
import pytest

import anmloc
from anmloc.calibration import stations
from anmloc.calibration.survey import Survey
from calibration.surveys import Site


def learn(fields):
    """Without the trials on snapshots left out, which take most of the time."""
    positions = np.array(fields.pop("positions_m"))
    batch = anmloc.BatchRequest(**fields)
    surveys = [Survey.of(batch, capture, positions) for capture in batch.resolved_captures]
    learnt = stations.learn_all(batch, surveys, np.arange(len(positions)), lambda: None)
    return [stations.describe(batch, n, surveys[n], own) for n, own in enumerate(learnt)]


@pytest.mark.parametrize(
    "fields",
    [
        {"steering": "hermitian", "device_elements": 6},
        {"rows": 2, "columns": 4, "polarizations": 2},
        {"link": "downlink", "rows": 3, "columns": 3},
        {"link": "downlink", "steering": "hermitian", "device_elements": 2, "symbols": 4},
        {"columns": 12, "symbols": 6, "chains": 2, "seed": 1},
        {"clock": "unknown", "rows": 2},
        {"columns": 1, "device_elements": 4},
        {"bounces": 8},
    ],
    ids=str,
)
def test_the_response_is_learnt_to_the_noise(fields):
    site = Site(**fields)
    [station] = learn(site.survey(site.places(12)))
    assert site.mismatch_db(station.base_station.array.calibration) < -33
    assert station.is_separable
    assert station.dead_antennas == station.dead_subcarriers == ()


def test_a_cable_longer_than_the_delay_window():
    site = Site(cable_s=1180e-9)
    [station] = learn(site.survey(site.places(12)))
    assert station.window_s == pytest.approx(500e-9)
    assert station.delay_s == pytest.approx(180e-9, abs=0.5e-9)
    assert site.mismatch_db(station.base_station.array.calibration) < -33


def test_chains_with_cables_of_their_own():
    site = Site(skew_s=15e-9)
    [station] = learn(site.survey(site.places(12)))
    assert not station.is_separable
    assert site.mismatch_db(station.base_station.array.calibration) < -28


def test_an_unknown_clock_puts_no_delay_into_the_response():
    site = Site(clock="unknown", cable_s=0)
    [station] = learn(site.survey(site.places(12)))
    assert station.delay_s is None
    site.clock = "synchronized"
    assert site.mismatch_db(station.base_station.array.calibration) < -25


def test_dead_chains_junk_bins_and_hops_are_left_out():
    site = Site()
    site.response[:, 5] = 0
    fields = site.survey(site.places(12))
    y = fields["received"]
    y[:, [0, 24]] = 30 * y.std() * np.exp(2j * np.pi * site.rng.random(y[:, :2].shape))
    y[:, 47] = y[::2, 30:34] = 0
    [station] = learn(fields)
    calibration = station.base_station.array.calibration
    assert (station.dead_antennas, station.dead_subcarriers) == ((5,), (-24, 0))
    assert np.flatnonzero(~calibration.any(axis=1)).tolist() == [0, 24, 47]
    assert site.mismatch_db(calibration) < -33


def test_a_dead_chain_behind_combiners():
    site = Site(symbols=8, chains=2)
    site.response[:, 2] = 0
    [station] = learn(site.survey(site.places(12)))
    assert station.dead_antennas == (2,)


def test_the_devices_own_calibration_stays_out_of_the_stations():
    site = Site(device_elements=3)
    fields = site.survey(site.places(12))
    own = np.exp(1j * np.sin(site.indices / 3))[:, None] * [1, 0.5j, -1]
    fields["received"] *= own[:, None]
    fields["device"]["array"]["calibration"] = own
    [station] = learn(fields)
    assert site.mismatch_db(station.base_station.array.calibration) < -33


def test_stations_on_one_clock_get_the_difference_of_their_cables():
    first = Site(clock="unknown", cable_s=40e-9)
    second = Site(clock="unknown", cable_s=-75e-9, position=(-4, 6, 0), facing=0.1, seed=1)
    places, biases_s = first.places(12, 0.6, 10), first.rng.uniform(-2e-7, 2e-7, 12)
    captures = [
        {
            "base_station": site.station(),
            "received": [site.hear(p, bias_s=b) for p, b in zip(places, biases_s, strict=True)],
        }
        for site in (first, second)
    ]
    for capture in captures:
        capture["received"] = np.array(capture["received"])
    learnt = learn(first.radio() | {"captures": captures, "positions_m": places[:, :2]})
    assert learnt[0].delay_s is None
    assert learnt[1].delay_s == pytest.approx(-115e-9, abs=0.3e-9)

"""The simulator, held against the signal equation of docs/conventions.md written out plainly."""

import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from anmloc import InvalidRequest
from anmloc.request.wire import read_request
from anmloc.simulation import SimulationRequest, simulate

C = 299_792_458.0
SMALL = {
    "base_station": {"position_m": [3, -2], "orientation_rad": 0.7, "array": {"elements": 6}},
    "device": {
        "position_m": [10, 6],
        "orientation_rad": -2.0,
        "array": {"elements": 5, "spacing_wavelengths": 0.4},
    },
    "scatterers": [{"position_m": [2, 7], "loss_db": 6}, {"position_m": [13, -3]}],
}
COMB = {"subcarrier_indices": [9, -7, 1, -3, 21, 13, 25], "subcarrier_spacing_hz": 1.5e6}
SIXTEEN_PATHS = {"scatterers": [{"position_m": [5, 5]}] * 15, "sounding": "beam-sweep"}
RADIOS = {
    "plain": {},
    "uplink": {"link": "uplink"},
    "3gpp uplink": {"link": "uplink", "steering": "3GPP"},
    "comb with a bias that wraps": COMB | {"clock_bias_s": -60e-9},
    "sweep": {"sounding": "beam-sweep", "symbols": 8},
    "channel estimate": {"sounding": "channel-estimate", "link": "uplink"},
    "analog": {"chains": 2, "steering": "3gpp"},
}


def signal(request, paths, gains):
    """`paths` are rows of (toa, aod, aoa)."""
    toa, aod, aoa = np.transpose(paths)
    sign = -1 if request.steering == "hermitian" else 1

    def response(array, angles):
        steps = np.arange(array.elements) * array.spacing_in_wavelengths(request.wavelength_m)
        return np.exp(2j * np.pi * np.outer(steps, np.sin(angles)))

    delay = np.exp(-2j * np.pi * np.outer(request.indices * request.spacing_hz, toa))
    rx, tx = response(request.rx_array, sign * aoa), response(request.tx_array, aod)
    samples = np.einsum("k,nk,rk,tk->nrt", gains, delay, rx, tx)
    if request.pilots is not None:
        samples = samples @ request.pilots
    if request.combiners is not None:
        samples = np.einsum("rcg,nrg->ncg", request.combiners.conj(), samples)
    return samples


def traced(request, x, y, orientation, bias_m, *scatterers):
    station, device = complex(*request.base_station.position_m), complex(x, y)
    legs = [(device - station, station - device, abs(device - station))]
    for point in map(complex, scatterers[::2], scatterers[1::2]):
        legs.append((point - station, point - device, abs(point - station) + abs(point - device)))
    rows = []
    for from_station, from_device, length in legs:
        at_station = np.angle(from_station) - request.base_station.orientation_rad
        angles = at_station, np.angle(from_device) - orientation
        rows.append([(length + bias_m) / C, *angles[:: 1 if request.link == "downlink" else -1]])
    return np.array(rows)


def true_paths(simulation):
    paths = simulation.truth.paths
    return [(p.toa_s, p.aod_rad, p.aoa_rad) for p in paths], [complex(p.gain) for p in paths]


@pytest.mark.parametrize("radio", RADIOS.values(), ids=RADIOS)
def test_samples_are_the_truths_signal_plus_noise_at_the_snr(radio):
    simulation = simulate(SMALL | radio | {"snr_db": 50})
    request = read_request(json.dumps(simulation.to_json()["request"]).encode())
    clean = signal(request, *true_paths(simulation))
    noise_variance = simulation.truth.noise_variance
    assert np.mean(abs(clean) ** 2) / noise_variance == pytest.approx(1e5, rel=1e-5)
    assert np.mean(abs(request.received - clean) ** 2) / noise_variance == pytest.approx(1, abs=0.2)
    for path, row, gain in zip(simulation.truth.paths, *true_paths(simulation), strict=True):
        energy = np.sum(abs(signal(request, [row], [gain])) ** 2)
        assert path.snr_db == pytest.approx(10 * math.log10(energy / noise_variance), abs=1e-4)


@pytest.mark.parametrize("radio", RADIOS.values(), ids=RADIOS)
def test_paths_and_bound_match_plain_geometry_and_finite_differences(radio):
    simulation = simulate(SMALL | radio)
    request, bias_s = simulation.request, radio.get("clock_bias_s")
    state = [10, 6, -2.0, (bias_s or 0) * C, 2, 7, 13, -3]
    by_scatterer = {path.scatterer_m: path for path in simulation.truth.paths}
    paths = [by_scatterer[point] for point in (None, (2, 7), (13, -3))]
    window_s = 1 / 6e6 if "subcarrier_indices" in radio else 150e-9
    for path, (toa_s, *angles) in zip(paths, traced(request, *state), strict=True):
        assert path.toa_s / window_s == pytest.approx(toa_s / window_s % 1)
        turns = np.exp(1j * np.array([path.aod_rad, path.aoa_rad]))
        assert turns == pytest.approx(np.exp(1j * np.array(angles)))
    assert simulation.truth.paths == sorted(paths, key=lambda path: path.toa_s)

    def mean(values):
        rows = traced(request, *values[:8])
        rows[:, 0] %= window_s
        gains = [complex(path.gain) for path in paths] * (values[8:11] + 1j * values[11:])
        return signal(request, rows, gains).ravel()

    at = np.array([*state, 1, 1, 1, 0, 0, 0])
    steps = [1e-6 * step for k, step in enumerate(np.eye(14)) if k != 3 or bias_s]
    jacobian = np.array([(mean(at + step) - mean(at - step)) / 2e-6 for step in steps])
    bound = np.linalg.inv(2 * (jacobian.conj() @ jacobian.T).real / simulation.truth.noise_variance)
    crlb = simulation.crlb
    np.testing.assert_allclose(crlb.position_covariance_m2, bound[:2, :2], rtol=2e-3, atol=1e-8)
    assert crlb.position_m == pytest.approx(math.sqrt(bound[0, 0] + bound[1, 1]), rel=1e-3)
    assert crlb.orientation_rad == pytest.approx(math.sqrt(bound[2, 2]), rel=1e-3)
    if bias_s:
        assert crlb.clock_bias_s * C == pytest.approx(math.sqrt(bound[3, 3]), rel=1e-3)
    assert (request.clock == "unknown") == (crlb.clock_bias_s is not None) == bool(bias_s)


def test_gains_follow_free_space_and_each_scatterers_loss():
    for path in simulate(SMALL).truth.paths:
        free_space = (C / 60e9) / (4 * math.pi * path.toa_s * C)
        loss_db = 20 * math.log10(free_space / abs(complex(path.gain)))
        assert loss_db == pytest.approx(6 if path.scatterer_m == (2, 7) else 0, abs=1e-9)


def test_the_default_is_the_papers_scene():
    simulation = simulate()
    assert (simulation.truth.position_m, simulation.truth.orientation_rad) == ((20, 5), 0.2)
    assert {p.scatterer_m for p in simulation.truth.paths} == {None, (7.45, 8.54), (19.89, -6.05)}
    assert simulation.request.received.shape == simulation.request.pilots.shape == (15, 16, 16)
    assert simulation.request.spacing_hz * 15 == pytest.approx(100e6)


def test_a_seed_decides_the_samples_and_the_scene_leaves_the_pilots_alone():
    first = simulate({"seed": 5}).request
    assert first == simulate({"seed": 5}).request
    assert first != simulate({"seed": 6}).request
    assert np.array_equal(first.pilots, simulate({"seed": 5, "scatterers": []}).request.pilots)


def test_an_empty_list_of_scatterers_survives_the_trip_to_a_worker():
    sent = SimulationRequest(scatterers=[]).model_dump_json()
    assert [path.kind for path in simulate(json.loads(sent)).truth.paths] == ["los"]


@pytest.mark.parametrize(
    "setup",
    [
        {"line_of_sight": False},
        {"scatterers": [], "clock_bias_s": 0},
        {"base_station": {"array": {"elements": 1}}},
        {"subcarriers": 1, "subcarrier_spacing_hz": 1e6},
        {"sounding": "beam-sweep", "symbols": 1, "scatterers": []},
    ],
    ids=str,
)
def test_a_set_up_that_cannot_fix_a_position_has_no_bound(setup):
    document = simulate(setup).to_json()
    assert document["crlb"] is None
    json.dumps(document, allow_nan=False)


def test_a_device_with_one_antenna_has_a_position_but_no_orientation():
    simulation = simulate({"device": {"array": {"elements": 1}}})
    assert simulation.crlb.position_m < 0.1
    assert simulation.crlb.orientation_rad is None
    assert [path.crlb.aoa_rad for path in simulation.truth.paths] == [None] * 3


@pytest.mark.parametrize(
    ("setup", "pointer", "words"),
    [
        ({"device": {"position_m": [0, 0]}}, "/device/position_m", "from the station"),
        ({"device": {"position_m": [-5, 1]}}, "/device/position_m", "in front of the station"),
        ({"base_station": {"orientation_rad": 3}}, "/device/position_m", "in front of the station"),
        ({"scatterers": [{"position_m": [20, 5]}]}, "/scatterers/0/position_m", "from the device"),
        ({"scatterers": [{"position_m": [0, 0]}]}, "/scatterers/0/position_m", "from the station"),
        ({"scatterers": [{"position_m": [0, 30]}]}, "/scatterers/0/position_m", "of 44.97 m"),
        ({"device": {"position_m": [50, 0]}}, "/device/position_m", "delay window"),
        ({"scatterers": [], "line_of_sight": False}, "/scatterers", "no path at all"),
        ({"scatterers": [{"position_m": [5, 5]}] * 32}, "/scatterers", "at most 31"),
        ({"clock_bias_s": 80e-9}, "/clock_bias_s", "half the delay window"),
        ({"clock_bias_s": 20}, "/clock_bias_s", "nanoseconds?"),
        ({"bandwidth_hz": 1e8, "subcarrier_spacing_hz": 1e6}, "/bandwidth_hz", "got both"),
        ({"bandwidth_hz": 2000}, "/bandwidth_hz", "kHz or MHz?"),
        (COMB | {"subcarriers": 7}, "/subcarrier_indices", "got both"),
        ({"subcarrier_indices": [0, 2]}, "/subcarrier_spacing_hz", "required"),
        ({"sounding": "channel-estimate", "symbols": 4}, "/symbols", "leave it out"),
        ({"chains": 17}, "/chains", "16 elements"),
        ({"subcarriers": 16384}, "", "got 16384 x 16 x 16"),
        ({"device": {"array": {"elements": 1024}}, "chains": 128}, "", "got 1024 x 128 x 16"),
        (
            SIXTEEN_PATHS | {"subcarriers": 32, "symbols": 2049, "chains": 1},
            "",
            "got 16 x 32 x 2049",
        ),
        ({"snr": 3}, "/snr", "snr_db"),
        ({"line_of_sight": "no"}, "/line_of_sight", "boolean"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_scene_that_cannot_be_simulated_is_refused_with_the_cause(setup, pointer, words):
    with pytest.raises(InvalidRequest) as refusal:
        SimulationRequest(**setup)
    (error,) = refusal.value.errors
    assert error.pointer == pointer
    assert words in error.message


def test_what_the_api_process_imports_loads_no_scipy():
    program = "import sys, anmloc.plot, anmloc.simulation; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize(
    ("setup", "first", "last"),
    [
        ({}, -3.8894173e-05 + 3.479211e-05j, -0.0001811566 + 5.0343257e-05j),
        ("paper", -3.8894173e-05 + 3.479211e-05j, -0.0001811566 + 5.0343257e-05j),
        (
            json.loads((Path(__file__).parents[2] / "examples/scene.json").read_text()),
            -6.114442e-06 - 3.0099129e-05j,
            2.3129174e-05 - 1.3477613e-05j,
        ),
        (
            {"sounding": "beam-sweep", "chains": 2, "seed": 7, "line_of_sight": False},
            2.1335704e-06 + 0.00017191113j,
            0.0001354876 - 0.00025725953j,
        ),
    ],
)
def test_a_kept_scene_gives_the_samples_that_it_gave_in_release_0_1(setup, first, last):
    received = simulate(setup).request.received
    np.testing.assert_allclose(received.ravel()[[0, -1]], [first, last], rtol=1e-6)


def test_a_set_up_tells_its_plane_geometry_and_its_antennas():
    setup = SimulationRequest(**SMALL, clock_bias_s=1e-8)
    expected = traced(simulate(setup).request, 10, 6, -2.0, 1e-8 * C, 2, 7, 13, -3) * (C, 1, 1)
    expected[:, 1:] = np.angle(np.exp(1j * expected[:, 1:]))
    np.testing.assert_allclose(setup.scene.paths(), expected)
    np.testing.assert_allclose(setup.scene.state(), [7, 8, -2, 1e-8 * C, -1, 9, 10, -1])
    assert setup.rx_tx_elements == (5, 6)

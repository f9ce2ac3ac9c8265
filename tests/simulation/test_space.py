"""The simulator in space, held against the signal equation and finite differences of it."""

import json
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from anmloc import InvalidRequest, SimulationRequest, StationsRequest, simulate
from anmloc.request.wire import as_request
from anmloc.simulation import SCENE_NAMES, named_scene

C = 299_792_458.0
ANGLES = "orientation_rad", "tilt_rad", "roll_rad"
PANEL = {"type": "upa", "rows": 3, "columns": 4, "row_spacing_wavelengths": 0.7}
SMALL_PANEL = {"type": "upa", "rows": 2, "columns": 3}
WIRED = SMALL_PANEL | {"element_map": [[3, None, 0], [1, 4, 2]]}
MAST = {"position_m": [0, 1, 8], "orientation_rad": 0.2, "tilt_rad": 0.15, "roll_rad": -0.1}
SECOND = {"position_m": [30, -6, 5], "orientation_rad": 2.5, "array": {"elements": 5}}
DEVICE = {"position_m": [18, 4, 1.5], "orientation_rad": 2.6, "tilt_rad": -0.3, "roll_rad": 0.4}
SCATTERERS = [{"position_m": [8, 9, 3]}, {"position_m": [14, -7, 6], "loss_db": 3}]
STREET = {"walls": [{"points_m": [[-5, 12], [40, 13]], "top_m": 20}], "floor_m": 0, "std_m": 0.02}
RADIO = {"subcarriers": 12, "bandwidth_hz": 50e6, "snr_db": 30, "sounding": "channel-estimate"}


def scene(device=None, **fields):
    device = DEVICE | {"array": SMALL_PANEL} | (device or {})
    one = {} if "stations" in fields else {"base_station": MAST | {"array": PANEL}}
    return RADIO | one | {"device": device, "scatterers": SCATTERERS} | fields


TWO = [MAST | {"array": PANEL}, SECOND]
WALLED = {"map": STREET, "scatterers": [], "max_reflections": 2, "clock_bias_s": 9e-9}
SCENES = {
    "panels": scene(),
    "lying flat": scene({"tilt_rad": -math.pi / 2}),
    "uplink with a bias": scene(link="uplink", steering="3gpp", clock_bias_s=-70e-9),
    "wired, with pilots": scene({"array": WIRED}, sounding="random-pilots", symbols=5, chains=2),
    "known height and tilt": scene({"known": ["height_m", "tilt_rad"]}),
    "a line that only turns": scene({"known": ANGLES[1:], "array": {"elements": 4}}),
    "rough height": scene({"known": ["height_m"], "height_std_m": 0.01}),
    "two on one clock": scene(stations=TWO, clock_bias_s=20e-9),
    "a clock each": scene(
        stations=[TWO[0], SECOND | {"clock_bias_s": 5e-9, "scatterers": SCATTERERS[:1]}]
    ),
    "map": scene(**WALLED),
    "map withheld": scene(**WALLED, send_map=False),
    "map of two": scene(stations=TWO, **WALLED),
}


def rotation(end):
    return Rotation.from_euler("ZYX", [getattr(end, name) for name in ANGLES])


def response(array, direction):
    rows, columns = array.rows or 1, array.columns or array.elements
    numbers = array.element_map or np.arange(rows * columns).reshape(columns, rows).T
    places = {n: (c, -r) for r, row in enumerate(numbers) for c, n in enumerate(row)}
    places.pop(None, None)
    places = np.array([places[n] for n in range(len(places))]) - places[0]
    pitch = 0.5, array.row_spacing_wavelengths or 0.5
    return np.exp(2j * np.pi * (places * pitch) @ direction[1:])


def atom(request, capture, toa_s, at_station, at_device):
    rx = response(request.device.array, at_device)
    tx = response(capture.base_station.array, at_station)
    rx, tx = (rx, tx) if request.link == "downlink" else (tx, rx)
    rx = rx.conj() if request.steering == "hermitian" else rx
    delay = np.exp(-2j * np.pi * request.indices * request.spacing_hz * toa_s)
    samples = np.einsum("n,r,t->nrt", delay, rx, tx)
    if capture.pilots is not None:
        samples = samples @ capture.pilots
    if capture.combiners is not None:
        samples = np.einsum("rcg,nrg->ncg", capture.combiners.conj(), samples)
    return samples


def reported_directions(request, path):
    departure, arrival = (
        np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
        for around, up in (
            (path.aod_rad, path.aod_elevation_rad),
            (path.aoa_rad, path.aoa_elevation_rad),
        )
    )
    return (departure, arrival) if request.link == "downlink" else (arrival, departure)


@pytest.mark.parametrize("fields", SCENES.values(), ids=SCENES)
def test_samples_are_the_truths_signal_plus_noise(fields):
    simulation = simulate(fields)
    request = as_request(json.loads(json.dumps(simulation.to_json()["request"])))
    variance = simulation.truth.noise_variance
    for number, capture in enumerate(request.resolved_captures):
        clean = sum(
            complex(p.gain) * atom(request, capture, p.toa_s, *reported_directions(request, p))
            for p in simulation.truth.paths
            if (p.station or 0) == number
        )
        assert np.mean(abs(capture.received - clean) ** 2) / variance == pytest.approx(1, abs=0.25)
        if number == 0:
            assert np.mean(abs(clean) ** 2) / variance == pytest.approx(1000, rel=1e-4)


class Unknowns(dict):
    """Small changes to a scene, by name. It learns the names as they are asked for."""

    def __missing__(self, name):
        return self.setdefault(name, 0.0)

    def vector(self, name):
        return np.array([self[name, axis] for axis in range(3)])


def mirrored(point, planes):
    for on_plane, normal in planes:
        point = point - 2 * ((point - on_plane) @ normal) * normal
    return point


def changed_samples(setup, simulation, change):
    """All noiseless samples, from the geometry alone."""
    request, device = simulation.request, setup.device
    position = device.position_m + change.vector("move")
    if any(name in device.known for name in ANGLES):
        angles = [getattr(device, name) + change[name] for name in ANGLES]
        turned = Rotation.from_euler("ZYX", angles)
    else:
        turned = Rotation.from_rotvec(change.vector("turn")) * rotation(device)
    samples = [0] * len(request.resolved_captures)
    for k, path in enumerate(simulation.truth.paths):
        number = path.station or 0
        capture = request.resolved_captures[number]
        station = np.array(capture.base_station.position_m)
        if path.scatterer_m and not path.bounces_m:
            point = path.scatterer_m + change.vector(("scatterer", k))
            legs = point - station, point - position
            length = sum(map(np.linalg.norm, legs))
        else:
            planes = []
            for point in path.bounces_m or ():
                if abs(point[2]) < 1e-9:
                    normal, shift = np.array([0, 0, 1]), change["floor"]
                else:
                    own = not setup.send_map and k
                    azimuth = math.atan2(45, -1) + (own and change["wall's turn", k])
                    normal = np.array([math.cos(azimuth), math.sin(azimuth), 0])
                    shift = change["wall", own]
                planes.append((point + shift * normal, normal))
            legs = mirrored(position, planes[::-1]) - station, mirrored(station, planes) - position
            length = np.linalg.norm(legs[0])
        bias_m = C * setup.resolved_stations[number].clock_bias_s
        if request.clock != "synchronized":
            bias_m += change["bias", number * (request.clock == "per_station")]
        directions = (
            end.inv().apply(leg / np.linalg.norm(leg))
            for end, leg in zip((rotation(capture.base_station), turned), legs, strict=True)
        )
        gain = complex(path.gain) * complex(1 + change["real", k], change["imag", k])
        samples[number] += gain * atom(request, capture, (length + bias_m) / C, *directions)
    return np.concatenate([each.ravel() for each in samples])


@pytest.mark.parametrize("fields", SCENES.values(), ids=SCENES)
def test_the_bound_matches_finite_differences_of_the_samples(fields):
    setup, simulation = SimulationRequest(**fields), simulate(fields)
    device, request, variance = setup.device, simulation.request, simulation.truth.noise_variance
    asked = Unknowns()
    received = np.concatenate([each.received.ravel() for each in request.resolved_captures])
    noise = received - changed_samples(setup, simulation, asked)
    assert np.mean(abs(noise) ** 2) / variance == pytest.approx(1, abs=0.25)

    held = {*device.known, ("move", 2)} if "height_m" in device.known else set(device.known)
    priors = {("move", 2): device.height_std_m}
    if request.map:
        priors |= {"floor": request.map.std_m, ("wall", False): request.map.std_m}
    names = [name for name in asked if name not in held or priors.get(name)]

    def nudged(name, step):
        return changed_samples(setup, simulation, Unknowns({name: step}))

    jacobian = np.array([(nudged(name, 1e-5) - nudged(name, -1e-5)) / 2e-5 for name in names])
    information = 2 * (jacobian.conj() @ jacobian.T).real / variance
    information += np.diag([(priors.get(name) or np.inf) ** -2 for name in names])
    bound = np.linalg.inv(information)

    def block(*wanted):
        rows = [names.index(name) for name in wanted if name in names]
        return bound[np.ix_(rows, rows)]

    crlb, position = simulation.crlb, block(*(("move", axis) for axis in range(3)))
    expected = np.pad(position, (0, 3 - len(position)))
    np.testing.assert_allclose(crlb.position_covariance_m2, expected, atol=2e-3 * expected.max())
    assert crlb.position_m == pytest.approx(math.sqrt(position.trace()), rel=1e-3)

    def rotation_vector(name):
        angles = [getattr(device, each) + 1e-7 * (each == name) for each in ANGLES]
        return (Rotation.from_euler("ZYX", angles) * rotation(device).inv()).as_rotvec() / 1e-7

    axes = np.reshape([rotation_vector(name) for name in ANGLES if name in names], (-1, 3))
    turns = block(*(("turn", axis) for axis in range(3))).trace()
    turns += np.trace(axes.T @ block(*ANGLES) @ axes)
    assert crlb.orientation_rad == pytest.approx(math.sqrt(turns), rel=1e-3)
    if request.clock == "unknown":
        assert crlb.clock_bias_s * C == pytest.approx(block(("bias", 0)).item() ** 0.5, rel=1e-3)


def test_a_paths_bounds_match_finite_differences_by_its_angles():
    simulation = simulate(scene(scatterers=[]))
    request, (path,) = simulation.request, simulation.truth.paths
    steps = {"toa_s": 1e-13} | dict.fromkeys(
        ("aod_rad", "aod_elevation_rad", "aoa_rad", "aoa_elevation_rad"), 1e-6
    )

    def samples(name="toa_s", step=0.0):
        moved = path.model_copy(update={name: getattr(path, name) + step})
        directions = reported_directions(request, moved)
        return atom(request, request.resolved_captures[0], moved.toa_s, *directions).ravel()

    rows = [(samples(name, step) - samples(name, -step)) / 2 for name, step in steps.items()]
    jacobian = abs(complex(path.gain)) * np.array([*rows, 1e-6 * samples(), 1e-6j * samples()])
    information = 2 * (jacobian.conj() @ jacobian.T).real / simulation.truth.noise_variance
    expected = np.sqrt(np.linalg.inv(information).diagonal()[:5]) * list(steps.values())
    np.testing.assert_allclose([getattr(path.crlb, name) for name in steps], expected, rtol=1e-3)


def test_each_pair_of_polarization_and_port_has_the_paths_shape_and_a_gain_of_its_own():
    station = MAST | {"array": PANEL | {"polarizations": 2}}
    ports = {"array": {"type": "ports", "elements": 3}}
    simulation = simulate(scene(ports, base_station=station, scatterers=[], snr_db=80))
    request, (path,) = simulation.request, simulation.truth.paths
    looks = request.received.reshape(12, 3, 2, 12).transpose(1, 2, 0, 3).reshape(6, 12, 12)
    delay = np.exp(-2j * np.pi * np.arange(12) * request.spacing_hz * path.toa_s)
    across = response(request.base_station.array, reported_directions(request, path)[0])
    gains = looks / np.outer(delay, across) / complex(path.gain)
    np.testing.assert_allclose(gains, np.broadcast_to(gains[:, :1, :1], gains.shape), atol=1e-3)
    np.testing.assert_allclose([gains[0, 0, 0], *abs(gains[:, 0, 0])], 1, atol=1e-3)
    assert len(set(gains[:, 0, 0].round(2))) == 6
    assert path.crlb.aoa_rad is path.crlb.aoa_elevation_rad is None
    assert simulation.crlb.orientation_rad is None

    single = scene({"array": {"elements": 1}}, scatterers=[], snr_db=80)
    assert simulate(single).crlb.position_m / simulation.crlb.position_m == pytest.approx(6**0.5)


def test_a_flat_scene_lifted_into_space_has_the_same_samples_and_bound():
    flat = simulate({"clock_bias_s": 1e-8})
    lifted = simulate(
        {
            "clock_bias_s": 1e-8,
            "base_station": {"position_m": [0, 0, 2]},
            "device": {"position_m": [20, 5, 2], "known": ["height_m", "tilt_rad", "roll_rad"]},
            "scatterers": [{"position_m": [7.45, 8.54, 2]}, {"position_m": [19.89, -6.05, 2]}],
        }
    )
    np.testing.assert_array_equal(lifted.request.received, flat.request.received)
    assert lifted.crlb.position_m == pytest.approx(flat.crlb.position_m)
    assert lifted.request.device.height_m == 2 and lifted.request.device.orientation_rad is None


def test_a_second_station_leaves_the_first_alone_and_ranges_a_device_without_a_clock():
    fields = {"scatterers": [], "clock_bias_s": 0}
    one, two = simulate(scene(**fields)), simulate(scene(stations=TWO, **fields))
    assert isinstance(two.request, StationsRequest)
    np.testing.assert_array_equal(two.request.captures[0].received, one.request.received)
    assert one.crlb is None and two.crlb.position_m < 0.1


def test_a_blocked_station_sends_noise_and_adds_nothing():
    deaf = SECOND | {"line_of_sight": False, "scatterers": []}
    alone, simulation = simulate(scene()), simulate(scene(stations=[TWO[0], deaf]))
    power = np.mean(abs(simulation.request.captures[1].received) ** 2)
    assert power / alone.truth.noise_variance == pytest.approx(1, abs=0.2)
    assert simulation.crlb.position_m == pytest.approx(alone.crlb.position_m)
    assert [(s.line_of_sight, s.used) for s in simulation.truth.stations] == [(1, 1), (0, 0)]


def test_walls_block_scatterers_and_cost_a_loss_at_each_reflection():
    walls = [{"points_m": [[5, -1], [5, 1]]}, {"points_m": [[-9, 4], [19, 4]]}]
    fields = {"device": {"position_m": [10, 0]}, "map": {"walls": walls}, "reflection_loss_db": 7}
    behind, beside = {"position_m": [5, 6]}, {"position_m": [5, -4], "loss_db": 1}
    truth = simulate(fields | {"scatterers": [behind, beside]}).truth
    assert not truth.line_of_sight
    assert {p.scatterer_m: p.bounces_m for p in truth.paths} == {(5, -4): None, (5, 4): [(5, 4)]}
    gains = {path.scatterer_m: abs(complex(path.gain)) for path in truth.paths}
    assert 20 * math.log10(gains[5, -4] / gains[5, 4]) == pytest.approx(6)
    strongest = simulate(fields | {"scatterers": [beside], "max_paths": 1}).truth.paths
    assert [path.scatterer_m for path in strongest] == [(5, -4)]


def test_the_map_is_withheld_from_the_request_and_not_from_the_samples():
    sent, withheld = simulate(SCENES["map"]).request, simulate(SCENES["map withheld"]).request
    assert sent.map.floor_m == 0 and withheld.map is None
    np.testing.assert_array_equal(sent.received, withheld.received)


@pytest.mark.parametrize("name", SCENE_NAMES)
def test_each_named_scene_has_a_bound_and_survives_the_trip_to_a_worker(name):
    simulation = simulate(name)
    assert simulation.crlb.position_m < 0.3
    assert simulation.truth.line_of_sight == (name != "street-corner")
    sent = json.loads(SimulationRequest(**named_scene(name)).model_dump_json())
    assert simulate(sent).to_json() == simulation.to_json()


BOX = {"walls": [{"points_m": [[16, 2], [20, 2], [20, 6], [16, 6], [16, 2]]}]}


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        (scene({"position_m": [18, 4]}), "/device/position_m", "[x, y, z]"),
        (scene(scatterers=[{"position_m": [8, 9]}]), "/scatterers/0/position_m", "[x, y, z]"),
        (scene(stations=[MAST, {"position_m": [9, 9]}]), "/stations/1/position_m", "[x, y, z]"),
        ({"device": {"position_m": [18, 4, 1]}}, "/device/position_m", "in space"),
        ({"device": {"array": PANEL}}, "/device/array/type", "in space"),
        ({"device": {"known": ["height_m"]}}, "/device/known", "in space"),
        ({"base_station": {"tilt_rad": 0.1}}, "/base_station/tilt_rad", "in space"),
        (scene({"known": ["height"]}), "/device/known/0", "height_m"),
        (scene({"height_std_m": 1}), "/device/height_std_m", "known"),
        (scene({"position_m": [1, 1, 30]}), "/device/position_m", "in front of the station"),
        (scene() | {"stations": TWO}, "/stations", "got both"),
        (scene(stations=[MAST] * 17), "/stations", "at most 16"),
        (scene(stations=[MAST] * 16, subcarriers=1024), "", "over all stations"),
        (scene(stations=[MAST | {"clock_bias_s": 1e-6}]), "/stations/0/clock_bias_s", "window"),
        (
            scene(stations=[MAST, SECOND | {"scatterers": [{"position_m": [30, -6, 5]}]}]),
            "/stations/1/scatterers/0/position_m",
            "from the station",
        ),
        ({"device": {"array": {"type": "ports", "elements": 2}}}, "/sounding", "channel-estimate"),
        (
            {"device": {"array": {"elements": 2, "calibration": np.ones(2, complex)}}},
            "/device/array/calibration",
            "ideal",
        ),
        (scene(map={"floor_m": 2}), "/device/position_m", "above the floor"),
        (scene(map={"ceiling_m": 7}), "/base_station/position_m", "below the ceiling"),
        (scene(map=BOX), "/device/position_m", "inside a building"),
        (scene(map=STREET, max_reflections=4), "/max_reflections", "3"),
        ("street", "", "street-corner"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_scene_that_cannot_be_simulated_is_refused_with_the_cause(fields, pointer, words):
    with pytest.raises(InvalidRequest) as refusal:
        simulate(fields)
    (error,) = refusal.value.errors
    assert error.pointer == pointer
    assert words in error.message

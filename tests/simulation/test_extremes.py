"""Whatever the simulator accepts, it answers with a request that the service would accept."""

import json

from hypothesis import example, given, reject, settings
from hypothesis import strategies as st

from anmloc import InvalidRequest, SimulationRequest, simulate
from anmloc.request.wire import as_request, read_request

# A coarse grid, so that points often coincide, line up, or lie at endfire.
COORDINATES = st.sampled_from([-4, 0, 4, 8])
ARRAYS = st.fixed_dictionaries(
    {"elements": st.integers(1, 4), "spacing_wavelengths": st.sampled_from([0.01, 0.5, 1, 100])}
)
SCATTERERS = st.fixed_dictionaries(
    {"position_m": st.tuples(COORDINATES, COORDINATES), "loss_db": st.sampled_from([-40, 0, 100])}
)
DEVICES = st.fixed_dictionaries(
    {"position_m": st.tuples(st.sampled_from([1e-9, 2, 12]), COORDINATES), "array": ARRAYS},
    optional={"orientation_rad": st.sampled_from([0, 1.5707963267948966, -6.28])},
)
SETUPS = st.fixed_dictionaries(
    {
        "base_station": st.fixed_dictionaries({"array": ARRAYS}),
        "device": DEVICES,
        "scatterers": st.lists(SCATTERERS, max_size=4),
        "subcarriers": st.integers(1, 5),
        "subcarrier_spacing_hz": st.sampled_from([1e3, 1e6]),
        "line_of_sight": st.booleans(),
        "link": st.sampled_from(["downlink", "uplink"]),
        "sounding": st.sampled_from(["random-pilots", "beam-sweep", "channel-estimate"]),
        "snr_db": st.sampled_from([-60, 10, 80]),
        "carrier_hz": st.sampled_from([1e6, 60e9, 1e16]),
        "clock_bias_s": st.sampled_from([None, 0, -4e-7]),
    },
    optional={"symbols": st.integers(1, 3), "chains": st.just(1)},
)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(SETUPS)
@example({"sounding": "beam-sweep", "symbols": 1, "device": {"position_m": [1e-9, 4]}})
def test_a_degenerate_scene_still_gives_a_valid_request_and_finite_numbers(fields):
    try:
        setup = SimulationRequest(**fields)
    except InvalidRequest:
        reject()
    document = simulate(setup).to_json()
    json.dumps(document, allow_nan=False)
    request = read_request(json.dumps(document["request"]).encode())
    assert len(request.received) == len(setup.indices)
    assert len(document["truth"]["paths"]) == len(setup.scatterers) + setup.line_of_sight
    assert document["crlb"] is None or document["crlb"]["position_m"] > 0


PLACES = st.tuples(COORDINATES, COORDINATES, st.sampled_from([0, 3]))
ANGLES = st.sampled_from([0, -1.5707963267948966, 1.5707963267948966])
ENDS = st.fixed_dictionaries(
    {
        "position_m": PLACES,
        "array": st.sampled_from(
            [
                {"elements": 1},
                {"elements": 3},
                {"type": "ports", "elements": 2},
                {"type": "upa", "rows": 2, "columns": 1},
                {"type": "upa", "rows": 2, "columns": 2, "polarizations": 2},
            ]
        ),
    },
    optional=dict.fromkeys(["orientation_rad", "tilt_rad", "roll_rad"], ANGLES),
)
WALLS = st.fixed_dictionaries(
    {"points_m": st.lists(st.tuples(COORDINATES, COORDINATES), min_size=2, max_size=3)},
    optional={"top_m": st.sampled_from([-1, 0, 3])},
)
MAPS = st.fixed_dictionaries(
    {"walls": st.lists(WALLS, max_size=2)},
    optional={"floor_m": st.sampled_from([-1, 0]), "ceiling_m": st.just(3), "std_m": st.just(0)},
)
SETUPS_IN_SPACE = st.fixed_dictionaries(
    {
        "stations": st.lists(ENDS, min_size=1, max_size=2),
        "device": ENDS,
        "map": MAPS,
        "send_map": st.booleans(),
        "scatterers": st.lists(st.fixed_dictionaries({"position_m": PLACES}), max_size=1),
        "sounding": st.just("channel-estimate"),
        "snr_db": st.sampled_from([-60, 10, 80]),
        "clock_bias_s": st.sampled_from([None, 0]),
    }
)
KNOWN = st.sets(st.sampled_from(["height_m", "orientation_rad", "tilt_rad", "roll_rad"]))


@settings(max_examples=75, deadline=None, derandomize=True, database=None)
@given(SETUPS_IN_SPACE, KNOWN)
def test_so_does_one_in_space_whose_ends_lie_on_walls_floors_and_corners(fields, known):
    try:
        simulation = simulate(fields | {"device": fields["device"] | {"known": sorted(known)}})
    except InvalidRequest:
        reject()
    document = json.loads(json.dumps(simulation.to_json(), allow_nan=False))
    assert len(as_request(document["request"]).captures) == len(fields["stations"])
    assert document["truth"]["paths"]
    assert document["crlb"] is None or document["crlb"]["position_m"] > 0

"""Whatever the simulator accepts, it answers with a request that the service would accept."""

import json

from hypothesis import example, given, reject, settings
from hypothesis import strategies as st

from anmloc import InvalidRequest, SimulationRequest, simulate
from anmloc.request.wire import read_request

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


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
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

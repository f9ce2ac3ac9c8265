"""Fields other than the arrays: what is accepted, and what each slip is told."""

import copy
import json

import jsonschema_rs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import anmloc
from anmloc.request import wire
from request.bodies import (
    RX,
    TX,
    G,
    N,
    fields,
    in_base64,
    in_pairs,
    in_parts,
    json_fields,
    noise,
    paths_fields,
    refusal,
)


def station(**changes):
    return {"base_station": {"array": {"elements": TX}} | changes}


def device(**changes):
    return {"device": {"array": {"elements": RX} | changes}}


def by_bandwidth(bandwidth_hz):
    return {"subcarrier_spacing_hz": None, "bandwidth_hz": bandwidth_hz}


def test_defaults():
    request = anmloc.Request(**fields())
    assert (request.link, request.steering, request.clock, request.method) == (
        "downlink",
        "hermitian",
        "synchronized",
        "anm",
    )
    assert request.base_station.position_m == (0, 0)
    assert request.indices.tolist() == list(range(N))
    assert request.device.array.spacing_in_wavelengths(request.wavelength_m) == 0.5


@pytest.mark.parametrize(
    "spelling",
    [
        {"link": "DownLink", "method": "ANM", "clock": " Synchronized"},
        {"num_paths": None, "combiners": None, "link": None},
        {"num_paths": [], "combiners": [], "los_path_loss": []},
        device(elements=float(RX), type="ULA"),
        device(elements=np.uint8(RX)),
        {"carrier_hz": np.array([[28e9]])},
        {"carrier_hz": 28_000_000_000},
        station(position_m=[[0], [0]]),
        station(position_m=[[0, 0]]),
        station(position_m=np.zeros((2, 1))),
        {"device": anmloc.Device(array=anmloc.Array(elements=RX))},
        {"format_version": 1.0},
    ],
)
def test_other_spellings_give_the_same_request(spelling):
    assert anmloc.Request(**fields(**spelling)) == anmloc.Request(**fields())


def test_spacings_in_other_terms():
    changes = by_bandwidth(N * 2e5) | device(spacing_m=0.004) | {"speed_of_light_m_s": 2.8e8}
    request = anmloc.Request(**fields(**changes, subcarrier_indices=range(N)))
    assert request.spacing_hz == 2e5
    assert request.device.array.spacing_in_wavelengths(request.wavelength_m) == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"carrier_hz": 28}, "/carrier_hz", "got 28 (GHz?"),
        ({"carrier_hz": 1e300}, "/carrier_hz", "got 1e+300"),
        ({"carrier_hz": 10**400}, "/carrier_hz", "finite"),
        ({"carrier_hz": "28e9"}, "/carrier_hz", "without quotes"),
        ({"carrier_hz": True}, "/carrier_hz", "got true"),
        ({"carrier_hz": None}, "/carrier_hz", "required"),
        ({"subcarrier_spacing_hz": 120}, "/subcarrier_spacing_hz", "kHz"),
        ({"subcarrier_spacing_hz": np.nan}, "/subcarrier_spacing_hz", "got nan"),
        ({"subcarrier_spacing_hz": None}, "/subcarrier_spacing_hz", "neither"),
        ({"bandwidth_hz": 1e8}, "/subcarrier_spacing_hz", "both"),
        (by_bandwidth(100), "/bandwidth_hz", "MHz?"),
        (by_bandwidth(2000), "/bandwidth_hz", "each of 12"),
        (by_bandwidth(1e8) | {"subcarrier_indices": range(1, N + 1)}, "/bandwidth_hz", "default"),
        ({"subcarrier_indices": [3] * N}, "/subcarrier_indices", "3 more than once"),
        ({"subcarrier_indices": np.arange(N) - 5.5}, "/subcarrier_indices", "got -5.5"),
        ({"subcarrier_indices": np.arange(N) * 120e3}, "/subcarrier_indices", "frequencies?"),
        ({"subcarrier_indices": np.arange(N) > 3}, "/subcarrier_indices", "got false"),
        ({"subcarrier_indices": [2**70 + n for n in range(N)]}, "/subcarrier_indices", "integer"),
        ({"subcarrier_indices": range(10**9)}, "/subcarrier_indices", "at most 16384"),
        ({"subcarrier_indices": range(N - 1)}, "/received", "subcarrier_indices has 11"),
        ({"noise_variance": -90}, "/noise_variance", "dB?"),
        ({"noise_variance": 0}, "/noise_variance", "leave it out"),
        ({"noise_varience": 1}, "/noise_varience", '"noise_variance"?'),
        ({"carrier": 1}, "/carrier", '"carrier_hz"?'),
        ({"a/b~\ud800": 1}, "/a~1b~0\\ud800", "the fields here are"),
        ({"num_paths": 33}, "/num_paths", "1 to 32"),
        ({"num_paths": 2.5}, "/num_paths", "integer"),
        ({"method": "anm_sdp"}, "/method", '"anm-sdp"?'),
        ({"clock": "synchronised"}, "/clock", '"synchronized"?'),
        ({"link": "\udc00"}, "/link", '"\\udc00"'),
        ({"link": "uplink"}, "/steering", "required on the uplink"),
        ({"link": "uplink", "steering": None}, "/steering", "required on the uplink"),
        ({"speed_of_light_m_s": 0.3}, "/speed_of_light_m_s", "m/s"),
        ({"format_version": 2}, "/format_version", "later"),
        ({"los_path_loss": {"exponent": 2}}, "/los_path_loss/power_at_1m_db", "required"),
        ({"device": 16}, "/device", "expected a JSON object, got a number"),
        (station(orientation_rad=90), "/base_station/orientation_rad", "degrees?"),
        (station(position_m=[1, 2, 3, 4]), "/base_station/position_m", "[x, y, z]"),
        (station(position_m=[1e200, 0]), "/base_station/position_m/0", "got 1e+200"),
        (station(position_m=[0, None]), "/base_station/position_m/1", "got null"),
        (device(elements=1025), "/device/array/elements", "1 to 1024"),
        (device(type="uca"), "/device/array/type", '"ula"'),
        (device(spacing_m=5.3), "/device/array/spacing_m", "millimetres"),
        (device(spacing_wavelengths=0.005), "/device/array/spacing_wavelengths", "metres?"),
        (device(spacing_m=0.005, spacing_wavelengths=0.5), "/device/array", "both"),
        ({"pilots": None, "combiners": noise(RX, 2, G)}, "/combiners", "pilots"),
        ({"method": "anm-sdp", "subcarrier_indices": [*range(11), 999]}, "/method", '"anm"'),
    ],
)
def test_a_slip_is_named(changes, pointer, words):
    error = refusal(anmloc.Request, **fields(**changes))
    assert (error.status, [fault.pointer for fault in error.errors]) == (422, [pointer])
    assert words in error.errors[0].message


def test_the_known_fields_are_listed_once():
    error = refusal(anmloc.Request, **fields(remarks="", site=1))
    assert [fault.pointer for fault in error.errors] == ["/remarks", "/site"]
    assert str(error).count("carrier_hz") == 1


def test_the_widest_span_is_accepted_and_one_more_is_not():
    anmloc.Request(**fields(subcarrier_indices=[*range(-8192, -8181), 8191]))
    error = refusal(anmloc.Request, **fields(subcarrier_indices=[*range(-8192, -8181), 8192]))
    assert "got 16385" in str(error)


def test_the_grid_limit_counts_comb_steps_of_the_subcarriers_in_use():
    def request(indices, received):
        end = {"array": {"elements": 64}}
        ends = {"base_station": end, "device": end}
        return anmloc.Request(
            **fields(**ends, subcarrier_indices=indices, received=received, pilots=None)
        )

    estimate = noise(3, 64, 64)
    request([0, 1, 4095], estimate)
    request([0, 4, 4 * 4095], estimate)
    request([0, 1, 4096], estimate * [[[1]], [[1]], [[0]]])
    assert "got 4097 x 64 x 64" in str(refusal(request, [0, 1, 4096], estimate))


def test_a_changed_copy_is_validated():
    request = anmloc.Request(**fields())
    assert request.model_copy(update={"clock": "UNKNOWN"}).clock == "unknown"
    assert request.model_copy(update={"received": 2 * request.received}) != request
    assert "num_paths" in str(refusal(request.model_copy, update={"num_paths": 99}))


def test_every_way_to_make_a_request_raises_the_librarys_error():
    assert "required" in str(refusal(anmloc.Array))
    assert "required" in str(refusal(anmloc.Array.model_validate, {}))
    assert "required" in str(refusal(anmloc.Array.model_validate_json, "{}"))
    assert "JSON object" in str(refusal(wire.as_request, "request.json"))


def test_errors_survive_being_sent_between_processes():
    error = copy.deepcopy(refusal(wire.read_request, b"{"))  # by the protocol that pickle uses
    assert (error.status, len(error.errors)) == (400, 1)


def test_paths_take_their_own_std_before_the_common_one():
    own = {"toa_s": 2e-9, "aod_rad": 0.2, "aoa_rad": 0.3}
    given = paths_fields()
    given["paths"][1]["std"] = own
    request = wire.as_request(given)
    assert [request.std_of(path).toa_s for path in request.paths] == [1e-10, 2e-9, 1e-10]


def test_one_path_may_come_without_brackets_and_none_is_valid():
    first = paths_fields()["paths"][0]
    assert anmloc.PathsRequest(**paths_fields(paths=first)).paths == (anmloc.GivenPath(**first),)
    assert anmloc.PathsRequest(paths=[]).paths == ()


PATH = {"toa_s": 5e-8, "aod_rad": 0.1, "aoa_rad": 0.2}


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"path_std": None}, "/paths/0/std", "neither"),
        ({"paths": [PATH, PATH | {"toa_s": 50}]}, "/paths/1/toa_s", "nanoseconds?"),
        ({"paths": [PATH | {"aoa_rad": -170}]}, "/paths/0/aoa_rad", "degrees?"),
        ({"paths": [PATH | {"power_db": 1e9}]}, "/paths/0/power_db", "1000"),
        ({"paths": [PATH] * 257}, "/paths", "at most 256"),
        ({"paths": None}, "/paths", "required"),
        ({"path_std": PATH | {"aod_rad": 0}}, "/path_std/aod_rad", "got 0"),
        (station(), "/base_station/array", "unknown field"),
    ],
)
def test_a_slip_in_given_paths_is_named(changes, pointer, words):
    (fault,) = refusal(anmloc.PathsRequest, **paths_fields(**changes)).errors
    assert (fault.pointer, words in fault.message) == (pointer, True)


@pytest.mark.parametrize("given", [fields(link="downlink", num_paths=3), paths_fields()])
def test_a_request_comes_back_from_its_json(given):
    request = wire.as_request(given)
    saved = wire.to_json(request)
    assert saved["format_version"] == 1
    assert wire.as_request(wire.parse_json(json.dumps(saved).encode())) == request


def test_the_schema_describes_every_field_and_takes_every_array_form():
    for model in (anmloc.Request, anmloc.PathsRequest):
        schema = model.model_json_schema()
        for part in (schema, *schema["$defs"].values()):
            assert all(field.get("description") for field in part["properties"].values())
    schema = anmloc.Request.model_json_schema()
    assert "default" not in schema["properties"]["steering"]
    for form in (in_base64, in_parts, in_pairs):
        assert jsonschema_rs.is_valid(schema, json_fields(form))
    assert not jsonschema_rs.is_valid(schema, json_fields(received={"real": [1]}))


ANY_TEXT = st.text(st.characters(), max_size=60) | st.just("\ud800" * 999)
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | ANY_TEXT,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(ANY_TEXT, inner, max_size=8),
    max_leaves=12,
)


def places(value):
    items = value.items() if isinstance(value, dict) else enumerate(value[:2])
    for key, item in items:
        yield value, key
        if isinstance(item, dict | list):
            yield from places(item)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.data(), st.sampled_from([in_base64, in_parts, in_pairs, None]), ANY_JSON)
def test_any_value_anywhere_is_accepted_or_refused_in_few_words(data, form, junk):
    body = json_fields(form, subcarrier_indices=list(range(N))) if form else paths_fields()
    holder, key = list(places(body))[data.draw(st.integers(0, len(list(places(body))) - 1))]
    holder[key] = junk
    try:
        request = wire.as_request(wire.parse_json(json.dumps(body).encode()))
    except anmloc.InvalidRequest as error:
        assert str(error).isascii()
        assert 0 < len(json.dumps([vars(fault) for fault in error.errors])) < 2500
    else:
        json.dumps(wire.to_json(request), allow_nan=False)

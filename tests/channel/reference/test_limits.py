import numpy as np
import pytest

import anmloc


def request(method, shape, **fields):
    return anmloc.Request(
        carrier_hz=60e9,
        subcarrier_spacing_hz=1e5,
        base_station={"array": {"elements": shape[2]}},
        device={"array": {"elements": shape[1]}},
        method=method,
        **{"received": np.ones(shape, np.complex64)} | fields,
    )


def sounded(shape, symbols, chains=None):
    fields = {
        "received": np.ones((shape[0], chains or shape[1], symbols), np.complex64),
        "pilots": np.ones((shape[2], symbols), np.complex64),
    }
    return fields | ({"combiners": np.ones((shape[1], chains, symbols))} if chains else {})


@pytest.mark.parametrize(
    ("method", "shape", "fields", "cause"),
    [
        ("anm-sdp", (20, 16, 16), {}, "= 352"),
        ("anm-sdp", (3, 16, 16), {"subcarrier_indices": [0, 1, 40]}, "= 672"),
        ("anm-sdp", (3, 4, 33), {}, "got 4 x 33"),
        ("anm-sdp", (3, 2, 2), {"num_paths": 3}, "at most 2 paths"),
        ("anm-sdp", (1, 4, 4), {}, "2 subcarriers"),
        ("anm-sdp", (7, 1, 4), {}, "2 elements"),
        ("anm-sdp", (7, 4, 5), sounded((7, 4, 5), 6, chains=2), "combiners"),
        ("dcs-somp", (7, 4, 5), sounded((7, 4, 5), 6, chains=2), "combiners"),
        ("dcs-somp", (7, 4, 5), sounded((7, 4, 5), 1), "2 symbols"),
        ("dcs-somp", (3, 2, 2), {"num_paths": 4}, "at most 3 paths"),
        ("dcs-somp", (3, 64, 64), {"subcarrier_indices": [0, 1, 1024]}, "got 1025 x 64 x 64"),
        ("dcs-somp", (64, 2, 256), sounded((64, 2, 256), 257), "got 64 x 256 x 257"),
    ],
)
def test_what_a_method_cannot_take_is_refused_and_anm_takes_it(method, shape, fields, cause):
    with pytest.raises(anmloc.InvalidRequest) as refusal:
        request(method, shape, **fields)
    (error,) = refusal.value.errors
    assert (refusal.value.status, error.pointer) == (422, "/method")
    assert cause in error.message and 'use "anm"' in error.message
    assert request("anm", shape, **fields).method == "anm"


@pytest.mark.parametrize(
    ("method", "shape", "fields"),
    [
        ("anm-sdp", (19, 16, 16), {}),
        ("anm-sdp", (15, 16, 16), {"subcarrier_indices": range(-28, 32, 4)}),
        ("dcs-somp", (3, 64, 64), {"subcarrier_indices": [0, 1, 1023]}),
    ],
)
def test_sizes_up_to_the_limits_are_taken(method, shape, fields):
    assert request(method, shape, **fields).method == method

"""The array forms, their axes and their values."""

import base64
import textwrap

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import anmloc
from anmloc.request import codec
from request.bodies import RX, TX, G, N, fields, in_base64, in_pairs, in_parts, noise, refusal

seeded = settings(max_examples=80, derandomize=True, deadline=None, database=None)
SHAPES = hnp.array_shapes(min_dims=1, max_dims=3, max_side=4)
ARRAYS = hnp.arrays(st.sampled_from(["complex64", "complex128"]), SHAPES)
Y, F = fields()["received"], fields()["pilots"]
MATLAB_AXES = ["antenna", "symbol", "subcarrier"]


def bits(values):
    return values.shape, np.ascontiguousarray(values).tobytes()


@seeded
@given(ARRAYS, st.sampled_from("CF"))
def test_base64_keeps_every_bit(values, order):
    sent = in_base64(values, values.dtype.name, order) | {"order": order}
    assert bits(codec.decode(sent).values) == bits(values)
    assert codec.encode(np.asarray(values, order=order)) == in_base64(values, values.dtype.name)


@seeded
@given(hnp.arrays("complex128", SHAPES), st.sampled_from("CF"))
def test_every_list_form_keeps_every_bit(values, order):
    layout = {"shape": list(values.shape), "order": order}
    flat = values.ravel(order)
    for sent in (
        in_pairs(values),
        in_parts(values),
        in_parts(flat) | layout,
        in_parts(flat[:, None]) | layout,
        in_parts(values.squeeze()) | layout,
    ):
        assert bits(codec.decode(sent).values) == bits(values)


def test_int16_is_i_then_q_in_counts():
    data = base64.b64encode(b"\x01\x00\xfe\xff\x00\x80\xff\x7f").decode()
    values = codec.decode({"base64": data, "dtype": "int16", "shape": 2}).values
    assert values.tolist() == [1 - 2j, -32768 + 32767j]


@pytest.mark.parametrize(
    "sent",
    [
        in_base64(Y) | {"base64": "\r\n".join(textwrap.wrap(in_base64(Y)["base64"], 76)) + "\n"},
        in_base64(Y) | {"dtype": "Complex128", "order": None, "axes": []},
        in_base64(Y.transpose(1, 2, 0), order="F") | {"order": "f", "axes": MATLAB_AXES},
        in_parts(Y.transpose(2, 0, 1)) | {"axes": [["Symbol"], ["Subcarrier"], ["RX_antenna"]]},
        {"real": Y.real, "imag": Y.imag},
        Y.astype(">c16"),
        np.asfortranarray(Y),
        Y.tolist(),
        list(Y),
    ],
    ids=range(9),
)
def test_other_spellings_of_received(sent):
    received = anmloc.Request(**fields(received=sent)).received
    assert bits(received) == bits(Y)
    assert received.flags.c_contiguous


def test_single_precision_is_neither_widened_nor_copied():
    single = Y.astype(np.complex64)
    single.flags.writeable = False
    received = anmloc.Request(**fields(received=single)).received
    assert received.dtype == np.complex64
    assert np.shares_memory(received, single)


@pytest.mark.parametrize(
    "sent",
    [
        F[0],
        F[:1],
        in_parts(F[0].T) | {"axes": ["symbol", "antenna"]},
        in_parts(F[0]) | {"axes": MATLAB_AXES},
    ],
    ids=range(4),
)
def test_shared_pilots_have_two_axes(sent):
    assert bits(anmloc.Request(**fields(pilots=sent)).pilots) == bits(F[0])


def test_real_pilots_are_taken():
    assert bits(anmloc.Request(**fields(pilots=np.eye(TX, G, dtype=int))).pilots) == bits(
        np.eye(TX, G, dtype=complex)
    )


@pytest.mark.parametrize("sizes", list(np.ndindex(2, 2, 2, 2)), ids=str)
@pytest.mark.parametrize("axes", [None, MATLAB_AXES])
def test_dropped_axes_of_length_1_are_put_back(sizes, axes):
    n, rx, tx, g = (size if kept else 1 for size, kept in zip((5, 3, 4, 2), sizes, strict=True))
    received, pilots = noise(n, rx, g), noise(n, tx, g)

    def squeezed(values):
        return in_parts((values.transpose(1, 2, 0) if axes else values).squeeze()) | {"axes": axes}

    request = anmloc.Request(
        **fields(
            base_station={"array": {"elements": tx}},
            device={"array": {"elements": rx}},
            subcarrier_indices=list(range(n)) if n > 1 else 7,
            received=squeezed(received),
            pilots=squeezed(pilots),
        )
    )
    assert bits(request.received) == bits(received)
    assert bits(request.pilots) == bits(pilots if n > 1 else pilots[0])


def test_combiners_and_channel_estimates_have_axes_of_their_own():
    weights, estimate = noise(RX, 2, G), noise(N, RX, TX)
    combiners = in_parts(weights.T) | {"axes": ["symbol", "chain", "antenna"]}
    request = anmloc.Request(**fields(received=Y[:, :2], combiners=combiners))
    assert bits(request.combiners) == bits(weights)
    sent = in_parts(estimate.T) | {"axes": ["tx_antenna", "rx_antenna", "subcarrier"]}
    assert bits(anmloc.Request(**fields(received=sent, pilots=None)).received) == bits(estimate)


@pytest.mark.parametrize("junk", [np.nan, np.inf, 1e300])
def test_junk_where_no_pilot_was_sent_is_zeroed_in_a_copy(junk):
    pilots, received, expected = F.copy(), Y.copy(), Y.copy()
    pilots[3], received[3], expected[3] = 0, junk, 0
    pilots[..., 5], received[..., 5], expected[..., 5] = 0, junk, 0
    before = bits(received)
    request = anmloc.Request(**fields(received=received, pilots=pilots))
    assert bits(request.received) == bits(expected)
    assert bits(received) == before


def test_silence_is_valid():
    assert not anmloc.Request(**fields(received=0 * Y)).received.any()
    assert not anmloc.Request(**fields(received=np.zeros((N, RX, TX)), pilots=None)).received.any()


def with_hole(values, value):
    values = values.astype(object if value is None or isinstance(value, str | bool) else complex)
    values[4, 2, 1] = value
    return values


def parts_with(value):
    return {"real": with_hole(Y.real, value).tolist(), "imag": Y.imag.tolist()}


def nested(depth):
    value = 0
    for _ in range(depth):
        value = [value]
    return value


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"received": with_hole(Y, np.nan)}, "/received", "subcarrier 4, antenna 2, symbol 1"),
        ({"received": with_hole(Y, -1j * np.inf)}, "/received", "in 1 of 648"),
        ({"received": parts_with(None)}, "/received", "null"),
        ({"received": parts_with("1.5")}, "/received/real", "a string at [4, 2, 1]"),
        ({"received": parts_with(True)}, "/received/real", "a boolean"),
        ({"received": {"real": [10**400], "imag": [0]}}, "/received/real", "finite"),
        ({"received": {"real": [[1, 2], [3]], "imag": 0}}, "/received/real", "from 1 to 2"),
        ({"received": {"real": [[1], 2], "imag": 0}}, "/received/real", "a list of 1 at [0]"),
        ({"received": {"real": Y.real}}, "/received/imag", "required"),
        ({"received": {"real": Y.real, "imag": Y.imag[1:]}}, "/received/imag", "(11, 6, 9)"),
        ({"received": in_parts(Y) | {"shape": [G, RX, N]}}, "/received/shape", "(12, 6, 9)"),
        ({"received": in_parts(Y) | {"shape": [10**9] * 3}}, "/received/shape", "flat"),
        ({"received": in_parts(Y) | {"axis": 0}}, "/received/axis", '"axes"?'),
        ({"received": {"re": 1, "im": 2}}, "/received", "{real, imag}"),
        ({"received": "AAAA"}, "/received", "got a string"),
        ({"received": Y.real.tolist()}, "/received", "[re, im]"),
        ({"received": [[]]}, "/received", "(1, 0)"),
        ({"received": nested(5000)}, "/received", "deeper"),
        ({"received": np.ones((2,) * 5)}, "/received", "longer than 1"),
        ({"received": np.stack([Y, Y])}, "/received", "one snapshot"),
        ({"received": Y.real > 0}, "/received", "dtype bool"),
        ({"received": np.ma.masked_array(Y)}, "/received", "masked"),
        ({"received": Y * 1e200}, "/received", "got about 1e20"),
        ({"received": Y * 1e-200}, "/received", "got about 1e-199"),
        ({"received": in_base64(Y) | {"base64": "é not"}}, "/received/base64", "base64"),
        ({"received": in_base64(Y) | {"base64": "AAAA"}}, "/received/base64", "got 3"),
        ({"received": in_base64(Y) | {"dtype": "complex64"}}, "/received/base64", '"complex128"'),
        ({"received": in_base64(Y) | {"dtype": "float32"}}, "/received/dtype", '"int16"'),
        ({"received": in_base64(Y) | {"shape": [10**6] * 3}}, "/received/base64", "10368"),
        ({"received": in_base64(Y) | {"shape": [-1, RX, G]}}, "/received/shape", "got -1"),
        ({"received": in_base64(Y) | {"axes": ["symbol"] * 3}}, "/received/axes", "any order"),
        ({"received": in_base64(Y) | {"axes": MATLAB_AXES[:2]}}, "/received/axes", "each axis"),
        (
            {"received": Y.transpose(1, 2, 0)},
            "/received",
            "received with axes [antenna, symbol, subcarrier]?",
        ),
        (
            {"received": Y.transpose(1, 2, 0), "pilots": F.transpose(1, 2, 0)},
            "/received",
            "several other orders. Is yours received with axes [antenna, symbol, subcarrier] "
            "and pilots with axes [antenna, symbol, subcarrier]?",
        ),
        ({"link": "uplink", "steering": "3gpp"}, "/received", '"link": "downlink"'),
        ({"pilots": None}, "/received", "channel estimate"),
        ({"pilots": F[..., 1:]}, "/pilots", "= (12, 8, 9), got (12, 8, 8)"),
        ({"pilots": 0 * F}, "/pilots", "zero"),
        ({"pilots": with_hole(F, np.nan)}, "/pilots", "finite"),
        ({"combiners": noise(RX, 2, G)}, "/combiners", "= (6, 6, 9)"),
        ({"combiners": np.zeros((RX, RX, G))}, "/combiners", "zero"),
        ({"received": np.ones((16385, RX, 1)), "pilots": F[0, :, :1]}, "/received", "got 16385"),
    ],
)
def test_a_faulty_array_is_explained(changes, pointer, words):
    (fault,) = refusal(anmloc.Request, **fields(**changes)).errors
    assert fault.pointer == pointer
    assert words in fault.message

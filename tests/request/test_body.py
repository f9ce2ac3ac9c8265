"""From bytes to JSON values."""

import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import anmloc
from anmloc.request import body, number_lists, wire
from request.bodies import RX, TX, fields, in_pairs, in_parts, json_fields, noise, refusal

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)
TEXT = json.dumps(json_fields(), indent=1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_encodings(encoding):
    content = TEXT.replace("\n", "\r\n").encode(encoding)
    assert wire.read_request(content) == anmloc.Request(**fields())
    assert wire.read_request(bytearray(content)) == anmloc.Request(**fields())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "nothing"),
        (b" \r\n", "nothing"),
        (TEXT[:-9].encode(), "cut short?"),
        (TEXT[:400].encode(), "cut short?"),
        ((TEXT + TEXT).encode(), "more than one"),
        (b'{"a": 1,\n}', "comma after"),
        (b'{"a": 1 // one\n}', "comments"),
        (b'{"a": "AA\nAA"}', "line break"),
        (str(json_fields()).encode(), "json.dumps"),
        ('{"link": "é"}'.encode("cp1252"), "UTF-8"),
        (TEXT.encode("utf-16")[:-1], "UTF-16"),
        (gzip.compress(b"{}"), "Content-Encoding"),
        (b"```json\n{}\n```", "Markdown"),
        ("{“a”: 1}".encode(), "curly"),
        (b"@request.json", "--data-binary"),
        (b"MATLAB 5.0 MAT-file", "anmloc locate"),
        (b"[" * 200_000, "deep"),
    ],
    ids=range(17),
)
def test_what_is_not_json_is_a_400_with_the_cause(content, words):
    error = refusal(wire.read_request, content)
    assert error.status == 400
    assert words in str(error)


@pytest.mark.parametrize("number", ["NaN", "-Infinity", "1e999", "9" * 5000], ids=range(4))
def test_a_number_that_json_cannot_hold_is_blamed_on_its_field(number):
    content = TEXT.replace("{", f'{{"noise_variance": {number},', 1).encode()
    (fault,) = refusal(wire.read_request, content).errors
    assert (fault.pointer, "finite" in fault.message) == ("/noise_variance", True)


def test_dense_lists_of_one_digit_numbers_are_read():
    assert wire.parse_json(b"[" + b"1," * 9999 + b"1]") == [1] * 10_000


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(body, "MAX_VALUES", 60)
    monkeypatch.setattr(number_lists, "_PIECE_BYTES", 100)


@pytest.mark.parametrize("form", [in_pairs, in_parts])
@pytest.mark.parametrize("indent", [None, "\t"])
def test_a_large_body_gives_the_same_request(as_if_large, form, indent):
    content = json.dumps(json_fields(form), indent=indent).encode()
    assert wire.read_request(content) == anmloc.Request(**fields())


@pytest.mark.parametrize("hole", [None, np.nan, -np.inf])
def test_a_hole_in_a_large_body_is_placed(as_if_large, hole):
    sent = json_fields(in_pairs)
    sent["received"][7][3][2][1] = hole
    error = refusal(wire.read_request, json.dumps(sent).encode())
    assert "subcarrier 7, antenna 3, symbol 2" in str(error)


def test_a_body_that_really_is_large():
    estimate = (10 * noise(8000, RX, TX)).round()
    content = json.dumps(fields(received=in_pairs(estimate), pilots=None)).encode()
    assert content.count(b",") + content.count(b"[") > body.MAX_VALUES
    assert np.array_equal(wire.read_request(content).received, estimate)


@pytest.mark.parametrize(
    ("start", "item", "count"),
    [(b'{"received":[', b"[],", 2**20), (b'{"paths":[', b"{},", 2**20), (b"[", b"0,", 2**25 + 1)],
)
def test_values_are_counted_before_any_is_built(start, item, count):
    assert refusal(wire.parse_json, start + item * count).status == 413


@seeded
@given(hnp.arrays(float, hnp.array_shapes(max_dims=4, max_side=3)))
def test_lifted_lists_equal_the_array_that_was_written(values):
    _, lifted = number_lists.lift(json.dumps({"real": values.tolist(), "x": 1}).encode())
    (parsed,) = lifted.values()
    np.testing.assert_array_equal(parsed.values, values, strict=True)


@seeded
@given(st.data(), hnp.array_shapes(max_dims=3, max_side=3))
def test_lifting_damaged_lists_changes_neither_meaning_nor_validity(data, shape):
    text = list(json.dumps(np.arange(np.prod(shape)).reshape(shape).tolist()))
    places = st.integers(0, len(text) - 1)
    text.insert(data.draw(places), text.pop(data.draw(places)))
    content = f'{{"real":{"".join(text)}}}'.encode()
    rest, lifted = number_lists.lift(content)
    as_lists = {token: parsed.values.tolist() for token, parsed in lifted.items()}
    assert number_lists.restore(json_or_none(rest), as_lists) == json_or_none(content)


def json_or_none(content):
    try:
        return json.loads(content)
    except ValueError:
        return None

"""Requests with several stations or many snapshots, and requests at the wrong door."""

import json

import numpy as np
import pytest

import anmloc
from anmloc.request import body, wire
from request.bodies import (
    RX,
    TX,
    G,
    N,
    fields,
    in_base64,
    in_pairs,
    in_parts,
    noise,
    paths_fields,
    refusal,
    space_fields,
    stations_fields,
)


def test_a_capture_takes_from_the_top_what_it_lacks():
    own, shared = noise(TX, G, seed=5), fields()["pilots"]
    turned = in_base64(shared.transpose(1, 2, 0)) | {"axes": ["antenna", "symbol", "subcarrier"]}
    given = stations_fields({"pilots": own, "num_paths": 2}, pilots=turned, num_paths=5)
    request = anmloc.StationsRequest(**given)
    first, second = request.resolved_captures
    assert (first.num_paths, second.num_paths, first.noise_variance) == (5, 2, None)
    assert np.array_equal(first.pilots, shared)
    assert np.array_equal(second.pilots, own)
    assert request.captures[0].pilots is None
    assert wire.as_request(json.loads(json.dumps(wire.to_json(request)))) == request


def test_one_station_is_one_capture():
    request = anmloc.Request(**fields(noise_variance=2))
    (capture,) = request.resolved_captures
    assert (capture.base_station, capture.noise_variance) == (request.base_station, 2)
    assert capture.received is request.received
    assert capture.pilots is request.pilots


def test_captures_may_be_objects_and_are_left_as_they_were():
    turned = in_parts(fields()["received"].T) | {"axes": ["symbol", "antenna", "subcarrier"]}
    capture = anmloc.Capture(base_station=fields()["base_station"], received=turned)
    before = capture.model_dump_json()
    request = anmloc.StationsRequest(**stations_fields(captures=[capture, capture]))
    assert np.array_equal(request.captures[1].received, fields()["received"])
    assert capture.model_dump_json() == before


def station(**changes):
    return {"base_station": {"array": {"elements": TX}} | changes}


@pytest.mark.parametrize(
    ("second", "pointer", "words"),
    [
        ({"received": noise(N, RX + 1, G)}, "/captures/1/received", "expected"),
        ({"received": noise(N, RX, G) * np.nan}, "/captures/1/received", "NaN"),
        ({"received": noise(5, RX, G), "pilots": noise(TX, G)}, "/captures/1/received", "12 sub"),
        ({"received": noise(3, N, RX, G)}, "/captures/1/received", "/v1/localizations/batch"),
        ({"pilots": noise(TX + 1, G)}, "/captures/1/pilots", "expected"),
        (station(array={"elements": 3}), "/pilots", "for capture 1"),
        (station(position_m=[0, 0, 5]), "/captures/1/base_station/position_m", "all flat"),
        (station(tilt_rad=0.1), "/captures/1/base_station/tilt_rad", "[x, y, z]"),
        ({"noise_variance": -3}, "/captures/1/noise_variance", "dB?"),
    ],
)
def test_an_error_names_its_capture(second, pointer, words):
    (fault,) = refusal(anmloc.StationsRequest, **stations_fields(second)).errors
    assert fault.pointer == pointer
    assert words in fault.message


def test_limits_count_over_all_captures():
    end = {"array": {"elements": 64}}

    def request(count):
        captures = [{"base_station": end, "received": noise(3, 64, 64)}] * count
        changes = {"device": end, "pilots": None, "subcarrier_indices": [0, 1, 1023]}
        return anmloc.StationsRequest(**stations_fields(captures=captures, **changes))

    assert len(request(4).captures) == 4
    assert refusal(request, 5).errors[0].pointer == "/captures/4/received"
    assert "at most 16" in str(refusal(request, 17))


def test_lists_in_the_captures_of_a_large_body_are_read_apart(monkeypatch):
    given = stations_fields(pilots=in_pairs(fields()["pilots"]))
    for capture in given["captures"]:
        array = {"elements": TX, "calibration": in_parts(noise(N, TX))}
        capture |= {"received": in_parts(capture["received"])} | station(array=array)
    text = json.dumps(given).encode()
    whole = wire.read_stations_request(text)
    monkeypatch.setattr(body, "MAX_VALUES", 100)
    assert wire.read_stations_request(text) == whole


SERIES = noise(5, N, RX, G)


@pytest.mark.parametrize(
    "received",
    [
        SERIES,
        in_pairs(SERIES),
        in_base64(SERIES.T) | {"axes": ["symbol", "antenna", "subcarrier", "snapshot"]},
        in_base64(SERIES.transpose(0, 2, 3, 1)) | {"axes": ["antenna", "symbol", "subcarrier"]},
        in_base64(SERIES[:, None]),
    ],
)
def test_a_batch_gives_each_snapshot_as_a_request(received):
    batch = anmloc.BatchRequest(**fields(received=received))
    assert np.array_equal(batch.received, SERIES)
    assert batch.snapshot(3) == anmloc.Request(**fields(received=SERIES[3]))
    assert batch.part(2, 4) == anmloc.BatchRequest(**fields(received=SERIES[2:4]))


def test_a_batch_may_lack_an_axis_of_length_one():
    changes = {"device": {"array": {"elements": 1}}, "received": SERIES[:, :, 0]}
    assert np.array_equal(anmloc.BatchRequest(**fields(**changes)).received, SERIES[:, :, :1])


@pytest.mark.parametrize("given", [fields(), space_fields(), stations_fields()])
def test_one_snapshot_is_not_taken_for_a_series_of_its_subcarriers(given):
    assert "send one snapshot to" in str(refusal(anmloc.BatchRequest, **given))


def test_sionnas_receivers_are_the_snapshots_of_a_batch():
    cfr = noise(5, RX, 1, TX, 1, N)
    batch = anmloc.BatchRequest(**fields(received=cfr, pilots=None))
    assert np.array_equal(batch.received, cfr.squeeze().transpose(0, 3, 1, 2))


def test_a_batch_of_several_stations():
    captures = [station() | {"received": series} for series in (SERIES, 2 * SERIES)]
    batch = anmloc.BatchRequest(**stations_fields(captures=captures))
    assert np.array_equal(batch.snapshot(4).captures[1].received, 2 * SERIES[4])
    captures[1]["received"] = SERIES[:3]
    error = refusal(anmloc.BatchRequest, **stations_fields(captures=captures))
    assert str(error).startswith("captures.1.received: expected 5 snapshots")


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"pilots": noise(5, N, TX, G)}, "/pilots", "share"),
        ({"pilots": noise(N, TX, G) * np.nan}, "/pilots", "NaN"),
        ({"base_station": None}, "/base_station", "required"),
        ({"captures": stations_fields()["captures"]}, "/base_station", "each of the captures"),
    ],
)
def test_a_slip_in_a_batch_is_named(changes, pointer, words):
    (fault,) = refusal(anmloc.BatchRequest, **fields(received=SERIES) | changes).errors
    assert (fault.pointer, words in fault.message) == (pointer, True)


def test_only_a_job_is_limited_in_its_snapshots():
    one = {"array": {"elements": 1}}
    given = fields(received=noise(4097, 2, 1, 1), pilots=None, base_station=one, device=one)
    batch = anmloc.BatchRequest(**given)
    assert wire.read_batch_request(batch.part(0, 4096).model_dump_json().encode()).snapshots == 4096
    error = refusal(wire.read_batch_request, batch.model_dump_json().encode())
    assert "at most 4096 snapshots" in str(error)


ONE_ANTENNA = fields(received=SERIES[..., :1], pilots=None, **station(array={"elements": 1}))


@pytest.mark.parametrize(
    ("kind", "given", "door"),
    [
        (anmloc.Request, paths_fields(), "/v1/localizations/from-paths"),
        (anmloc.Request, stations_fields(), "/v1/localizations/from-stations"),
        (anmloc.Request, fields(received=SERIES), "/v1/localizations/batch"),
        (anmloc.Request, ONE_ANTENNA, "/v1/localizations/batch"),
        (anmloc.Request, {"device": {"position_m": [1, 2]}}, "anmloc simulate"),
        (anmloc.StationsRequest, fields(received=SERIES), "/v1/localizations/batch"),
        (anmloc.Request, {"type": "FeatureCollection", "features": []}, "anmloc locate --map"),
        (anmloc.SimulationRequest, fields(), "POST /v1/localizations,"),
        (anmloc.PathsRequest, fields(), "POST /v1/localizations,"),
        (anmloc.BatchRequest, paths_fields(), "/v1/localizations/from-paths"),
    ],
)
def test_the_wrong_door_names_the_right_one(kind, given, door):
    (fault,) = refusal(kind, **given).errors
    assert door in fault.message

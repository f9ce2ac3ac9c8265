"""`anmloc locate` with units, panels, several stations, maps, tables of paths and series."""

import csv
import io
import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest

import anmloc
from anmloc_service.cli import main
from request.bodies import (
    RX,
    TX,
    G,
    N,
    fields,
    in_base64,
    json_fields,
    miss,
    noise,
    paths,
    paths_fields,
    space_fields,
    stations_fields,
)

Y, F = fields()["received"], fields()["pilots"]
RADIO = "--carrier-hz 28GHz --subcarrier-spacing-hz 5MHz"
STDS = "--toa-std-s 0.1ns --angle-std-rad 0.01"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("c.npz", received=Y, pilots=F, fc_ghz=28, twice=[Y, 2 * Y], last=np.stack([Y, Y], -1))
    np.savez("h.npz", received=noise(N, RX, TX))
    rows = [f"{d / 0.299792458},{math.degrees(a)},{math.degrees(b)},x" for d, a, b in paths()]
    Path("p.csv").write_text("\n".join(["TOA_ns,aod_deg,aoa_deg,remark", *rows]))


def test_numbers_take_units_and_ranges(request_of):
    request = request_of(
        "c.npz --carrier-hz fc_ghz --subcarrier-spacing-hz '120 kHz' --subcarrier-indices=-6:5 "
        "--station-orientation-rad -30deg --station-position-m 50,-20cm --station-spacing-m 5mm "
        "--noise-variance -20dB"
    )
    assert (request.carrier_hz, request.spacing_hz, request.noise_variance) == (28e9, 120e3, 0.01)
    assert request.subcarrier_indices == tuple(range(-6, 6))
    station = request.base_station
    assert (station.position_m, station.array.spacing_m) == ((0.5, -0.2), 0.005)
    assert station.orientation_rad == pytest.approx(-math.pi / 6)
    assert request_of(f"c.npz {RADIO} --subcarrier-indices 22:-2:0").indices[[1, -1]].tolist() == [
        20,
        0,
    ]


def test_i_and_q_apart_or_on_a_last_axis(request_of):
    def pairs(values):
        return np.stack([values.real, values.imag], axis=-1)

    np.savez("iq.npz", re=Y.real, im=Y.imag, pilots=F, y=pairs(Y), f=pairs(F))
    for names in ("--received re,im", "--received y --pilots f"):
        assert request_of(f"iq.npz {names} {RADIO}") == anmloc.Request(**fields())


def test_a_panel_in_space_from_sionnas_array(request_of):
    cfr, chains = noise(1, 12, 1, 2, 1, N), noise(12)
    np.savez("s.npz", cfr=cfr, mast=[0, 0, 8], turn=[0.3, 0.1, -0.2], chains=chains)
    request = request_of(
        f"s.npz --received cfr {RADIO} --link uplink --steering 3gpp --station-position-m mast "
        "--station-angles-rad turn --station-array 2x3 --station-polarizations 2 "
        "--station-element-map '3,4,5;0,1,2' --station-calibration chains --device-array ports "
        "--device-height-m 1.5 --station-row-spacing-wavelengths 0.7"
    )
    panel = {"type": "upa", "rows": 2, "columns": 3, "polarizations": 2, "calibration": chains}
    panel |= {"element_map": [[3, 4, 5], [0, 1, 2]], "row_spacing_wavelengths": 0.7}
    pose = {"position_m": [0, 0, 8], "orientation_rad": 0.3, "tilt_rad": 0.1, "roll_rad": -0.2}
    assert request == anmloc.Request(
        **space_fields(
            base_station=pose | {"array": panel},
            device={"height_m": 1.5, "array": {"type": "ports", "elements": 2}},
            received=cfr.squeeze().transpose(2, 0, 1),
        )
    )


TWO = f"c.npz {RADIO} --received twice --axes station,subcarrier,antenna,symbol"


def test_a_station_axis_makes_captures(request_of):
    request = request_of(f"{TWO} --station-position-m '0,0;40,5' --station-orientation-rad 0,3")
    second = {"position_m": [40, 5], "orientation_rad": 3, "array": {"elements": TX}}
    expected = stations_fields({"base_station": second, "received": 2 * Y})
    assert request == anmloc.StationsRequest(**expected)


def test_a_station_and_a_map_come_from_their_files(request_of):
    station = {"position_m": [1, 2], "array": {"elements": TX, "calibration": in_base64(noise(TX))}}
    Path("station.json").write_text(json.dumps(station))
    Path("m.geojson").write_text('{"type": "LineString", "coordinates": [[7, 45], [7.001, 45]]}')
    request = request_of(
        f"c.npz {RADIO} --station station.json --station-orientation-rad 1 --map m.geojson "
        "--origin 45,7 --map-std-m 30cm"
    )
    assert request.base_station == anmloc.BaseStation(**station, orientation_rad=1)
    assert request.map.segments.ravel() == pytest.approx([0, 0, 78.847, 0], abs=0.001)
    assert request.map.std_m == 0.3


def test_a_table_of_paths(locate):
    assert miss(json.loads(locate(f"p.csv {STDS} --json"))["position_m"]) < 1e-4
    assert "not read     remark" in locate(f"p.csv {STDS}")


def test_what_was_assumed_is_always_printed(locate):
    text = " ".join(
        locate(f"c.npz {RADIO} --steering hermitian --station-orientation-rad 2").split()
    )
    assert "station at 0, 0 m, facing 114.59 deg" in text
    assert "fix consistent" in text
    assert (
        "link downlink (the station transmits; the default), steering hermitian, clock "
        "synchronized (the default), axes subcarrier,antenna,symbol (the default)"
    ) in text


def test_a_series_gives_a_table_a_csv_and_a_track(locate):
    series = Y + 0.02 * noise(4, N, RX, G, seed=4)
    series[2] = np.nan
    np.savez("s.npz", received=series.transpose(2, 3, 1, 0), pilots=F.transpose(1, 2, 0))
    command = f"s.npz {RADIO} --axes antenna,symbol,subcarrier,snapshot"
    rows = list(csv.DictReader(io.StringIO(locate(f"{command} --csv -"))))
    assert list(rows[0])[:5] == ["snapshot", "fix", "x_m", "y_m", "z_m"]
    assert [row["fix"] for row in rows] == ["consistent", "consistent", "none", "consistent"]
    assert (rows[2]["x_m"], rows[2]["warnings"], rows[3]["z_m"]) == ("", "snapshot_failed", "")
    assert miss([float(rows[3]["x_m"]), float(rows[3]["y_m"])]) < 0.03
    text = locate(f"{command} --plot track.png")
    assert "3 consistent, 0 unconfirmed, 1 none" in text
    assert "(snapshot_failed) in 1 snapshot, first in number 2" in text
    assert Path("track.png").read_bytes().startswith(b"\x89PNG")


def test_an_interrupted_series_keeps_its_rows_so_far(monkeypatch):
    calls, real = itertools.count(), anmloc.localize

    def interrupted(request, **_):
        if next(calls):
            raise KeyboardInterrupt
        return real(request)

    monkeypatch.setattr("anmloc.pipeline.batch.localize", interrupted)
    assert main(f"locate c.npz {RADIO} --received twice --csv t.csv --jobs 1".split()) == 130
    assert [row[:12] for row in Path("t.csv").read_text().splitlines()[1:]] == ["0,consistent"]


def test_a_batch_in_json_gives_a_list_of_results(locate):
    Path("b.json").write_text(json.dumps(json_fields(received=in_base64(np.stack([Y, Y])))))
    assert [miss(r["position_m"]) < 0.02 for r in json.loads(locate("b.json --json"))] == [True] * 2


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"c.npz {RADIO} --station-array 2x4", "needs a request in space: give --station-position"),
        (f"c.npz {RADIO} --station-array panel", "ROWSxCOLUMNS"),
        (f"c.npz {RADIO} --station-array 2x5 --station-position-m 0,0,5", "transmits on 10"),
        (f"c.npz {RADIO} --station-orientation-rad 30", "as in 30deg"),
        (f"h.npz {RADIO} --station-elements 4", "would fit --station-polarizations 2"),
        (f"c.npz {RADIO} --received last", "Name all four axes"),
        (f"c.npz {RADIO} --station-angles-rad 0,10,0", "--station-angles-rad: expected -3.1416"),
        (f"c.npz {RADIO} --num-paths 3GHz", "--num-paths: expected a number with no unit"),
        (f"c.npz {RADIO} --origin 45,7", "--origin: expected --map"),
        (f"c.npz {RADIO} --map none.json", "none.json: No such file"),
        (TWO, "--station-position-m: required for several stations"),
        (f"{TWO} --station-position-m '0,0;1,1;2,2'", "one for each of 2 stations, got 3"),
        (f"{TWO} --station-position-m '0,0;1,1' --station-tilt-rad 0,1", "tilt-rad, station 1:"),
        ("p.csv", "--toa-std-s: this flag is required"),
        ("p.csv --toa-std-s 1ns", "--angle-std-rad: this flag is required"),
        (f"p.csv {STDS} --station-position-m 0,0,5", "p.csv, line 2, aod_elevation_rad: required"),
        (f"p.csv {STDS} --carrier-hz 28GHz", "--carrier-hz is for samples"),
        ("scene.json", "anmloc simulate scene.json | anmloc locate -"),
        (f"c.npz {RADIO} --station s.json", "--station, array.rows: not a field"),
        ("paths.json --num-paths 3", "--num-paths"),
    ],
)
def test_a_slip_is_one_line(locate, command, words):
    Path("scene.json").write_text('{"device": {"position_m": [20, 5]}}')
    Path("s.json").write_text('{"array": {"rows": 2}}')
    Path("paths.json").write_text(json.dumps(paths_fields()))
    assert words in locate(command, 1)


def test_an_orientation_that_was_not_measured_is_not_shown(locate):
    made = anmloc.simulate({"device": {"position_m": [20, 5], "array": {"elements": 1}}})
    Path("one.json").write_text(json.dumps(made.to_json()))
    assert "\norientation " not in locate("one.json")
    (row,) = csv.DictReader(locate("one.json --csv -").splitlines())
    assert row["orientation_rad"] == "" and float(row["x_m"]) == pytest.approx(20, abs=0.3)

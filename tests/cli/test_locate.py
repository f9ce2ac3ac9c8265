"""`anmloc locate` on files as MATLAB and NumPy save them."""

import gzip
import io
import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import anmloc
from anmloc_service.cli.locate_flags import FLAGS
from files.savers import save_npz, save_v73
from request.bodies import RX, TX, G, N, channel, fields, json_fields, miss, noise, paths_fields

Y, F = fields()["received"], fields()["pilots"]
MATLAB = {"y": Y.transpose(1, 2, 0), "F": F.transpose(1, 2, 0), "fc": np.array([[28e9]])}
RADIO = "--carrier-hz 28e9 --subcarrier-spacing-hz 5e6"
AS_MATLAB = "--received y --pilots F --axes antenna,symbol,subcarrier"


SAVERS = pytest.mark.parametrize("save", [scipy.io.savemat, save_v73, save_npz])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.savemat("c.mat", MATLAB | {"note": "text"})
    Path("r.json").write_text(json.dumps(json_fields()))


def test_a_capture_to_a_summary_and_a_plot(locate):
    text = locate(f"c.mat {AS_MATLAB} {RADIO} --plot scene.svg")
    facts = {line[:12].strip(): line[13:] for line in text.split("\n\n")[0].splitlines()}
    assert facts["input"].endswith(
        "12 subcarriers of 5 MHz, 8 station and 6 device elements, 9 symbols"
    )
    assert miss(json.loads(f"[{facts['position'][1:].partition(')')[0]}]")) < 0.02
    assert float(facts["orientation"].split()[0]) == pytest.approx(166.16, abs=0.1)
    direct = next(line.split() for line in text.splitlines() if line.startswith("los"))
    assert [float(n) for n in direct[1:4]] == pytest.approx([41.26, 14.04, 27.88], abs=0.1)
    assert ElementTree.parse("scene.svg").getroot().tag.endswith("svg")


def test_json_output_is_the_result_alone_also_through_a_service(locate, service_url):
    Path("p.json").write_text(json.dumps(paths_fields()))
    for command in ("r.json", f"r.json --url {service_url}", f"p.json --url {service_url}"):
        assert (
            miss(anmloc.Result.model_validate_json(locate(f"{command} --json")).position_m) < 0.02
        )


def test_no_fix_is_a_result_with_its_reason(locate):
    np.save("silence.npy", np.zeros((N, RX, TX), complex))
    text = locate(f"silence.npy {RADIO} --plot scene.svg")
    assert "none: no position" in text
    assert "warning (" in text
    assert "note: Without --pilots" in text


def test_forgotten_axes_are_suggested_only_beside_a_poor_fix(locate):
    np.savez("right.npz", received=Y[:, :, :TX], pilots=F[:, :, :TX])
    assert "note:" not in locate(f"right.npz {RADIO}")
    np.savez("wrong.npz", received=MATLAB["y"], pilots=MATLAB["F"][:RX])
    assert "note: Without --axes" in locate(f"wrong.npz {RADIO}")


@SAVERS
def test_every_format_gives_the_same_request_whatever_the_files_name(request_of, save):
    save("capture.dat", MATLAB | {"note": "text"})
    flags = f"{AS_MATLAB} --carrier-hz fc --subcarrier-spacing-hz 5e6"
    assert request_of(f"capture.dat {flags}") == anmloc.Request(**fields())


@pytest.mark.parametrize("save", [scipy.io.savemat, save_v73])
def test_fields_of_structs(request_of, save):
    save("s.mat", {"run": {"rx": {"y": Y}, "F": F, "name": "first"}})
    command = f"s.mat --received run.rx.y --pilots run.F {RADIO}"
    assert request_of(command) == anmloc.Request(**fields())


@pytest.mark.parametrize("dtype", [float, bool])
def test_sparse_pilots(request_of, dtype):
    scipy.io.savemat("s.mat", {"received": Y, "pilots": scipy.sparse.eye(TX, G, dtype=dtype)})
    assert request_of(f"s.mat {RADIO}") == anmloc.Request(**fields(pilots=np.eye(TX, G)))


@SAVERS
def test_a_wrong_name_lists_the_variables_with_their_shapes(locate, save):
    save("w.mat", MATLAB | {"note": "text", "bandwidth_hz": np.ones((1, 1))})
    message = locate(f"w.mat --received Y {RADIO}", 1)
    assert all(part in message for part in ('"Y"', "y (6, 9, 12)", "F (8, 9, 12)", "note ("))
    assert "bandwidth_hz (1, 1)" in message
    assert "not an array of numbers" in locate(f"w.mat --received note {RADIO}", 1)


@SAVERS
@pytest.mark.parametrize("kept", [0, 100, 200, 5000])
def test_a_file_cut_short(locate, save, kept):
    save("w.mat", MATLAB)
    Path("w.mat").write_bytes(Path("w.mat").read_bytes()[:kept])
    assert "w.mat" in locate(f"w.mat {AS_MATLAB} {RADIO}", 1)


def test_element_counts_come_from_the_shapes(request_of):
    def counts(flags="", **variables):
        np.savez("e.npz", **variables)
        request = request_of(f"e.npz {RADIO} {flags}")
        return request.base_station.array.elements, request.device.array.elements

    assert counts(received=Y, pilots=F) == (TX, RX)
    assert counts("--link UPLINK --steering 3gpp", received=Y, pilots=F) == (RX, TX)
    assert counts("--axes subcarrier,antenna,symbol", received=Y, pilots=F[0]) == (TX, RX)
    as_many_subcarriers_as_elements = {"received": Y[:TX], "pilots": F[0]}
    assert counts("--axes subcarrier,antenna,symbol", **as_many_subcarriers_as_elements) == (TX, RX)
    assert counts(received=Y[..., 0], pilots=F[..., 0]) == (TX, RX)
    assert counts(received=Y[:, :2], pilots=F, combiners=noise(5, 2, G)) == (TX, 5)
    assert counts("--device-elements 1", received=channel()[:, 0]) == (TX, 1)
    batch = channel().transpose(1, 2, 0)[None, :, None, :, None]
    assert counts("--axes rx_antenna,tx_antenna,subcarrier", received=batch) == (TX, RX)


def test_flags_set_and_override_every_field(request_of):
    flags = """--subcarrier-indices -12,-10,...,10 --station-position-m -3,4.5 --clock unknown
        --station-orientation-rad -1e-2 --station-spacing-m 0.004 --device-spacing-wavelengths 0.7
        --method dcs-somp --num-paths 3 --noise-variance 2 --speed-of-light-m-s 3e8
        --los-power-at-1m-db -61 --los-exponent 1.8 --los-std-db 3 --steering 3gpp"""
    expected = fields(
        subcarrier_indices=range(-12, 12, 2),
        base_station={
            "position_m": [-3, 4.5],
            "orientation_rad": -0.01,
            "array": {"elements": TX, "spacing_m": 0.004},
        },
        device={"array": {"elements": RX, "spacing_wavelengths": 0.7}},
        los_path_loss={"power_at_1m_db": -61, "exponent": 1.8, "std_db": 3},
        **{"clock": "unknown", "method": "dcs-somp", "steering": "3gpp"},
        **{"num_paths": 3, "noise_variance": 2, "speed_of_light_m_s": 3e8},
    )
    assert request_of(f"c.mat {AS_MATLAB} {RADIO} {flags}") == anmloc.Request(**expected)
    assert request_of(f"r.json {flags}") == anmloc.Request(**expected)
    assert request_of("r.json --bandwidth-hz 1.2e6").spacing_hz == 1e5
    covered = {flag.pointer.split("/")[1] for flag in FLAGS}
    assert set(anmloc.Request.model_fields) - covered == {"format_version"}


def test_a_request_gzipped_piped_or_inside_a_simulation(request_of, monkeypatch):
    content = Path("r.json").read_bytes()
    Path("r.json.gz").write_bytes(gzip.compress(content))
    Path("s.json").write_text(json.dumps({"request": json_fields(), "truth": {}}), "utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    for name in ("r.json.gz", "s.json", "-"):
        assert request_of(name) == anmloc.Request(**fields())


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("missing.mat", "missing.mat: No such file"),
        (".", "Is a directory"),
        ("c.mat", "--received: name the samples' variable; c.mat holds y (6, 9, 12)"),
        (f"c.mat {AS_MATLAB}", "--carrier-hz: this flag is required"),
        (f"c.mat {AS_MATLAB} --carrier-hz 28e9", "--subcarrier-spacing-hz or --bandwidth-hz"),
        (f"c.mat {AS_MATLAB} {RADIO} --carrier-hz 28", "--carrier-hz: expected 1e+06"),
        (f"c.mat {AS_MATLAB} {RADIO} --carrier-hz 28ns", "Hz, kHz, MHz or GHz"),
        (f"c.mat {AS_MATLAB} {RADIO} --link uplink", "--steering: required"),
        (f"c.mat {AS_MATLAB} {RADIO} --link up", '--link: expected one of "downlink"'),
        (f"c.mat {AS_MATLAB} {RADIO} --device-elements 7", "--received: expected"),
        (f"c.mat {AS_MATLAB} {RADIO} --subcarrier-indices 0,2,...,23", "do not end at 23"),
        (f"c.mat {AS_MATLAB} {RADIO} --axes antenna,symbols,subcarrier", '"symbol"?'),
        (f"c.mat --received y --pilots F {RADIO}", "yours --axes antenna,symbol,subcarrier and"),
        (f"c.mat --received y --axes antenna,symbol,subcarrier {RADIO}", "without pilots"),
        (f"c.mat --received fc {RADIO}", "got real ones"),
        ("r.json --received y", "r.json is JSON"),
        ("r.json --num-paths 99", "--num-paths: expected"),
        ("r.json --plot scene.jpg", ".svg, .png, .pdf"),
        ("r.json --csv r.json", "would be overwritten"),
        ("r.json --plot nowhere/scene.svg", "no folder nowhere"),
    ],
)
def test_a_slip_is_one_line(locate, command, words):
    assert words in locate(command, 1)


def test_octaves_default_format_and_pickles_are_refused(locate):
    Path("o.mat").write_text("# Created by Octave 7.3.0\n# name: y\n")
    assert "save -v7" in locate("o.mat", 1)
    np.savez("p.npz", received=np.array([{}], object))
    assert "received (object)" in locate(f"p.npz {RADIO}", 1)


def test_help_loads_no_numerics():
    command = [sys.executable, "-X", "importtime", "-m", "anmloc_service", "locate", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--carrier-hz" in ran.stdout
    assert "numpy" not in ran.stderr

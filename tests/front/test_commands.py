"""`anmloc simulate`, and the routes that serve a simulation and a plot."""

import io
import json
from pathlib import Path

import httpx
import pytest

from anmloc.plot import Site, render_svg
from anmloc.result import Result
from anmloc_service.cli import main

SCENE = Path(__file__).parents[2] / "examples" / "scene.json"


@pytest.fixture
def http(service_url):
    with httpx.Client(base_url=service_url, trust_env=False, timeout=60) as http:
        yield http


def test_the_command_and_the_route_simulate_alike(http, capsys):
    assert main(["simulate", str(SCENE), "--seed", "4", "--snr-db", "-3", "--with-truth"]) == 0
    written = json.loads(capsys.readouterr().out)
    scene = json.loads(SCENE.read_text()) | {"seed": 4, "snr_db": -3}
    served = http.post("/v1/simulations", json=scene).json()
    assert written["request"] == served["request"]
    assert written["truth"]["position_m"] == served["truth"]["position_m"] == [35, -8]
    assert written["crlb"]["position_m"] == pytest.approx(served["crlb"]["position_m"])


def test_a_written_request_gets_a_fix_and_a_plot_in_its_own_frame(http, tmp_path, capsys):
    scene, request = tmp_path / "scene.json", tmp_path / "request.json"
    station = {"position_m": [2, -1], "orientation_rad": 0.3}
    scene.write_text(json.dumps({"base_station": station, "link": "uplink"}), encoding="utf-16")
    assert main(["simulate", str(scene), "-o", str(request)]) == 0
    assert "The device is at (20, 5) m" in capsys.readouterr().out
    job = http.post("/v1/localizations", content=request.read_bytes()).json()
    assert job["result"]["position_m"] == pytest.approx([20, 5], abs=0.05)

    plot = http.get(f"/v1/localizations/{job['id']}/plot.svg")
    assert plot.headers["content-type"] == "image/svg+xml"
    assert plot.text == render_svg(Site(stations=[station], link="uplink"), Result(**job["result"]))
    assert "Station, receiving" in plot.text


def test_a_scene_too_large_is_refused(http):
    refusal = http.post("/v1/simulations", json={"subcarriers": 16384})
    assert refusal.status_code == 422
    assert "got 16384 x 16 x 16" in refusal.json()["errors"][0]["message"]


@pytest.mark.parametrize(
    ("arguments", "stdin", "words"),
    [
        (["absent.json"], b"", "absent.json: No such file"),
        (["-"], b"{", "not valid JSON"),
        (["-"], b'{"snr": 3}', "snr_db"),
        (["--snr-db", "nan"], b"", "snr_db: expected a finite number"),
        (["--seed", "-1"], b"", "seed: expected"),
    ],
)
def test_a_slip_is_one_line_and_leaves_the_output_file_alone(
    arguments, stdin, words, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin)))
    Path("kept.json").write_text("kept")
    assert main(["simulate", *arguments, "-o", "kept.json"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert Path("kept.json").read_text() == "kept"

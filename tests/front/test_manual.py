"""The README and the pages on conventions and simulation, run as they are written."""

import ast
import cmath
import json
import math
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import anmloc
from anmloc_service.cli import main
from plot.reading import stated_pose
from request.street import End, down_each_column, street_channel

ROOT = Path(__file__).parents[2]
needs_curl = pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def block(name, language, word="", url="http://127.0.0.1:8000"):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE)
    (found,) = (text for text in blocks if word in text)
    return found.replace("http://127.0.0.1:8000", url)


def shell(command):
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    return subprocess.check_output(command, shell=True, cwd=ROOT, env=environment, text=True)


def python(example):
    exec(example, names := {})
    return names


class Rounded(str):
    def __eq__(self, value):
        return abs(float(self) - value) <= 0.6 * 10 ** -len(self.partition(".")[2])


def cut_to(shown, full):
    if isinstance(shown, dict):
        return {name: cut_to(part, full[name]) for name, part in shown.items()}
    if isinstance(shown, list):
        return [cut_to(*parts) for parts in zip(shown, full, strict=True)]
    return full


@needs_curl
def test_the_readmes_curl_call_gives_the_answer_shown(service_url):
    answer = json.loads(shell(block("README.md", "sh", "curl", service_url)))
    shown = json.loads(block("README.md", "json"), parse_float=Rounded)
    assert shown == cut_to(shown, answer)
    assert answer["result"]["position_m"] == pytest.approx([36, 15, 1.5], abs=0.05)


def test_the_readmes_python(service_url):
    names = python(block("README.md", "python", url=service_url))
    for result in (names["result"], names["remote"]):
        assert (*result.position_m, result.orientation_rad) == pytest.approx((20, 5, 0.2), abs=0.03)


def test_the_readmes_way_from_a_matlab_file_to_a_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    device = {"position_m": [12, -3], "orientation_rad": 2.5, "array": {"elements": 8}}
    capture = anmloc.simulate({"device": device}).request
    y, pilots = (array.transpose(1, 2, 0) for array in (capture.received, capture.pilots))
    scipy.io.savemat("capture.mat", {"y": y, "F": pilots})
    assert main(shlex.split(block("README.md", "sh", ".mat").replace("\\\n", " "))[1:]) == 0
    x, y, facing_deg = stated_pose(Path("scene.svg").read_text(encoding="utf-8"))
    assert (x, y, math.radians(facing_deg)) == pytest.approx((12, -3, 2.5), abs=0.05)


def test_the_readmes_way_from_a_sionna_file_to_a_plot(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    station = End([0, 1, 6], [0.2, 0.1, 0.05], down_each_column(4, 8, 0.7), looks=2)
    device = End([21, -3, 1.5], [2.7, 0.2, -0.3], down_each_column(2, 3), looks=2)
    h = street_channel(np.arange(-16, 16) * 3.125e6, station, device)
    cfr = h.transpose(1, 2, 0)[None, :, None, :, None]
    np.savez("sionna_cfr.npz", cross=cfr, station_m=station.position, station_rad=station.angles)
    command = shlex.split(block("README.md", "sh", "sionna").replace("\\\n", " "))[1:]
    assert main([*command, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["position_m"] == pytest.approx(device.position, abs=0.02)
    angles = [result[name] for name in ("orientation_rad", "tilt_rad", "roll_rad")]
    assert angles == pytest.approx(device.angles, abs=0.01)
    assert Path("scene.png").read_bytes().startswith(b"\x89PNG")


def test_the_conventions_example_and_what_each_slip_does_to_it(capsys):
    example = block("docs/conventions.md", "python")
    names = python(example)
    assert f"# {capsys.readouterr().out}" in example

    def localized(**changes):
        return anmloc.localize(names["request"] | changes)

    def pose(**changes):
        result = localized(**changes)
        return complex(*result.position_m), cmath.rect(1, result.orientation_rad)

    channel, facing = names["channel"], cmath.rect(1, -2.8)
    turned = pytest.approx((8 + 2j, -facing), abs=1e-3)
    assert pose(steering="hermitian") == turned
    assert pose(received=channel[:, ::-1]) == turned
    mirrored = pytest.approx(8 - 2j, abs=1e-3)
    assert pose(received=channel[:, :, ::-1])[0] == mirrored
    uplink = {"link": "uplink", "received": channel.transpose(0, 2, 1)}
    assert pose(**uplink) == pytest.approx((8 + 2j, facing), abs=1e-3)
    assert pose(**uplink, steering="hermitian")[0] == mirrored
    for backwards in (channel.conj(), channel[::-1]):
        last = localized(received=backwards).paths[-1]
        assert last.toa_s == pytest.approx(1 / 3e6 - math.hypot(8, 2) / 299792458, rel=1e-5)


def test_the_symptoms_of_swapped_ends_and_of_rows_from_the_bottom():
    station = End([0, 0, 6], [0, 0, 0], down_each_column(4, 4))
    device = End([20, 5, 2], [2.9, 0, 0], down_each_column(4, 4))
    h = street_channel(np.arange(64) * 3e6, device, station)

    def position(received=h, link="uplink"):
        panel = {"type": "upa", "rows": 4, "columns": 4}
        ends = {
            "base_station": {"position_m": [0, 0, 6], "array": panel},
            "device": {"array": panel},
        }
        radio = {"carrier_hz": 28e9, "subcarrier_spacing_hz": 3e6, "steering": "3gpp"}
        return anmloc.localize(ends | radio | {"link": link, "received": received}).position_m

    assert position() == pytest.approx((20, 5, 2), abs=0.02)
    from_bottom = h.reshape(64, 4, 4, 16)[:, :, ::-1].reshape(h.shape)
    assert position(from_bottom) == pytest.approx((20, 5, 10), abs=0.02)
    as_device_sees = -(20 + 5j) * cmath.rect(1, -2.9)
    for x, y, _ in (position(link="downlink"), position(h.transpose(0, 2, 1))):
        assert complex(x, y) == pytest.approx(as_device_sees, abs=0.02)


@needs_curl
def test_the_simulation_pages_question(service_url):
    crlb = ast.literal_eval(shell(block("docs/simulation.md", "sh", url=service_url)))
    simulation = anmloc.simulate(json.loads(page("examples/scene.json")))
    assert crlb["position_m"] == pytest.approx(simulation.crlb.position_m)
    miss_m = math.dist(anmloc.localize(simulation.request).position_m, (35, -8))
    assert miss_m < 3 * crlb["position_m"]


def test_the_simulation_page_has_every_field():
    text = page("docs/simulation.md")
    assert [name for name in anmloc.SimulationRequest.model_fields if f"`{name}`" not in text] == []


def test_the_readme_lists_every_page_and_every_link_leads_somewhere():
    pages = [f"docs/{path.name}" for path in ROOT.glob("docs/*.md")]
    assert [name for name in pages if f"({name})" not in page("README.md")] == []

    def leads_somewhere(source, link):
        file, _, anchor = link.partition("#")
        target = (ROOT / source).parent / file if file else ROOT / source
        if not (anchor and target.exists()):
            return target.exists()
        headings = re.findall(r"^#+ (.*)", page(target), re.MULTILINE)
        return anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]

    links = [
        (source, link)
        for source in ["README.md", *pages]
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page(source))
    ]
    assert [link for link in links if not leads_somewhere(*link)] == []

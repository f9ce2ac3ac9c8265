"""The manual's examples, run as they are written."""

import math
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import httpx
import numpy as np
import pytest
import scipy.io

import anmloc
from anmloc_service.cli import main
from request.bodies import channel, fields, miss, noise
from request.street import End, down_each_column, street_channel

DOCS = Path(__file__).parents[2] / "docs"
DEEPMIMO = SimpleNamespace(ChannelParameters=dict)


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def blocks(name, language, url="http://127.0.0.1:8000"):
    text = page(name).replace("http://127.0.0.1:8000", url)
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run(*examples, **names):
    for example in examples:
        exec(example, names)
    return names


def block(name, language, word):
    (found,) = (text for text in blocks(name, language) if word in text)
    return found


def locate(command, capsys):
    assert main(shlex.split(command.replace("\\\n", " "))[1:]) == 0
    return capsys.readouterr().out


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(DOCS.parent / "examples")


def test_the_python_page(service_url, capsys):
    names = run(*blocks("python.md", "python", service_url))
    for name in ("result", "again", "from_paths", "remote"):
        assert names[name].position_m == pytest.approx((20, 5), abs=0.05)
        assert names[name].orientation_rad == pytest.approx(0.2, abs=0.01)
    truths = {"in_space": (32, 5, 1.5), "joint": (26, 18, 1.5), "around_corner": (36, 15, 1.5)}
    for name, truth in truths.items():
        assert names[name].position_m == pytest.approx(truth, abs=0.2)
    for track in (names["track"], names["remote_track"]):
        assert [result.position_m[0] for result in track] == pytest.approx([18, 19, 20], abs=0.05)
    assert names["error_m"] < 4 * names["made"].crlb.position_m
    assert f"# {capsys.readouterr().out.splitlines()[-1]}\n" in page("python.md")
    assert [name for name in anmloc.__all__ if name not in page("python.md")] == []


@pytest.mark.parametrize(
    ("name", "route", "truth"),
    [
        ("space", "", (32, 5, 1.5)),
        ("stations", "/from-stations", (26, 18, 1.5)),
        ("corner", "", (36, 15, 1.5)),
        ("paths", "/from-paths", (20, 5)),
    ],
)
def test_an_example_on_its_route(name, route, truth, service_url):
    assert re.search(rf"POST /v1/localizations{route}` .*examples/{name}.json", page("api.md"))
    body = Path(f"examples/{name}.json").read_bytes()
    url = f"{service_url}/v1/localizations{route}?wait=60"
    result = httpx.post(url, content=body, trust_env=False, timeout=70).json()["result"]
    assert result["fix"] == "consistent"
    assert math.dist(result["position_m"], truth) < 3 * result["crlb"]["position_m"]


def test_the_sionna_recipe_from_its_channel_on(capsys):
    station = End([-40, 3, 7], [-0.1, 0.15, 0], down_each_column(4, 8), looks=2)
    device = End([-15, -3, 1.5], [2.8, -0.2, 0.3], down_each_column(2, 2))
    h = street_channel(np.arange(-64, 64) * 1.92e6, station, device)
    cfr = h.transpose(1, 2, 0)[None, :, None, :, None, :]
    np.savez("sionna.npz", cfr=cfr, station_m=station.position, station_rad=station.angles)
    text = locate(block("recipes.md", "sh", "sionna.npz"), capsys)
    assert printed_position(text) == pytest.approx(device.position, abs=0.02)


def test_the_deepmimo_recipe_from_its_channels_on():
    source = block("recipes.md", "python", "dm.ChannelParameters")
    params = run(re.search(r"params = .*^\)", source, re.S | re.M)[0], dm=DEEPMIMO, np=np)["params"]

    def end(position, antenna):
        (columns, rows), antenna["spacing"] = antenna["shape"], 0.5
        places = [(y / 2, z / 2) for z in range(rows) for y in range(columns)]
        return End(position, np.radians(antenna["rotation"][::-1]), places)

    station, device = end([-40, 3, 7], params["bs_antenna"]), end([-9, 0, 1], params["ue_antenna"])
    h = street_channel(np.arange(0, 512, 4) * 200e6 / 512, station, device)
    dataset = SimpleNamespace(rt_params={"frequency": 28e9}, tx_pos=np.array([station.position]))
    given = {"params": params, "dataset": dataset, "channels": h.transpose(1, 2, 0)[None]}
    (result,) = run(block("recipes.md", "python", "def panel"), **given)["results"]
    assert result.position_m == pytest.approx(device.position, abs=0.02)
    angles = (result.orientation_rad, result.tilt_rad, result.roll_rad)
    assert angles == pytest.approx(device.angles, abs=0.01)


def test_the_srs_recipes():
    station = End([0, 0, 10], [0, math.radians(8), 0], down_each_column(4, 8, 0.7), looks=2)
    handset = End([25, -3, 1.5], [0, 0, 0], [(0, 0)], looks=2)

    def estimate(indices):
        return street_channel(indices * 120e3, handset, station, bias_s=90e-9)

    names = run(block("recipes.md", "python", "comb_offset"), h=estimate(4 * np.arange(400)))
    groups = estimate(24 * np.arange(66)).T
    matrix = (5000 * np.stack([groups.real, groups.imag], axis=-1)).round().astype("<i2").tobytes()
    sizes = {"prg_size": 2, "num_prgs": 66, "num_ports": 2, "num_antennas": 64}
    from_fapi = run(block("recipes.md", "python", "prg_size"), matrix=matrix, **sizes, **names)
    for result in (names["result"], from_fapi["result"]):
        assert result.position_m == pytest.approx(handset.position, abs=0.3)
        assert result.clock_bias_s == pytest.approx(90e-9, abs=1e-9)


@pytest.fixture
def matlab_capture():
    """The radio that the manual's MATLAB examples describe."""
    pilots = fields()["pilots"]
    received = channel(spacing_hz=100e6 / len(pilots) * 299792458 / 3e8) @ pilots
    received += 0.02 * noise(*received.shape)
    scipy.io.savemat(
        "capture.mat", {"y": received.transpose(1, 2, 0), "F": pilots.transpose(1, 2, 0)}
    )


def printed_position(text):
    return [float(number) for number in re.search(r"\(([-\d., ]+)\) m", text)[1].split(",")]


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_the_octave_recipe(matlab_capture, service_url):
    (recipe,) = blocks("recipes.md", "matlab", service_url)
    Path("recipe.m").write_text(f"load capture.mat\n{recipe}")
    ran = subprocess.run(["octave-cli", "--norc", "recipe.m"], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert miss(printed_position(ran.stdout)) < 0.02


def test_the_command_line_page(matlab_capture, capsys):
    def run_block(word):
        return locate(block("cli.md", "sh", word), capsys)

    assert miss(printed_position(run_block("capture.mat"))) < 0.02
    assert printed_position(run_block("paths.csv")) == pytest.approx((20, 5), abs=0.02)
    assert printed_position(run_block("--map")) == pytest.approx((36, 15, 1.5), abs=0.2)
    np.savez("walk.npz", h=channel() + 0.02 * noise(3, *channel().shape))
    assert "3 consistent" in run_block("walk.npz")
    track = np.loadtxt("track.csv", delimiter=",", skiprows=1, usecols=(2, 3))
    assert [miss(position) < 0.05 for position in track] == [True] * 3


@pytest.mark.parametrize("command", ["demo", "serve", "worker", "locate", "simulate", "benchmark"])
def test_the_command_line_page_has_every_option_and_no_other(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    options = set(re.findall(r"^  (?:-\w[^,]*, )?(--[\w-]+)", capsys.readouterr().out, re.M))
    (section,) = [s for s in page("cli.md").split("\n## ") if f" {command}`" in s.split("\n")[0]]
    documented = set(re.findall(r"`(--[\w-]+)", section)) | {"--help"}
    if command == "locate":  # the second table of flags holds for both ends
        both_ends = section.partition("exists for the device too")[2].partition("###")[0]
        documented |= {f"--device-{name}" for name in re.findall(r"`--station-([\w-]+)", both_ends)}
        documented -= {"--device-", "--station-"}
    if command == "simulate":
        options.add("--no-send-map")
    assert options == documented - ({"--host", "--port"} if command == "worker" else set())

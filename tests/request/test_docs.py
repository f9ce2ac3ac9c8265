"""The manual's examples, run as they are written."""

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
from request.bodies import ORIENTATION, POSITION, RX, TX, channel, fields, miss, noise

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def blocks(name, language, url="http://127.0.0.1:8000"):
    text = page(name).replace("http://127.0.0.1:8000", url)
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run(*examples, **names):
    for example in examples:
        exec(example, names)
    return names


def test_the_python_page(service_url, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = run(*blocks("python.md", "python", service_url))
    for name in ("result", "again", "from_paths", "remote"):
        assert names[name].position_m == pytest.approx((20, 5), abs=0.05)
        assert names[name].orientation_rad == pytest.approx(0.2, abs=0.01)
    assert names["error_m"] < 4 * names["made"].crlb.position_m
    assert f"# {capsys.readouterr().out.splitlines()[-1]}\n" in page("python.md")
    assert [name for name in anmloc.__all__ if name not in page("python.md")] == []


def test_the_sionna_recipe_from_its_channel_on():
    _, recipe, _, _ = blocks("recipes.md", "python")
    free_space = 299792458 / 28e9 / (4 * np.pi) / 10
    h = free_space * channel(np.arange(-64, 64), spacing_hz=1.92e6, sign=+1)
    result = run(recipe, cfr=h.transpose(1, 2, 0)[None, :, None, :, None, :])["result"]
    in_world = complex(-20, 1) + complex(*POSITION) * np.exp(0.1j)
    assert abs(complex(*result.position_m) - in_world) < 0.05
    assert result.orientation_rad == pytest.approx(ORIENTATION + 0.1, abs=0.01)


def test_the_srs_recipes():
    _, _, from_array, from_fapi = blocks("recipes.md", "python")

    def estimate(indices):
        h = channel(indices, spacing_hz=120e3, uplink=True, sign=+1)
        late = np.exp(-2j * np.pi * indices * 120e3 * 90e-9)[:, None, None]
        return h * late + 0.01 * noise(*h.shape)

    names = run(from_array, h=estimate(4 * np.arange(400)))
    groups = estimate(24 * np.arange(66)).T
    matrix = (5000 * np.stack([groups.real, groups.imag], axis=-1)).round().astype("<i2").tobytes()
    sizes = {"prg_size": 2, "num_prgs": 66, "num_ports": RX, "num_antennas": TX}
    for result in (names["result"], run(from_fapi, matrix=matrix, **sizes, **names)["result"]):
        assert miss(result.position_m) < 0.2
        assert result.clock_bias_s == pytest.approx(90e-9, abs=1e-9)


@pytest.fixture
def matlab_capture(tmp_path, monkeypatch):
    """The radio that the manual's MATLAB examples describe."""
    monkeypatch.chdir(tmp_path)
    pilots = fields()["pilots"]
    received = channel(spacing_hz=100e6 / len(pilots) * 299792458 / 3e8) @ pilots
    received += 0.02 * noise(*received.shape)
    scipy.io.savemat(
        "capture.mat", {"y": received.transpose(1, 2, 0), "F": pilots.transpose(1, 2, 0)}
    )


def printed_position(text):
    return [float(number) for number in re.search(r"\((\S+), (\S+)\) m", text).groups()]


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_the_octave_recipe(matlab_capture, service_url):
    (recipe,) = blocks("recipes.md", "matlab", service_url)
    Path("recipe.m").write_text(f"load capture.mat\n{recipe}")
    ran = subprocess.run(["octave-cli", "--norc", "recipe.m"], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert miss(printed_position(ran.stdout)) < 0.02


def test_the_command_line_page(matlab_capture, capsys):
    command = next(block for block in blocks("cli.md", "sh") if "capture.mat" in block)
    assert main(shlex.split(command.replace("\\\n", " "))[1:]) == 0
    assert miss(printed_position(capsys.readouterr().out)) < 0.02


@pytest.mark.parametrize("command", ["demo", "serve", "worker", "locate", "simulate", "benchmark"])
def test_the_command_line_page_has_every_option_and_no_other(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    options = set(re.findall(r"^  (?:-\w[^,]*, )?(--[\w-]+)", capsys.readouterr().out, re.M))
    (section,) = [s for s in page("cli.md").split("\n## ") if f" {command}`" in s.split("\n")[0]]
    documented = set(re.findall(r"`(--[\w-]+)", section)) | {"--help"}
    assert options == documented - ({"--host", "--port"} if command == "worker" else set())

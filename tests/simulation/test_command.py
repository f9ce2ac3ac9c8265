"""`anmloc simulate` with named scenes and map files, and the example in docs/simulation.md."""

import json
import re
from pathlib import Path

import pytest

from anmloc.simulation import named_scene
from anmloc_service.cli import main

# Along the equator and a meridian, by WGS 84.
EAST_M, NORTH_M = 111_319.49, 110_574.28


def written(capsys, *arguments):
    assert main(["simulate", *arguments, "--with-truth"]) == 0
    return json.loads(capsys.readouterr().out)


def test_buildings_in_degrees_give_the_paths_that_they_give_in_metres(tmp_path, capsys):
    scene = named_scene("street-corner")
    features = [
        {
            "type": "Feature",
            "properties": {"height": wall["top_m"]},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[9 + x / EAST_M, y / NORTH_M] for x, y in wall["points_m"]]],
            },
        }
        for wall in scene["map"].pop("walls")
    ]
    bare, buildings = tmp_path / "scene.json", tmp_path / "buildings.geojson"
    bare.write_text(json.dumps(scene))
    buildings.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    read = written(capsys, str(bare), "--map", str(buildings), "--origin", "0,9deg")
    named = written(capsys, "street-corner", "--snr-db", "10dB")
    delays_s = [[path["toa_s"] for path in each["truth"]["paths"]] for each in (read, named)]
    assert delays_s[0] == pytest.approx(delays_s[1], abs=1e-11)
    assert read["crlb"]["position_m"] == pytest.approx(named["crlb"]["position_m"], rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["street_corner"], "none of the scenes paper, mast, three-stations, street-corner"),
        (["--origin", "48,11"], "expected --map with it"),
        (["--map", "absent.geojson"], "absent.geojson: No such file"),
        (["list.json"], "expected a scene as a JSON object"),
    ],
)
def test_a_slip_is_named(arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("list.json").write_text('["mast"]')
    assert main(["simulate", *arguments]) == 1
    assert words in capsys.readouterr().err


def test_the_manuals_second_station_prints_what_it_shows(capsys):
    page = (Path(__file__).parents[2] / "docs/simulation.md").read_text(encoding="utf-8")
    example = re.search(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)[1]
    exec(example, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^# (.*)", example, re.MULTILINE)

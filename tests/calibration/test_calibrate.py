"""`anmloc.calibrate` and `anmloc calibrate`, as a user meets them."""

import json
import math
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import anmloc
from anmloc_service.cli import main
from calibration.surveys import Site

# A weak signal keeps the uncalibrated fixes, which find many false paths, quick.
QUICK = {"snr_db": 6, "subcarriers": 32, "spacing_hz": 3e6, "bounces": 2}


@pytest.fixture
def one_fold(monkeypatch):
    """The uncalibrated fixes take most of the time, and one test of all the folds is enough."""
    monkeypatch.setattr("anmloc.calibration._ENOUGH_TESTS", 2)


def codes(calibration):
    return [warning.code for warning in calibration.warnings]


def test_new_places_are_located_and_bad_snapshots_are_named():
    site, steps = Site(**QUICK), []
    fields = site.survey(site.places(14), blocked=[3])
    fields["positions_m"][6] += [4, -5]
    fields["received"][9] = np.nan
    calibration = anmloc.calibrate(fields, progress=lambda *step: steps.append(step))

    assert steps == [(done, len(steps)) for done in range(1, len(steps) + 1)]
    assert calibration.after.snapshots == 14
    assert codes(calibration) == ["no_direct_path"]
    assert "snapshot 3, 6, 9 " in calibration.warnings[0].message
    assert (calibration.before.position_m or math.inf) > 3
    assert calibration.after.position_m < 0.15
    assert calibration.after.direction_rad < 0.01
    station, places = {"base_station": calibration.base_station}, site.places(5)
    results = [anmloc.localize(site.radio() | station | {"received": site.hear(p)}) for p in places]
    misses = np.array([result.position_m for result in results]) - places[:, :2]
    assert np.median(np.linalg.norm(misses, axis=1)) < 0.15


def test_few_and_similar_places_are_called_so(one_fold):
    site = Site(**QUICK)
    calibration = anmloc.calibrate(site.survey(site.places(4, sector=0.05).repeat(2, axis=0)))
    assert calibration.places == 4
    assert {"few_places", "similar_places"} <= set(codes(calibration))


def test_a_station_in_the_wrong_place_leaves_an_error(one_fold):
    site = Site(**QUICK | {"snr_db": 10})
    fields = site.survey(site.places(8))
    fields["base_station"]["position_m"][0] += 1.0
    assert "error_remains" in codes(anmloc.calibrate(fields))


@pytest.mark.parametrize("slip", ["order", "steering", "clock", "noise"])
def test_samples_that_contradict_the_places_are_refused(slip):
    site = Site(**QUICK, clock="unknown" if slip == "clock" else "synchronized")
    fields = site.survey(site.places(12))
    fields |= {
        "order": {"positions_m": fields["positions_m"][::-1]},
        "steering": {"steering": "hermitian"},
        "clock": {"clock": "synchronized"},
        "noise": {"received": site.rng.standard_normal((*fields["received"].shape, 2)) @ [1, 1j]},
    }[slip]
    with pytest.raises(anmloc.InvalidRequest, match="direct path where their place puts it"):
        anmloc.calibrate(fields)


@pytest.mark.parametrize(
    ("positions_m", "words"),
    [
        (None, "got none"),
        ([[1, 2]] * 3, r"each of 4 snapshots, got shape \(3, 2\)"),
        ([[1, 2, 3]] * 4, "give the station a z"),
        ([[1, 2], [3]] * 2, "uneven rows"),
        ([["1", "2"]] * 4, "not all real numbers"),
        ([[1, 2], [3, 4], [5, math.nan], [7, 8]], "positions_m.2: expected a finite number"),
        ([[1, 2], [3, -2], [5, 6], [7, 8]], "positions_m.1: .* the station's own"),
        ([[10, 2], [10, 2.01], [5, 6], [5, 6]], "too few places"),
    ],
)
def test_bad_positions(positions_m, words):
    site = Site()
    with pytest.raises(anmloc.InvalidRequest, match=words):
        anmloc.calibrate(site.survey(site.places(4)) | {"positions_m": positions_m})


def test_from_a_matlab_survey_to_a_fix(one_fold, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    site = Site(**QUICK)
    fields, place = site.survey(site.places(8)), site.places(1)[0]
    survey = {"H": fields["received"].transpose(2, 3, 1, 0), "xy": fields["positions_m"].T}
    savemat("survey.mat", survey | {"later": site.hear(place)})
    radio = "--carrier-hz 28GHz --subcarrier-spacing-hz 3MHz --link uplink --steering 3gpp"
    command = (
        "calibrate survey.mat --received H --axes rx_antenna,tx_antenna,subcarrier,snapshot"
        f" {radio} --station-position-m 3,-2 --station-orientation-rad 0.7"
    )
    assert main(shlex.split(command)) == 1
    assert "--positions-m" in capsys.readouterr().err

    assert main(shlex.split(f"{command} --positions-m xy --json -o station.json")) == 0
    out, err = capsys.readouterr()
    assert json.loads(out) == json.loads((tmp_path / "station.json").read_text())
    assert "on 2 snapshots left out" in err
    assert float(err.split("cable")[1].split()[0]) == pytest.approx(40, abs=1)

    command = f"locate survey.mat --received later {radio} --station station.json --json"
    assert main(shlex.split(command)) == 0
    assert math.dist(json.loads(capsys.readouterr().out)["position_m"], place[:2]) < 0.3


def test_one_snapshot_is_no_survey(capsys):
    assert main(["calibrate", "examples/request.json"]) == 1
    assert "snapshot axis" in capsys.readouterr().err


def test_the_manuals_recipe(one_fold, tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs/calibration.md").read_text(encoding="utf-8")
    simulate, commands, report, in_python = re.findall(r"^```\w+\n(.*?)^```", page, re.S | re.M)
    monkeypatch.chdir(tmp_path)
    exec(simulate, names := {})
    calibrate, locate = commands.replace("\\\n", "").splitlines()
    assert main(shlex.split(calibrate)[1:]) == 0
    printed = capsys.readouterr().out
    assert report.splitlines()[0] in printed
    assert float(printed.split("cable")[1].split()[0]) == pytest.approx(25, abs=0.1)
    assert main([*shlex.split(locate)[1:], "--json", "--jobs", "1"]) == 0
    found = [result["position_m"] for result in json.loads(capsys.readouterr().out)]
    assert np.median(np.linalg.norm(found - names["positions_m"], axis=1)) < 0.1

    exec(in_python, names)
    assert math.dist(names["result"].position_m, names["positions_m"][0]) < 0.3

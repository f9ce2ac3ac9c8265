"""Pictures as files, in notebooks and in threads, and their words."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest

from anmloc import PathsRequest
from anmloc.plot import Site, draw, render_svg, save
from plot import results
from plot.reading import stated_pose, words
from plot.results import KINDS

SITE = Site(stations=[{"position_m": (0, 0)}])


@pytest.mark.parametrize(
    ("name", "start"), [("a.svg", b"<?xml"), ("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")]
)
def test_the_suffix_chooses_the_format(tmp_path, name, start):
    save(draw({"paths": []}, KINDS["plain"]), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_the_headline_states_the_pose_and_can_be_left_out():
    assert stated_pose(render_svg(SITE, KINDS["plain"])) == [20, 5, 11.46]
    bare = " ".join(words(render_svg(SITE, KINDS["crowd"], captions=False)))
    assert "x (m)" in bare and "Consistent" not in bare and "Warning" not in bare


def test_warnings_are_shown_as_text_and_counted_when_too_many():
    warning = {"code": "a&b", "message": '</text><b id="x">\x00 $\\frac{$ and\n$x^2$'}
    shown = words(render_svg(SITE, results.result(warnings=[warning, *results.warnings(6)])))
    assert 'Warning (a&b): </text><b id="x"> $\\frac{$ and $x^2$' in shown
    assert "And 1 more warning." in shown


def test_threads_draw_the_same_file_and_leave_the_callers_settings_alone():
    alone = render_svg(SITE, KINDS["blocked"])
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        with ThreadPoolExecutor(3) as threads:
            assert set(threads.map(render_svg, [SITE] * 3, [KINDS["blocked"]] * 3)) == {alone}
        assert (matplotlib.rcParams["text.usetex"], matplotlib.rcParams["font.size"]) == (True, 30)


def test_matplotlib_is_imported_late_and_a_notebook_needs_no_pyplot():
    program = """
import sys, anmloc, anmloc.plot
assert "matplotlib" not in sys.modules
figure = anmloc.draw({"paths": []}, anmloc.Result.model_validate_json(sys.argv[1]))
assert figure._repr_png_().startswith(b"\\x89PNG")
assert not {"matplotlib.pyplot", "scipy"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", program, KINDS["plain"].model_dump_json()], check=True)


def test_a_site_is_stored_with_its_version_and_walls():
    stored = (
        '{"format_version":1,"stations":[{"position_m":[0.0,0.0,8.0],"orientation_rad":0.5,'
        '"tilt_rad":0.1,"roll_rad":0.0}],"link":"uplink","map":{"walls":[{"points_m":'
        '[[1.0,2.0],[3.0,2.0]],"top_m":9.0}],"floor_m":0.0,"ceiling_m":null}}'
    )
    station = {"position_m": [0, 0, 8], "orientation_rad": 0.5, "tilt_rad": 0.1}
    walls = {"walls": [{"points_m": [[1, 2], [3, 2]], "top_m": 9}], "floor_m": 0}
    request = PathsRequest(paths=[], base_station=station, link="uplink", map=walls)
    assert Site.of(request) == Site.model_validate_json(stored)

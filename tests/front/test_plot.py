"""The plot of every kind of result."""

import cmath
import itertools
import math

import numpy as np
import pytest

from anmloc.plot import render_svg
from front import results
from front.panel import Panel, pixels, words
from front.results import DEVICE, ELLIPSE, FACING, KINDS, SCATTERERS


def near(value):
    return pytest.approx(value, abs=0.005)


def test_station_device_and_paths_stand_where_the_axes_say():
    picture = render_svg(KINDS["plain"], (-3, 2), 0.7)
    scene = Panel(picture, "scene")
    assert scene.pose("station") == near((-3 + 2j, 0.7))
    assert scene.pose("device") == near((DEVICE, FACING))
    assert [scene.points(ray) for ray in scene.marks("los")] == [near([-3 + 2j, DEVICE])]
    legs = [scene.points(ray.find("{*}polyline")) for ray in scene.marks("single-bounce")]
    assert legs[::-1] == [near([-3 + 2j, point, DEVICE]) for point in SCATTERERS]
    assert [number.text for number in scene.marks("path-number")] == ["1", "2", "3"]
    assert {"x (m)", "y (m)", "Consistent fix"} <= set(words(picture))


@pytest.mark.parametrize("result", KINDS.values(), ids=KINDS)
def test_every_kind_of_result_has_equal_axes_with_labels_apart(result):
    picture = render_svg(result)
    assert "nan" not in picture and "inf" not in picture
    for name in ["scene", "inset"][: 1 + (result.uncertainty is not None)]:
        panel = Panel(picture, name)
        assert panel.x_fit[0] == pytest.approx(-panel.y_fit[0], rel=1e-3)
        for left, right in itertools.pairwise(panel.marks("x-tick")):
            assert float(right.get("x")) - float(left.get("x")) > 8.5 * len(left.text)


@pytest.mark.parametrize(("metres", "unit"), [(1e-6, "µm"), (1e-3, "mm"), (1, "m"), (1e3, "km")])
def test_the_inset_shows_the_ellipse_in_a_fitting_unit(metres, unit):
    ellipse = ELLIPSE | {"semi_major_m": 20 * metres, "semi_minor_m": 8 * metres}
    picture = render_svg(results.result(uncertainty=ellipse))
    inset = Panel(picture, "inset")
    outline = np.array(inset.points(*inset.marks("uncertainty"))) * cmath.rect(1, -0.5)
    assert np.hypot(outline.real / 20, outline.imag / 8) == near(1)
    assert {f"x − estimate ({unit})", f"95 % ellipse: ±20 by ±8 {unit}"} <= set(words(picture))


def test_the_bounds_ellipse_shows_only_where_the_reported_one_is_wider():
    inset = Panel(render_svg(KINDS["blocked"]), "inset")
    outline = np.array([(at.real, at.imag) for at in inset.points(*inset.marks("bound"))])
    distances = np.sum(outline @ np.linalg.inv([[0.5, 0.2], [0.2, 0.3]]) * outline, axis=1)
    assert distances == pytest.approx(5.991, abs=0.02)  # chi-square's 95 % point, from a table
    same = results.result(
        uncertainty=ELLIPSE | {"major_axis_rad": 0},
        crlb=results.bound(0.02**2 / 5.991, 0, 0.008**2 / 5.991),
    )
    assert Panel(render_svg(same), "inset").marks("bound") == []


@pytest.mark.parametrize(
    ("link", "at_station", "at_device"), [("downlink", 0.3, -1.1), ("uplink", -1.1, 0.3)]
)
@pytest.mark.parametrize("kind", ["unexplained", "a kind of a later release"])
def test_an_unexplained_path_leaves_each_array_at_its_angle(kind, link, at_station, at_device):
    result = results.result(paths=[results.path(kind, aod_rad=0.3, aoa_rad=-1.1)])
    scene = Panel(render_svg(result, (0, 0), 0.7, link), "scene")
    stubs = [scene.points(stub) for stub in reversed(scene.marks("unexplained"))]
    assert [(start, cmath.phase(end - start)) for start, end in stubs] == [
        near((0, 0.7 + at_station)),
        near((DEVICE, FACING + at_device)),
    ]


def test_without_a_fix_there_are_only_the_station_and_its_directions():
    picture = render_svg(KINDS["no fix"])
    scene = Panel(picture, "scene")
    assert (len(scene.marks("unexplained")), scene.marks("device")) == (3, [])
    assert "No fix" in words(picture) and "ellipse" not in picture


def test_a_lone_path_shows_both_orientations():
    assert Panel(render_svg(KINDS["lone path"]), "scene").pose("alternative") == near(
        (DEVICE, -2.85)
    )


def test_an_unknown_orientation_is_not_made_up():
    scene = Panel(render_svg(KINDS["no orientation"]), "scene")
    assert scene.marks("device")[0].findall("{*}polyline") == scene.marks("alternative") == []
    assert [scene.points(stub)[0] for stub in scene.marks("unexplained")] == near([0, 0])


def test_a_far_scatterer_keeps_its_direction_and_leaves_the_scene_its_size():
    scene = Panel(render_svg(KINDS["far scatterer"]), "scene")
    legs = scene.marks("single-bounce")[0].find("{*}polyline")
    assert max(scene.x_ticks) < 30
    assert cmath.phase(scene.points(legs)[1]) == near(math.atan2(9, 4))
    assert max(map(abs, pixels(legs))) < 2**15  # where Cairo's stroking still holds


def test_map_coordinates_keep_their_precision():
    station = 512_345.5 + 6_812_345.25j
    result = results.result(position_m=results.pair(station + DEVICE), paths=[])
    scene = Panel(render_svg(result, results.pair(station)), "scene")
    assert scene.pose("device") == near((station + DEVICE, FACING))


def test_numbers_in_a_crowd_do_not_cover_each_other():
    numbers = Panel(render_svg(KINDS["crowd"]), "scene").marks("path-number")
    places = [complex(float(number.get("x")), float(number.get("y"))) for number in numbers]
    assert {"1", "2", "3"} < {number.text for number in numbers}
    assert min(abs(first - second) for first, second in itertools.combinations(places, 2)) > 14


@pytest.mark.parametrize("scatterer", [-20 - 3j, -20 + 3j, 40 + 3j, 10 - 1j])
def test_the_direct_paths_number_avoids_a_bounce_that_runs_beside_it(scatterer):
    paths = [results.path("los"), results.bounce(scatterer)]
    scene = Panel(render_svg(results.result(position_m=(20, 0), paths=paths)), "scene")
    y_m = np.polyval(scene.y_fit, float(scene.marks("path-number")[0].get("y")))
    assert y_m * scatterer.imag < 0


def test_warnings_are_shown_as_text_and_counted_when_too_many():
    warning = {"code": "a&b", "message": '</text><b id="x">\x00 bold'}
    shown = words(render_svg(results.result(warnings=[warning, *results.warnings(6)])))
    assert 'Warning (a&b): </text><b id="x"> bold' in shown
    assert shown[-1] == "The result has 1 more warning."

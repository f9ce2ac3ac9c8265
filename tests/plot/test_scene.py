"""The scene of every kind of result, from above and from the side."""

import cmath
import itertools
import math

import numpy as np
import pytest

from anmloc import draw
from plot import results
from plot.reading import Panel, legend
from plot.results import DEVICE, ELLIPSE, FACING, KINDS, SCATTERERS

UNKNOWN = "Unexplained path"
BLOCK = {"points_m": [[10, 2], [14, 2], [14, 9], [10, 9], [10, 2]], "top_m": 6}


def near(value):
    return pytest.approx(value, abs=0.005)


def picture(result, position_m=(0, 0), link="downlink", map=None, **angles):
    station = {"position_m": position_m, **angles}
    return draw({"paths": [], "base_station": station, "link": link, "map": map}, result)


def plan(result, *station, **request):
    return Panel(picture(result, *station, **request), "plan")


def in_space(*paths, **changes):
    pose = {"position_m": (24, 7, 1.5), "tilt_rad": 0, "roll_rad": 0}
    return results.result(**(pose | changes), paths=list(paths))


def test_station_device_and_paths_stand_where_the_axes_say():
    scene = plan(KINDS["plain"], (-3, 2), orientation_rad=0.7)
    assert scene.places("Station") + scene.headings("station") == near([-3 + 2j, 0.7])
    assert scene.places("Device") + scene.headings("device") == near([DEVICE, FACING])
    assert scene.lines("Direct path") == [near([-3 + 2j, DEVICE])]
    assert scene.lines("One bounce") == [near([-3 + 2j, point, DEVICE]) for point in SCATTERERS]
    numbers = dict(scene.labels())
    assert list(numbers) == ["1", "2", "3"]
    assert [numbers["2"], numbers["3"]] == pytest.approx(SCATTERERS, abs=1.5)


@pytest.mark.parametrize("result", KINDS.values(), ids=KINDS)
def test_every_kind_of_result_has_equal_axes_and_words_inside_the_figure(result):
    figure = picture(result)
    figure.draw_without_rendering()
    origin, corner = Panel(figure, "plan").axes.transData.transform([(0, 0), (1, 1)])
    assert corner[0] - origin[0] == pytest.approx(corner[1] - origin[1])
    used = figure.get_tightbbox()
    assert (used.min >= 0).all() and (used.max <= figure.get_size_inches()).all()


@pytest.mark.parametrize(("metres", "unit"), [(1e-6, "µm"), (1e-3, "mm"), (1, "m"), (1e3, "km")])
def test_the_close_up_shows_the_ellipse_in_a_fitting_unit(metres, unit):
    ellipse = ELLIPSE | {"semi_major_m": 20 * metres, "semi_minor_m": 8 * metres}
    close_up = Panel(picture(results.result(uncertainty=ellipse)), "ellipse")
    outline = close_up.outline("_ellipse") * cmath.rect(1, -0.5)
    assert np.hypot(outline.real / 20, outline.imag / 8) == near(1)
    assert close_up.axes.get_xlabel() == f"x − estimate ({unit})"
    assert close_up.axes.get_title("right") == f"95 % ellipse: ±20 by ±8 {unit}"


def test_the_bounds_ellipse_shows_only_where_the_reported_one_is_wider():
    (line,) = Panel(picture(KINDS["blocked"]), "ellipse").marks("CRLB's ellipse")
    outline = line.get_xydata()
    distances = np.sum(outline @ np.linalg.inv([[0.5, 0.2], [0.2, 0.3]]) * outline, axis=1)
    assert distances == pytest.approx(5.991, abs=0.02)  # chi-square's 95 % point, from a table
    same = results.result(
        uncertainty=ELLIPSE | {"major_axis_rad": 0},
        crlb=results.bound(0.02**2 / 5.991, 0, 0.008**2 / 5.991),
    )
    assert "CRLB's ellipse" not in legend(picture(same))


@pytest.mark.parametrize(
    ("link", "at_station", "at_device"), [("downlink", 0.3, -1.1), ("uplink", -1.1, 0.3)]
)
@pytest.mark.parametrize("kind", ["unexplained", "multi_bounce", "a kind of a later release"])
def test_an_untraced_path_leaves_each_array_at_its_angle(kind, link, at_station, at_device):
    result = results.result(paths=[results.path(kind, aod_rad=0.3, aoa_rad=-1.1)])
    meaning = UNKNOWN if kind == "unexplained" else "Reflection, course unknown"
    stubs = plan(result, link=link, orientation_rad=0.7).lines(meaning)
    assert [(start, cmath.phase(end - start)) for start, end in stubs] == [
        near((0, 0.7 + at_station)),
        near((DEVICE, FACING + at_device)),
    ]


def test_without_a_fix_there_are_only_the_station_and_its_directions():
    figure = picture(KINDS["no fix"])
    assert len(Panel(figure, "plan").lines(UNKNOWN)) == 3
    assert legend(figure) == ["Station, transmitting", UNKNOWN]
    assert len(figure.axes) == 1


def test_a_lone_path_shows_both_orientations():
    scene = plan(KINDS["lone path"])
    assert scene.places("Pose that fits as well") == near([DEVICE])
    assert scene.headings("alternative") + scene.headings("device") == near([-2.85, FACING])


def test_an_unknown_orientation_is_not_made_up():
    scene = plan(KINDS["no orientation"])
    assert scene.headings("device") == scene.marks("Pose that fits as well") == []
    assert [start for start, _ in scene.lines(UNKNOWN)] == near([0, 0])


def test_a_far_scatterer_leaves_the_scene_its_size():
    scene = plan(KINDS["far scatterer"])
    assert scene.axes.get_xlim()[1] < 30
    assert scene.lines("One bounce")[-1][1] == 4e4 + 9e4j


def test_map_coordinates_are_written_whole_and_apart():
    station = 512_345.5 + 6_812_345.25j
    result = results.result(position_m=results.pair(station + DEVICE), paths=[])
    figure = picture(result, results.pair(station))
    figure.draw_without_rendering()
    axes = Panel(figure, "plan").axes
    assert "6812350" in [label.get_text() for label in axes.get_yticklabels()]
    for labels in (axes.get_xticklabels(), axes.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels]
        assert not any(first.overlaps(second) for first, second in itertools.pairwise(boxes))
    assert figure.get_tightbbox().x0 >= 0


def test_numbers_in_a_crowd_do_not_cover_each_other():
    scene = plan(KINDS["crowd"])
    assert {"1", "2", "3"} < dict(scene.labels()).keys()
    pixels = scene.axes.transData.transform([text.get_position() for text in scene.axes.texts])
    assert min(math.dist(*pair) for pair in itertools.combinations(pixels, 2)) > 14


def test_a_ray_is_folded_at_each_bounce_and_only_walls_in_view_are_drawn():
    bounces = [(8, -4, 6), (30, 2, 2)]
    room = {"points_m": [[-2, -4], [30, -4], [30, 12], [-2, 12], [-2, -4]]}
    far = {"points_m": [[900, 0], [900, 9]]}
    result = in_space(results.path("multi_bounce", bounces_m=bounces))
    scene = plan(result, (0, 0, 8), map={"walls": [room, BLOCK, far]})
    assert scene.lines("Several bounces") == [[0, 8 - 4j, 30 + 2j, 24 + 7j]]
    (walls,), (buildings,) = scene.marks("Wall"), scene.marks("_buildings")
    assert [each.tolist() for each in walls.get_segments()] == [room["points_m"], BLOCK["points_m"]]
    assert [each.vertices[0].tolist() for each in buildings.get_paths()] == [[10, 2]]


def test_the_side_view_looks_across_the_line_from_station_to_device():
    ground = results.path("single_bounce", scatterer_m=(19.2, 5.6, 0))
    result = in_space(results.path("los"), ground, uncertainty=ELLIPSE | {"vertical_m": 0.4})
    figure = picture(result, (0, 0, 8), map={"walls": [BLOCK], "floor_m": 0})
    side = Panel(figure, "side")
    assert side.lines("One bounce") == [near([8j, 20, 25 + 1.5j])]  # 24, 7, 25 is a right triangle
    assert side.lines("_interval") == [near([25 + 1.1j, 25 + 1.9j])]
    (section,) = side.marks("_section")
    cuts = sorted(segment.ravel().tolist() for segment in section.get_segments())
    assert cuts == [near([x * 25 / 24, 0, x * 25 / 24, 6]) for x in (10, 14)]
    assert "Height: ±400 mm" in Panel(figure, "ellipse").axes.get_title("right")
    assert "side" not in [axes.get_label() for axes in picture(KINDS["plain"]).axes]


def test_a_stations_tilt_and_a_paths_elevation_add_up_from_the_side():
    stray = results.path("unexplained", aoa_rad=None, aod_elevation_rad=-0.1)
    side = Panel(picture(in_space(stray, position_m=(30, 0, 2)), (0, 0, 8), tilt_rad=0.3), "side")
    ((start, end),) = side.lines(UNKNOWN)
    assert [cmath.phase(end - start), *side.headings("station")] == near([-0.4, -0.3])


def test_a_missing_direct_path_is_marked_and_weak_paths_are_paler():
    pairs = zip(SCATTERERS, (20, 35), strict=True)
    paths = [results.bounce(point) | {"snr_db": snr_db} for point, snr_db in pairs]
    scene = plan(results.result(paths=paths, line_of_sight=False))
    assert scene.lines("No direct path") == [[0, DEVICE]]
    weak, strong = scene.marks("One bounce")
    assert weak.get_alpha() < strong.get_alpha() == 1
    assert plan(KINDS["plain"]).marks("No direct path") == []


def test_each_path_starts_at_its_own_station_and_an_unused_station_is_marked():
    places = [(0, 0), (40, 0), (20, 30)]
    captures = [
        {
            "base_station": {"position_m": at, "array": {"elements": 2}},
            "received": np.ones((4, 2, 2)),
        }
        for at in places
    ]
    radio = {"carrier_hz": 28e9, "bandwidth_hz": 1e8, "device": {"array": {"elements": 2}}}
    paths = [results.path("los", station=2), results.path("los", station=1)]
    unknown = {"clock_bias_s": None, "noise_variance": None}
    stations = [unknown | {"line_of_sight": used, "used": used} for used in (False, True, True)]
    result = results.result(paths=paths, stations=stations)
    scene = Panel(draw(radio | {"captures": captures}, result), "plan")
    assert scene.places("Station left out of the fix") == [0]
    assert scene.lines("Direct path") == [[20 + 30j, DEVICE], [40, DEVICE]]
    names = dict(scene.labels())
    assert [names[f"S{n}"] for n in range(3)] == pytest.approx([0, 40, 20 + 30j], abs=4)

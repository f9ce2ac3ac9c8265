"""A request's map: the segments that the geometry gets, and what is refused."""

import numpy as np
import pytest

import anmloc
from request.bodies import paths_fields, refusal


def test_walls_become_segments_with_their_tops():
    corner = {"points_m": [[0, 0], [4, 0], [4, 0], [4, 3]], "top_m": 5}
    plan = anmloc.Map(walls=[corner, anmloc.Wall(points_m=np.array([[7, 1], [8, 2]]))])
    assert plan.segments.tolist() == [[[0, 0], [4, 0]], [[4, 0], [4, 3]], [[7, 1], [8, 2]]]
    assert (plan.tops_m.tolist(), plan.wall_numbers.tolist()) == ([5, 5, np.inf], [0, 0, 1])
    assert anmloc.Map.model_validate_json(plan.model_dump_json()) == plan
    assert anmloc.Map(walls=[], floor_m=0).segments.shape == (0, 2, 2)


def line(segments):
    return {"points_m": [[x, x % 2] for x in range(segments + 1)]}


def test_twenty_thousand_segments_are_taken_and_no_more():
    assert len(anmloc.Map(walls=[line(10_000)] * 2).segments) == 20_000
    for walls in ([line(10_000), line(10_001)], [line(1)] * 20_001, [line(20_001)]):
        assert "at most 20000 segments" in str(refusal(anmloc.Map, walls=walls))


@pytest.mark.parametrize(
    ("plan", "pointer", "words"),
    [
        ({"type": "FeatureCollection", "features": []}, "/map", "read_map"),
        ({"walls": [line(1), line(0)]}, "/map/walls/1/points_m", "two or more"),
        ({"walls": [{"points_m": [[0, 0, 3], [1, 1, 3]]}]}, "/map/walls/0/points_m", "top_m"),
        ({"walls": [{"points_m": [[0, 0], [1, None]]}]}, "/map/walls/0/points_m", "got null"),
        ({"walls": [{"points_m": [0, 0, 1, 1]}]}, "/map/walls/0/points_m", "[x, y]"),
        ({"floor_m": 3, "ceiling_m": 0}, "/map/ceiling_m", "above floor_m"),
        ({"std_m": -1}, "/map/std_m", "0 to 100"),
    ],
)
def test_a_slip_is_named(plan, pointer, words):
    (fault,) = refusal(anmloc.PathsRequest, **paths_fields(map=plan)).errors
    assert (fault.pointer, words in fault.message) == (pointer, True)


def test_a_repeated_map_is_checked_once_and_a_changed_one_again():
    def read(top_m):
        plan = {"walls": [{"points_m": [[0, 0], [1, 0]], "top_m": top_m}]}
        return anmloc.PathsRequest(**paths_fields(map=plan)).map

    assert read(None) is read(None)
    assert read(1).walls[0].top_m == 1
    for unlike in (float("nan"), True):
        assert refusal(read, unlike).errors[0].pointer == "/map/walls/0/top_m"

"""`read_map` on GeoJSON as QGIS, geojson.io and Overpass export it."""

import json

import numpy as np
import pytest

import anmloc
from request.bodies import refusal

SQUARE = [[0, 0], [10, 0], [10, 10], [0, 10], [0, 0]]
HOLE = [[4, 4, 0], [6, 4, 0], [6, 6, 0]]  # not closed, and with altitudes


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties or None}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def test_every_outline_is_a_wall_and_nothing_else_is():
    lines = {"type": "MultiLineString", "coordinates": [SQUARE[:2], SQUARE[2:4]]}
    plan = anmloc.read_map(
        collection(
            feature("MultiPolygon", [[SQUARE, HOLE], [SQUARE]], building="yes", height=12),
            feature("LineString", SQUARE[:3], barrier="wall"),
            {"type": "Feature", "geometry": {"type": "GeometryCollection", "geometries": [lines]}},
            feature("Point", [1, 2]),
            feature("LineString", SQUARE, highway="residential"),
            feature("Polygon", [SQUARE], building="roof"),
            feature("Polygon", [SQUARE], building="bridge", min_height="6", height="9"),
            feature("Polygon", [SQUARE], building="parking", location="underground"),
            feature("LineString", SQUARE, barrier="hedge"),
            {"type": "Feature", "geometry": None},
        )
    )
    assert [(len(wall.points_m), wall.top_m) for wall in plan.walls] == [
        *[(5, 12), (4, 12), (5, 12)],
        *[(3, None), (2, None), (2, None)],
    ]


@pytest.mark.parametrize(
    ("properties", "top_m"),
    [
        ({"height": "12.5"}, 12.5),
        ({"HEIGHT": "12,5 m"}, 12.5),
        ({"tags": {"height": "10 ft"}}, 3.048),
        ({"height": "7'6\""}, 2.286),
        ({"height": "9;12"}, 12),
        ({"height": 0}, None),
        ({"height": None, "building:levels": "4"}, None),
    ],
)
def test_heights(properties, top_m):
    assert anmloc.read_map(feature("Polygon", [SQUARE], **properties)).walls[0].top_m == top_m


def test_a_height_counts_from_the_floor():
    plan = anmloc.read_map(feature("Polygon", [SQUARE], height=3), floor_m=100, std_m=0.5)
    assert (plan.walls[0].top_m, plan.floor_m, plan.std_m) == (103, 100, 0.5)


def block(longitude, latitude):
    corners = [[0, 0], [1, 0], [1, 1], [0, 1]]
    return feature("Polygon", [(np.array(corners) * 1e-3 + [longitude, latitude]).tolist()])


def test_degrees_become_metres_east_and_north():
    # At 45° on WGS 84, a degree of longitude is 78,847 m and one of latitude 111,132 m.
    points = anmloc.read_map(block(7, 45), origin=(45, 7)).walls[0].points_m
    expected = [[0, 0], [78.847, 0], [78.847, 111.132], [0, 111.132], [0, 0]]
    assert np.array(points) == pytest.approx(np.array(expected), abs=0.003)
    across = anmloc.read_map(block(-180, 45), origin=(45, 179.999)).walls[0].points_m
    assert across[0] == pytest.approx((78.847, 0), abs=0.003)


@pytest.mark.parametrize(
    ("document", "origin", "words"),
    [
        (block(7, 45), None, "--origin 45.00000,7.00000"),
        (block(7, 45), (7, 45), "It is latitude, longitude"),
        (block(7, 45), (145, 7), "latitude, longitude in degrees"),
        (block(7e5, 5e6), (45, 7), "not degrees"),
        (block(7e5, 5e6) | {"crs": {"properties": {"name": "EPSG::3857"}}}, None, "Mercator"),
        ({"walls": [{"points_m": SQUARE}]}, (45, 7), "in metres"),
        (collection(feature("Point", [1, 2])), None, "no lines or polygons"),
        (collection(block(7, 45), feature("Polygon", SQUARE)), None, "feature 1: expected a pos"),
        (feature("Polygon", [SQUARE], height="tall"), None, 'got "tall"'),
        ({"version": 0.6, "elements": []}, None, "Export it as GeoJSON"),
    ],
)
def test_a_slip_is_named(document, origin, words):
    assert words in str(refusal(anmloc.read_map, document, origin=origin))


def test_a_file_may_hold_a_map_or_a_request_with_one(tmp_path):
    plan, path = {"walls": [{"points_m": SQUARE, "top_m": 3}], "floor_m": 0}, tmp_path / "m.json"
    for document in (plan, {"paths": [], "map": plan}):
        path.write_text(json.dumps(document), "utf-16")
        assert anmloc.read_map(path) == anmloc.Map(**plan)
    path.write_text("<?xml version='1.0'?><osm/>")
    assert "m.json: it is XML" in str(refusal(anmloc.read_map, path))


def test_a_file_may_have_one_feature_on_each_line(tmp_path):
    features = [feature("Polygon", [SQUARE], height=3), feature("LineString", SQUARE[:2])]
    (path := tmp_path / "m.geojsonl").write_text("".join(f"{json.dumps(f)}\r\n" for f in features))
    assert anmloc.read_map(path) == anmloc.read_map(collection(*features))

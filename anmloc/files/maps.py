"""A request's map from a file: the `map` object as JSON, or GeoJSON."""

from __future__ import annotations

import gzip
import os
import re
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anmloc.errors import InvalidRequest
from anmloc.files import geojson
from anmloc.files.geodesy import east_north_up
from anmloc.request.body import parse_trusted_json
from anmloc.request.maps import Map
from anmloc.request.messages import kind_of
from anmloc.request.scalars import as_number, as_vector

# A typical wall is longer than a centimetre, and shorter than 0.01 degrees, which is a kilometre.
_LONGEST_WALL_DEG = 0.01
# At this distance the tangent plane is 3 cm short, and no station hears that far.
_FARTHEST_ORIGIN_M = 20e3
_WEB_MERCATOR = re.compile(r"\b(3857|900913|102100)\b")
_FEATURE_LINE = re.compile(rb'{\s*"type"\s*:\s*"Feature".*}')  # of newline-delimited GeoJSON
_OTHER_FORMATS = {
    b"<": "XML, such as OSM or KML",
    b"PK": "a zip archive",
    b"SQLite": "a GeoPackage",
    b"\0\0\x27\x0a": "a shapefile",
}


def read_map(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    origin: Sequence[float] | None = None,
    floor_m: float | None = None,
    ceiling_m: float | None = None,
    std_m: float | None = None,
) -> Map:
    """The map in a file or a parsed document: a request's `map`, or GeoJSON lines and polygons.

    GeoJSON is in metres or, with an `origin` (latitude, longitude), in degrees: x is then east of
    the origin and y north. A feature's `height` counts from `floor_m`, or from z = 0. The last
    three arguments set those fields of the map. Raises `InvalidRequest` or `OSError`.
    """
    levels = {"floor_m": floor_m, "ceiling_m": ceiling_m, "std_m": std_m}
    given = {name: value for name, value in levels.items() if value is not None}
    try:
        document = source if isinstance(source, Mapping) else _parsed(Path(source).read_bytes())
        ground_m = Map(walls=(), floor_m=floor_m).floor_m or 0.0
        return Map.model_validate(_fields(document, origin, ground_m) | given)
    except ValueError as error:
        name = "the map" if isinstance(source, Mapping) else os.fspath(source)
        raise InvalidRequest.at("", f"cannot read {name}: {error}") from None


def _parsed(content: bytes) -> Any:
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(error) from None
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise ValueError(f"it is {kind}. Export it as GeoJSON, from QGIS for example")
    lines = content.replace(b"\x1e", b"").split(b"\n")
    features = [line.strip() for line in lines if line.strip()]
    if features and all(map(_FEATURE_LINE.fullmatch, features)):
        content = b"[" + b",".join(features) + b"]"
    return parse_trusted_json(content)


def _fields(document: object, origin: Sequence[float] | None, ground_m: float) -> dict[str, Any]:
    if isinstance(document, list) and document:  # features without their collection
        document = {"type": "FeatureCollection", "features": document}
    if not isinstance(document, Mapping):
        raise ValueError(f"expected a map or GeoJSON, got {kind_of(document)}")
    if "elements" in document or document.get("type") == "Topology":
        raise ValueError("it is Overpass JSON or TopoJSON. Export it as GeoJSON")
    if "type" in document:
        return {"walls": _walls(document, origin, ground_m)}
    if origin is not None:
        raise ValueError("an origin is for GeoJSON in degrees, and this map is in metres")
    return dict(document["map"] if isinstance(document.get("map"), Mapping) else document)


def _walls(
    document: Mapping[str, Any], origin: Sequence[float] | None, ground_m: float
) -> list[dict[str, Any]]:
    if not (outlines := geojson.outlines(document)):
        raise ValueError("it has no lines or polygons that could be walls")
    if _WEB_MERCATOR.search(str(document.get("crs"))):
        raise ValueError(
            "it is in Web Mercator, whose metres are too long away from the equator. Export it "
            "in EPSG:4326, and give an origin"
        )
    lines = [np.array(outline.points) for outline in outlines]
    if origin is not None:
        lines = _around(_checked_origin(origin), lines)
    elif _are_degrees(lines):
        longitude, latitude = lines[0][0]
        raise ValueError(
            "its coordinates are degrees of longitude and latitude. Give the place that is (0, 0) "
            f"in the stations' frame, as in --origin {latitude:.5f},{longitude:.5f} (in Python, "
            "origin=(latitude, longitude))"
        )
    return [
        {"points_m": line, "top_m": _top_m(outline, ground_m)}
        for line, outline in zip(lines, outlines, strict=True)
    ]


def _top_m(outline: geojson.Outline, ground_m: float) -> float | None:
    if outline.top_m is None and outline.height_m is not None:
        return ground_m + outline.height_m
    return outline.top_m


def _checked_origin(origin: Sequence[float]) -> tuple[float, float]:
    numbers = [as_number(number) for number in as_vector(origin, 8)]
    if len(numbers) != 2 or abs(numbers[0]) > 90 or abs(numbers[1]) > 360:
        raise ValueError(f"expected the origin as latitude, longitude in degrees, got {numbers}")
    return numbers[0], numbers[1]


def _fit_the_globe(lines: list[NDArray[np.float64]]) -> bool:
    return bool((abs(np.concatenate(lines)) <= (360, 90)).all())


def _are_degrees(lines: list[NDArray[np.float64]]) -> bool:
    """Told from the numbers, as GIS programs label a drawing in metres with degrees too."""
    if not _fit_the_globe(lines):
        return False
    lengths = np.concatenate([np.hypot(*np.diff(line, axis=0).T) for line in lines])
    return bool(np.quantile(lengths, 0.9) < _LONGEST_WALL_DEG)


def _around(
    origin: tuple[float, float], lines: list[NDArray[np.float64]]
) -> list[NDArray[np.float64]]:
    if not _fit_the_globe(lines):
        raise ValueError("its coordinates are not degrees. For a map in metres, give no origin")
    points = east_north_up(np.concatenate(lines), origin)
    if (distance_m := np.linalg.norm(points, axis=1).min()) > _FARTHEST_ORIGIN_M:
        longitude, latitude = lines[0][0]
        raise ValueError(
            f"the origin is {distance_m / 1e3:.0f} km from the nearest wall. It is latitude, "
            f"longitude, and the map lies near {latitude:.5f},{longitude:.5f}"
        )
    return np.split(points[:, :2], np.cumsum([len(line) for line in lines[:-1]], dtype=int))

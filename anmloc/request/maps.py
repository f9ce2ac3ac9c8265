"""A map of what blocks and reflects: upright walls, a floor and a ceiling, in the world frame."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Annotated, Any, ClassVar

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from anmloc.errors import InvalidRequest
from anmloc.request import limits
from anmloc.request import quantities as q
from anmloc.request.base import Input
from anmloc.request.messages import kind_of
from anmloc.request.scalars import as_vector


def _too_many(count: int) -> str:
    return (
        f"expected at most {limits.MAX_SEGMENTS} segments over all walls, got {count} "
        "(cut the map to the stations' surroundings, or simplify its outlines)"
    )


def _as_corner(value: object) -> tuple[float, float]:
    corner = value if isinstance(value, list | tuple) else as_vector(value, limits.MAX_ELEMENTS)
    if len(corner) != 2:
        advice = " (a wall is upright: its height goes in top_m)" if len(corner) == 3 else ""
        raise ValueError(f"expected each point as [x, y], got {kind_of(value)}{advice}")
    return q.COORDINATE.check(corner[0]), q.COORDINATE.check(corner[1])


def _as_polyline(value: object) -> list[tuple[float, float]]:
    points = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(points, list | tuple) or len(points) < 2:
        raise ValueError(f"expected two or more points [x, y], got {kind_of(value)}")
    if len(points) - 1 > limits.MAX_SEGMENTS:
        raise ValueError(_too_many(len(points) - 1))
    return list(map(_as_corner, points))


def _as_walls(value: object) -> list[Any]:
    if isinstance(value, list | tuple) and len(value) > limits.MAX_SEGMENTS:
        raise ValueError(_too_many(len(value)))
    return as_vector(value, limits.MAX_SEGMENTS)


class Wall(Input):
    """An upright polyline that blocks and reflects, on both sides."""

    points_m: Annotated[tuple[tuple[float, float], ...], BeforeValidator(_as_polyline)] = Field(
        description="Its corners, each world [x, y] in metres. Repeat the first to close a ring.",
        json_schema_extra={"minItems": 2},
    )
    top_m: q.Coordinate | None = Field(
        default=None,
        description="The z of its upper edge, in metres. Default: it has no top. A flat request "
        "takes no account of it.",
    )


class Map(Input):
    """The surroundings, as far as they are known. A map may lack things."""

    _MAY_BE_EMPTY: ClassVar = ("walls",)

    walls: Annotated[tuple[Wall, ...], Field(fail_fast=True), BeforeValidator(_as_walls)] = Field(
        default=(), description=f"The walls, with at most {limits.MAX_SEGMENTS} segments in all."
    )
    floor_m: q.Coordinate | None = Field(
        default=None, description="The z of a level floor or ground, in metres. Used in space."
    )
    ceiling_m: q.Coordinate | None = Field(
        default=None, description="The z of a level ceiling, in metres. Used in space."
    )
    std_m: q.MapStdM = Field(
        default=0.1,
        description="How far a wall may be from its place: a standard deviation, in metres.",
    )

    @classmethod
    def _check_kind(cls, data: Mapping[Any, Any]) -> None:
        if "type" in data:
            message = "this is GeoJSON: convert it with anmloc.read_map, or use anmloc locate --map"
            raise InvalidRequest.at("", message)

    @property
    def segments(self) -> NDArray[np.float64]:
        """(segment, end, xy) of all walls in order, without the segments of no length."""
        return self._table[:, :4].reshape(-1, 2, 2)

    @property
    def tops_m(self) -> NDArray[np.float64]:
        """Each segment's top, which is infinite where its wall has none."""
        return self._table[:, 4]

    @property
    def wall_numbers(self) -> NDArray[np.int64]:
        """Each segment's index in `walls`."""
        return self._table[:, 5].astype(np.int64)

    @cached_property
    def _table(self) -> NDArray[np.float64]:
        rows = [
            (*start, *end, math.inf if wall.top_m is None else wall.top_m, number)
            for number, wall in enumerate(self.walls)
            for start, end in pairwise(wall.points_m)
            if start != end
        ]
        table = np.array(rows, np.float64).reshape(-1, 6)
        table.flags.writeable = False
        return table

    def model_post_init(self, _: Any, /) -> None:
        if (count := sum(len(wall.points_m) - 1 for wall in self.walls)) > limits.MAX_SEGMENTS:
            raise InvalidRequest.at("/walls", _too_many(count))
        floor, ceiling = self.floor_m, self.ceiling_m
        if floor is not None and ceiling is not None and ceiling <= floor:
            message = f"expected a z above floor_m, {floor:g}, got {ceiling:g}"
            raise InvalidRequest.at("/ceiling_m", message)


def remembered(value: object) -> object:
    """A map in plain JSON values as a `Map`: the same object for requests that repeat it.

    Checking a city's walls takes longer than a fix among them.
    """
    if isinstance(value, dict):
        with suppress(orjson.JSONEncodeError):
            text = orjson.dumps(value)
            if orjson.loads(text) == value:  # which it is not with NaN, written as null
                return _map_in(text)
    return value


@lru_cache(maxsize=4)
def _map_in(text: bytes) -> Map:
    return Map.model_validate(orjson.loads(text))

"""What a picture needs of a request besides its samples. The service stores this with each job."""

from __future__ import annotations

from typing import Literal

from pydantic import BaseModel, ConfigDict

from anmloc.request.types import AnyRequest, BatchRequest, PathsRequest


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, from_attributes=True)


class Station(_Part):
    position_m: tuple[float, ...]
    orientation_rad: float = 0.0
    tilt_rad: float = 0.0
    roll_rad: float = 0.0


class Wall(_Part):
    points_m: tuple[tuple[float, float], ...]
    top_m: float | None = None


class Map(_Part):
    walls: tuple[Wall, ...] = ()
    floor_m: float | None = None
    ceiling_m: float | None = None


class Site(_Part):
    format_version: Literal[1] = 1
    stations: tuple[Station, ...]
    link: str = "downlink"
    map: Map = Map()

    @classmethod
    def of(cls, request: AnyRequest | BatchRequest) -> Site:
        captures = [request] if isinstance(request, PathsRequest) else request.resolved_captures
        stations = tuple(Station.model_validate(capture.base_station) for capture in captures)
        return cls(stations=stations, link=request.link, map=Map.model_validate(request.map or {}))

    @property
    def in_space(self) -> bool:
        return len(self.stations[0].position_m) == 3

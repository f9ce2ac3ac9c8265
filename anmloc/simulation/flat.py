"""`SimulationRequest.scene`: the plane geometry of one station, the device and the scatterers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.model.numerics import Reals, wrap

_Point = tuple[float, ...]


@dataclass(frozen=True)
class Scene:
    """In the world frame. `clock_bias_m` is the bias times the speed of light, if there is one."""

    position_m: _Point
    orientation_rad: float
    scatterers_m: tuple[_Point, ...]
    line_of_sight: bool
    clock_bias_m: float | None
    station_position_m: _Point
    station_orientation_rad: float

    def state(self) -> Reals:
        """x, y, orientation, bias, then x and y of each scatterer, all from the station."""
        points = np.array([self.position_m, *self.scatterers_m]) - self.station_position_m
        return np.insert(points.ravel(), 2, [self.orientation_rad, self.clock_bias_m or 0.0])

    def paths(self) -> Reals:
        """Rows of (length with the bias, angle at the station, angle at the device)."""
        device, _, *scatterers = self.state().view(complex)
        direct = [(abs(device), device, -device)] if self.line_of_sight else []
        bounces = [
            (abs(point) + abs(point - device), point, point - device) for point in scatterers
        ]
        rows = np.array(direct + bounces)
        angles = np.angle(rows[:, 1:]) - (self.station_orientation_rad, self.orientation_rad)
        return np.column_stack([rows[:, 0].real + (self.clock_bias_m or 0.0), wrap(angles)])

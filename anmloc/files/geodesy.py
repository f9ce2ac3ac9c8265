"""Longitude and latitude as metres east and north of an origin."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

# WGS 84, which GeoJSON uses.
_EQUATORIAL_RADIUS_M = 6_378_137.0
_FLATTENING = 1 / 298.257_223_563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


def east_north_up(
    longitudes_latitudes: NDArray[np.float64], origin: tuple[float, float]
) -> NDArray[np.float64]:
    """Points of the ellipsoid in the tangent frame at `origin`, a (latitude, longitude)."""
    longitude, latitude = np.radians(longitudes_latitudes).T
    latitude_0, longitude_0 = np.radians(origin)
    # Earth-centred coordinates, turned so that the origin's meridian lies in the x-z plane.
    radial, z = _radial_and_z(latitude)
    radial_0, z_0 = _radial_and_z(latitude_0)
    dx, dz = radial * np.cos(longitude - longitude_0) - radial_0, z - z_0
    east = radial * np.sin(longitude - longitude_0)
    north = np.cos(latitude_0) * dz - np.sin(latitude_0) * dx
    up = np.sin(latitude_0) * dz + np.cos(latitude_0) * dx
    return np.column_stack([east, north, up])


def _radial_and_z(latitude: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    normal = _EQUATORIAL_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    return normal * np.cos(latitude), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)

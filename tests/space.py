"""Scenes in space, written straight from the documented equations. No product code is used.

A route is a tuple of the planes that reflect a path, or the one point that scatters it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from scenes import C, phases

ANGLES = "orientation_rad", "tilt_rad", "roll_rad"
SUBCARRIERS, SPACING_HZ = 64, 2e6
PANEL = {"type": "upa", "rows": 4, "columns": 4}
LINE = {"elements": 8}
PORTS = {"type": "ports", "elements": 2}
ANTENNA = {"elements": 1}


class Plane(NamedTuple):
    """The points whose coordinate `axis` is `place`."""

    axis: int
    place: float

    def mirrored(self, point, place=None):
        image = np.array(point, float)
        image[self.axis] = 2 * (self.place if place is None else place) - image[self.axis]
        return image


FLOOR, NORTH, SOUTH, EAST = Plane(2, 0.0), Plane(1, 12.0), Plane(1, -9.0), Plane(0, 50.0)
DIRECT = ()
STREET = DIRECT, (NORTH,), (SOUTH,), (FLOOR,)


@dataclass(frozen=True)
class End:
    position: tuple
    angles: tuple = (0.0, 0.0, 0.0)
    array: dict | None = None

    @property
    def rotation(self):
        return Rotation.from_euler("ZYX", self.angles)

    @property
    def pose(self):
        return {"position_m": list(self.position), **dict(zip(ANGLES, self.angles, strict=True))}

    def response(self, direction, rng):
        if self.array.get("type") == "ports":
            return phases(rng, self.array["elements"])
        shape = self.array.get("columns", self.array.get("elements")), self.array.get("rows", 1)
        across, down = np.indices(shape).reshape(2, -1)
        return np.exp(1j * np.pi * (across * direction[1] - down * direction[2]))


MAST = End((0.0, 1.0, 7.0), (0.15, 0.17, 0.03), PANEL)
DEVICE = End((26.0, 4.0, 1.5), (2.8, -0.3, 0.4), PANEL)


def ray(station, device, route):
    """The length, and the direction in its own frame in which the path leaves each end."""
    start, end = np.array(station.position), np.array(device.position)
    if route and not isinstance(route[0], Plane):
        u, v = route - start, route - end
        length = np.linalg.norm(u) + np.linalg.norm(v)
    else:
        for plane in reversed(route):
            end = plane.mirrored(end)
        u = v = end - start
        for plane in route:
            v = plane.mirrored(v, place=0)
        length, v = np.linalg.norm(u), -v
    u, v = u / np.linalg.norm(u), v / np.linalg.norm(v)
    return length, station.rotation.inv().apply(u), device.rotation.inv().apply(v)


def bounces(route):
    return len(route) if not route or isinstance(route[0], Plane) else 1


def capture(station, device, routes, rng, bias_m=0.0, snr_db=20.0):
    """One station's part of a request: an uplink estimate, with 6 dB lost at each bounce."""
    received = 0
    for route in routes:
        length, u, v = ray(station, device, route)
        delay = np.exp(-2j * np.pi * np.arange(SUBCARRIERS) * SPACING_HZ * (length + bias_m) / C)
        gain = phases(rng) / length / 2 ** bounces(route)
        antennas = np.outer(station.response(u, rng), device.response(v, rng))
        received = received + gain * delay[:, None, None] * antennas
    deviation = np.sqrt(np.mean(abs(received) ** 2) / 2 / 10 ** (snr_db / 10))
    noise = deviation * (rng.standard_normal((*received.shape, 2)) @ [1, 1j])
    return {"base_station": station.pose | {"array": station.array}, "received": received + noise}


def radio(device, /, **fields):
    """The rest of a request."""
    return {
        "carrier_hz": 28e9,
        "subcarrier_spacing_hz": SPACING_HZ,
        "link": "uplink",
        "steering": "3gpp",
        **fields,
        "device": {"array": device.array} | fields.get("device", {}),
    }


def request(station, device, routes, rng, /, bias_m=0.0, snr_db=20.0, **fields):
    fields = {"clock": "unknown" if bias_m else "synchronized"} | fields
    return radio(device, **fields) | capture(station, device, routes, rng, bias_m, snr_db)


def given_paths(station, device, routes, /, bias_m=0.0, **fields):
    """A from-paths request with exact paths. A device without an array measures no angles."""
    paths, names = [], ("aod", "aoa") if device.array else ("aod",)
    for route in routes:
        length, *directions = ray(station, device, route)
        paths.append({"toa_s": (length + bias_m) / C})
        for name, (x, y, z) in zip(names, directions, strict=False):
            paths[-1] |= {
                f"{name}_rad": np.arctan2(y, x),
                f"{name}_elevation_rad": np.arctan2(z, np.hypot(x, y)),
            }
    return {
        "base_station": station.pose,
        "paths": paths,
        "path_std": {name: 1e-11 if name == "toa_s" else 5e-4 for name in paths[0]},
        "clock": "unknown" if bias_m else "synchronized",
        **fields,
    }


def error_m(result, device):
    return np.linalg.norm(np.subtract(result.position_m or np.inf, device.position))


def turn_error(result, device):
    found = Rotation.from_euler("ZYX", [getattr(result, name) for name in ANGLES])
    return (found * device.rotation.inv()).magnitude()


def reach(result, device):
    """1 where the truth is on the edge of the ellipse, or of the vertical interval."""
    (x, y, z), ellipse = np.subtract(result.position_m, device.position), result.uncertainty
    level = complex(x, y) * np.exp(-1j * ellipse.major_axis_rad)
    radius = np.hypot(level.real / ellipse.semi_major_m, level.imag / ellipse.semi_minor_m)
    return max(radius, abs(z) / (ellipse.vertical_m + 1e-12))


def is_found(result, device, within_m):
    confirmed = result.fix == "consistent"
    return confirmed and error_m(result, device) < within_m and reach(result, device) < 2


def misleads(result, device):
    confirmed = result.fix == "consistent"
    return confirmed and error_m(result, device) > 0.5 and reach(result, device) > 3

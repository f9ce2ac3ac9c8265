"""Scenes and captures written straight from the documented equations. No product code is used.

Points are complex numbers. The station stands at the origin and faces +x. A ray is a row of
(length, angle at the station, angle at the device), with its amplitude beside it.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

C = 299_792_458.0


def wrap(angle):
    return np.angle(np.exp(1j * np.asarray(angle)))


@dataclass(frozen=True)
class World:
    """`routes` lists the points that each path bounces off. The direct path's list is empty."""

    device: complex
    heading: float
    routes: tuple = ((),)
    bounce_loss_db: float = 6.0
    bias_m: float = 0.0
    # With both ends this high, each path has a twin that also bounces off the ground.
    height_m: float | None = None

    def rays(self):
        rays, amplitudes = [], []
        for route in self.routes:
            points = [0, *route, self.device]
            length = sum(abs(b - a) for a, b in pairwise(points))
            angles = np.angle(points[1]), wrap(np.angle(points[-2] - self.device) - self.heading)
            amplitude = 10 ** (-self.bounce_loss_db * len(route) / 20)
            rays.append((length + self.bias_m, *angles))
            amplitudes.append(amplitude / length)
            if self.height_m:
                longer = np.hypot(length, 2 * self.height_m)
                rays.append((longer + self.bias_m, *np.arcsin(np.sin(angles) * length / longer)))
                amplitudes.append(0.7 * amplitude / longer)
        return np.array(rays), np.array(amplitudes)


PAPER = World(20 + 5j, 0.2, ((), (7.45 + 8.54j,), (19.89 - 6.05j,)), bounce_loss_db=0)


def random_world(rng, singles, doubles=0, direct=True, **fields):
    """A device 6 to 18 m away, scatterers on any side, and every path under 43 m."""
    device = rng.uniform(6, 18) * np.exp(1j * rng.uniform(-1, 1))
    routes = [()] * direct
    for bounces in [1] * singles + [2] * doubles:
        while True:
            route = tuple(rng.uniform(-6, 22, bounces) + 1j * rng.uniform(-14, 14, bounces))
            legs = abs(np.diff([0, *route, device]))
            if legs.min() > 2 and abs(device) + 2 < legs.sum() < 43:
                routes.append(route)
                break
    return World(device, rng.uniform(-np.pi, np.pi), tuple(routes), **fields)


def room(device, heading, size=12 + 8j, station=1.5 + 2.5j):
    """The direct path and the 4 single and 8 double bounces of four walls, by mirror images."""

    def fold(value, width):
        return width - abs(value % (2 * width) - width)

    routes, inside = [], device + station
    for i, j in [(i, j) for i in range(-2, 3) for j in range(-2, 3) if abs(i) + abs(j) <= 2]:
        x = i * size.real + (size.real - inside.real if i % 2 else inside.real)
        y = j * size.imag + (size.imag - inside.imag if j % 2 else inside.imag)
        leg = complex(x, y) - station
        walls = [(k * size.real - station.real) / leg.real for k in range(-2, 4)]
        walls += [(k * size.imag - station.imag) / leg.imag for k in range(-2, 4)]
        hits = [station + t * leg for t in sorted(walls) if 0 < t < 1]
        folded = [complex(fold(p.real, size.real), fold(p.imag, size.imag)) for p in hits]
        routes.append(tuple(point - station for point in folded))
    return World(device, heading, tuple(sorted(routes, key=len)))


@dataclass(frozen=True)
class Setup:
    indices: np.ndarray = field(default_factory=lambda: np.arange(15))
    spacing_hz: float = 100e6 / 15
    station: int = 16
    device: int = 16
    symbols: int = 16
    station_spacing: float = 0.5
    device_spacing: float = 0.5
    link: str = "downlink"
    steering: str = "hermitian"
    pilots: str | None = "random"  # or "sweep", or None for a channel estimate
    chains: int | None = None


WIDE = Setup(np.arange(48), 100e6 / 48, symbols=8)
ESTIMATE = Setup(np.arange(64), 100e6 / 64, steering="3gpp", pilots=None)


def phases(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


def channel(setup, rays, gains):
    """H[n, r, t]."""
    ends = [
        (setup.station, setup.station_spacing * np.sin(rays[:, 1])),
        (setup.device, setup.device_spacing * np.sin(rays[:, 2])),
    ]
    (n_tx, tx), (n_rx, rx) = ends if setup.link == "downlink" else ends[::-1]
    rx = -rx if setup.steering == "hermitian" else rx
    delay = -setup.spacing_hz * rays[:, 0] / C
    axes = zip((setup.indices, range(n_rx), range(n_tx)), (delay, rx, tx), strict=True)
    factors = [np.exp(2j * np.pi * np.outer(steps, cycles)) for steps, cycles in axes]
    return np.einsum("k,nk,rk,tk->nrt", gains, *factors, optimize=True)


def capture(world, rng, snr_db=15.0, setup=None, gains=None, **fields):
    """A request's fields. `snr_db` may be infinite."""
    setup, (rays, amplitudes) = setup or Setup(), world.rays()
    received = channel(setup, rays, amplitudes * phases(rng, len(rays)) if gains is None else gains)
    count, n_rx, n_tx = received.shape
    arrays = {}
    if setup.pilots == "random":
        arrays["pilots"] = phases(rng, count, n_tx, setup.symbols)
    elif setup.pilots == "sweep":
        beams = np.outer(range(n_tx), range(setup.symbols)) / setup.symbols
        arrays["pilots"] = np.exp(2j * np.pi * beams)
    if arrays:
        received = received @ arrays["pilots"]
    if setup.chains:
        arrays["combiners"] = phases(rng, n_rx, setup.chains, setup.symbols)
        received = np.einsum("rcg,nrg->ncg", arrays["combiners"].conj(), received)
    deviation = np.sqrt(np.mean(abs(received) ** 2) / 2 / 10 ** (snr_db / 10))
    return {
        "carrier_hz": 60e9,
        "subcarrier_spacing_hz": setup.spacing_hz,
        "subcarrier_indices": setup.indices,
        "link": setup.link,
        "steering": setup.steering,
        "clock": "unknown" if world.bias_m else "synchronized",
        "base_station": {"array": _array(setup.station, setup.station_spacing)},
        "device": {"array": _array(setup.device, setup.device_spacing)},
        "received": received + deviation * (rng.standard_normal((*received.shape, 2)) @ [1, 1j]),
        **arrays,
        **fields,
    }


def _array(elements, spacing):
    return {"elements": elements, "spacing_wavelengths": spacing}


def given_paths(world, rng=None, deviations=(0.03, 0.005, 0.005), powers=False, **fields):
    """A from-paths request's fields, with Gaussian errors if there is an `rng`."""
    rays, amplitudes = replace(world, height_m=None).rays()
    if rng is not None:
        rays = rays + rng.standard_normal(rays.shape) * deviations

    def named(row):
        return {"toa_s": row[0] / C, "aod_rad": row[1], "aoa_rad": row[2]}

    paths = [
        named(ray) | ({"power_db": 20 * np.log10(amplitude)} if powers else {})
        for ray, amplitude in zip(rays, amplitudes, strict=True)
    ]
    clock = "unknown" if world.bias_m else "synchronized"
    return {"paths": paths, "path_std": named(deviations), "clock": clock, **fields}


def error_m(pose, world):
    return abs(complex(*pose.position_m) - world.device) if pose.position_m else np.inf


def heading_error(pose, world):
    return abs(wrap(pose.orientation_rad - world.heading))


def ellipse_radius(result, world):
    """1 where the truth is on the ellipse's edge."""
    if result.fix == "none":
        return np.inf
    ellipse = result.uncertainty
    error = (complex(*result.position_m) - world.device) * np.exp(-1j * ellipse.major_axis_rad)
    return np.hypot(error.real / ellipse.semi_major_m, error.imag / ellipse.semi_minor_m)


def is_right(result, world):
    """Within four bounds of the truth."""
    return (
        result.fix != "none"
        and error_m(result, world) < 4 * result.crlb.position_m
        and result.crlb.orientation_rad is not None  # a path along the array leaves it unbounded
        and heading_error(result, world) < 4 * result.crlb.orientation_rad
    )


def codes(result):
    return {warning.code for warning in result.warnings}


def kinds(result):
    return [path.kind for path in result.paths]


def as_length(metres):
    """As the docs' tables give it."""
    return f"{100 * metres:.1f} cm" if metres < 1 else f"{metres:.1f} m"

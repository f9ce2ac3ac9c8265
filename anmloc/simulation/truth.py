"""The truth and its bounds, in a result's own terms."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from anmloc.model.arrays import comb
from anmloc.model.numerics import Reals, wrap
from anmloc.model.paths import AT_DEVICE, AT_STATION, LENGTH
from anmloc.model.rotations import azimuths_and_elevations
from anmloc.result import Gain, Path, PathBound, Pose, PoseBound, StationResult
from anmloc.simulation.bounds import Bounds
from anmloc.simulation.link import Link
from anmloc.simulation.request import SimulationRequest
from anmloc.simulation.routes import Route

_KINDS = {0: "los", 1: "single_bounce"}


class Truth(Pose):
    """What a perfect estimator would report, under the names and conventions of a result.

    It also has the angles that the arrays do not measure. Their bounds are null.
    """

    orientation_rad: float = Field(description="Direction of broadside from +x, in radians.")
    clock_bias_s: float | None = Field(
        description="The bias on every delay, in seconds. Null when synchronized, or when each "
        "station has its own."
    )
    line_of_sight: bool = Field(description="Whether any station has a direct path.")
    paths: list[Path] = Field(description="The paths with their bounds, in order of arrival.")
    stations: list[StationResult] | None = Field(
        default=None, description="One for each station, in order. With `stations` only."
    )
    noise_variance: float = Field(description="Per received sample, in squared sample units.")


def truth(
    setup: SimulationRequest, links: Sequence[Link], noise_variance: float, bounds: Bounds
) -> Truth:
    device, extras = setup.device, dict[str, Any]()
    stations = [
        StationResult(
            line_of_sight=any(not len(arrival.route.points) for arrival in link.arrivals),
            clock_bias_s=None if setup.clock == "synchronized" else link.station.clock_bias_s,
            noise_variance=noise_variance,
            used=bool(link.arrivals),
        )
        for link in links
    ]
    if setup.in_space:
        extras |= {"tilt_rad": device.tilt_rad, "roll_rad": wrap(device.roll_rad)}
    if setup.stations:
        extras["stations"] = stations
    paths = (
        path
        for number, link in enumerate(links)
        for path in _paths(setup, number, link, noise_variance, bounds.paths[number])
    )
    return Truth(
        position_m=device.position_m,
        orientation_rad=wrap(device.orientation_rad),
        clock_bias_s=setup.clock_bias_s if setup.clock == "unknown" else None,
        line_of_sight=any(station.line_of_sight for station in stations),
        paths=sorted(paths, key=lambda path: path.toa_s),
        noise_variance=noise_variance,
        **extras,
    )


def pose_bound(setup: SimulationRequest, bounds: Bounds) -> PoseBound | None:
    size = len(setup.device.position_m)
    covariance = bounds.position[:size, :size]
    if np.isnan(covariance).any():
        return None
    bias_m2 = bounds.biases[0] if setup.clock == "unknown" else math.nan
    return PoseBound(
        position_m=math.sqrt(covariance.trace()),
        orientation_rad=_deviation(bounds.turns.sum()),
        clock_bias_s=_deviation(bias_m2 / setup.speed_of_light_m_s**2),
        position_covariance_m2=covariance.tolist(),
    )


def _paths(
    setup: SimulationRequest, station: int, link: Link, noise_variance: float, covariances: Reals
) -> Iterator[Path]:
    speed = setup.speed_of_light_m_s
    gains = link.first_gains(setup.indices.min() / comb(setup.indices)[1])
    at_station, at_device = ("aod", "aoa") if setup.link == "downlink" else ("aoa", "aod")
    for k, (arrival, covariance) in enumerate(zip(link.arrivals, covariances, strict=True)):
        fields = _story(setup, arrival.route)
        if setup.stations:
            fields["station"] = station
        crlb = {"toa_s": _deviation(covariance[LENGTH, LENGTH] / speed**2)}
        for end, direction, cosines in (
            (at_station, arrival.traced.at_station, AT_STATION),
            (at_device, arrival.traced.at_device, AT_DEVICE),
        ):
            angles = _angles(direction, covariance[cosines, cosines], setup.in_space)
            for name, (angle, variance) in angles.items():
                fields[f"{end}_{name}"], crlb[f"{end}_{name}"] = angle, _deviation(variance)
        yield Path(
            toa_s=link.values[k, LENGTH] % setup.window_m / speed,
            gain=Gain(real=gains[k].real, imag=gains[k].imag),
            snr_db=10 * math.log10(max(link.energies[k] / noise_variance, np.finfo(float).tiny)),
            crlb=PathBound(**crlb),
            **fields,
        )


def _story(setup: SimulationRequest, route: Route) -> dict[str, Any]:
    points = route.points[:, : len(setup.device.position_m)].tolist()
    story = {
        "kind": _KINDS.get(len(points), "multi_bounce"),
        "scatterer_m": points[0] if len(points) == 1 else None,
    }
    if setup.map is not None:
        story["bounces_m"] = points if route.surfaces else None
    return story


def _angles(direction: Reals, covariance: Reals, in_space: bool) -> dict[str, tuple[float, float]]:
    """Each angle by its field's suffix, with its variance from that of the cosines (u_y, u_z).

    d azimuth = (du_y + u_y·u_z·du_z / cos² elevation) / u_x, which blows up at endfire.
    """
    (x, y, z), (azimuth, elevation) = direction, map(float, azimuths_and_elevations(direction))
    ahead, level = max(x**2, 1e-24), max(1 - z**2, 1e-24)
    if not in_space:
        return {"rad": (wrap(azimuth), covariance[0, 0] / ahead)}
    slopes = np.array([1, y * z / level])
    return {
        "rad": (wrap(azimuth), float(slopes @ covariance @ slopes) / ahead),
        "elevation_rad": (elevation, covariance[1, 1] / level),
    }


def _deviation(variance: float) -> float | None:
    return math.sqrt(variance) if variance >= 0 else None

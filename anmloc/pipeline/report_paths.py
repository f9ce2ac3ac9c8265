"""A result's paths: as they were measured, with what the fix says of each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from anmloc.geometry.explanations import Explanation
from anmloc.geometry.observations import DEVICE, STATION, Observations, own_blocks
from anmloc.geometry.readings import COLUMNS
from anmloc.model.numerics import Reals
from anmloc.model.paths import LENGTH
from anmloc.model.rotations import azimuths_and_elevations
from anmloc.pipeline.hearing import Hearing
from anmloc.pipeline.observing import end_names
from anmloc.request.types import AnyRequest, StationsRequest

Fields = dict[str, Any]


def described(
    request: AnyRequest,
    hearings: Sequence[Hearing],
    observations: Observations,
    explanations: Sequence[Explanation],
) -> list[Any]:
    """In order of arrival."""
    if not explanations:
        return []
    values, bounds = _measurements(request, observations, explanations)
    paths = []
    for row, explanation in enumerate(explanations):
        path = {name: _or_null(column[row]) for name, column in values.items()}
        fields: Fields = path | _story(request, explanation) | {"gain": None, "snr_db": None}
        fields["crlb"] = {name: _or_null(column[row]) for name, column in bounds.items()}
        owner = observations.owners[row]
        number, own = observations.stations[owner].number, row - observations.first_paths[owner]
        if hearings:
            gain, snr = complex(hearings[number].gains[own]), hearings[number].snr[own]
            fields["gain"] = {"real": gain.real, "imag": gain.imag}
            fields["snr_db"] = 10 * math.log10(max(snr, 1e-30))
        if isinstance(request, StationsRequest):
            fields["station"] = number
        paths.append(fields)
    order = np.argsort([each.arrival_m for each in explanations], kind="stable")
    return [paths[row] for row in order]


def _story(request: AnyRequest, explanation: Explanation) -> Fields:
    bounces = explanation.bounces
    points = [] if bounces is None else bounces[:, : 3 if request.in_space else 2].tolist()
    story = {"kind": explanation.kind, "scatterer_m": points[0] if len(points) == 1 else None}
    if request.map is not None:
        story["bounces_m"] = points if explanation.is_mapped else None
    return story


def _measurements(
    request: AnyRequest, observations: Observations, explanations: Sequence[Explanation]
) -> tuple[dict[str, Reals], dict[str, Reals]]:
    """Each path's delay and angles, and their bounds, by name. NaN where there is none."""
    speed, measured = request.speed_of_light_m_s, observations.measured
    blocks = np.concatenate([own_blocks(each.paths.bound) for each in observations.stations])
    delay_bounds = np.sqrt(abs(blocks[:, LENGTH, LENGTH])) / speed
    values = {"toa_s": observations.column("values")[:, LENGTH] / speed}
    bounds = {"toa_s": np.where(measured[:, LENGTH], delay_bounds, np.nan)}
    for end, name in zip((STATION, DEVICE), end_names(request), strict=True):
        directions = np.array([each.directions[end] for each in explanations])
        seen = measured[:, COLUMNS[end]]
        own = np.where(seen[:, None] & seen[:, :, None], blocks[:, COLUMNS[end], COLUMNS[end]], 0)
        deviations = _angle_deviations(directions, own, observations.are_given)
        deviations[~seen | (deviations > math.pi)] = np.nan
        angles = np.column_stack(azimuths_and_elevations(directions))
        # A flat result from samples has a number for each angle, whether measured or not.
        if request.in_space or observations.are_given:
            angles[~seen] = np.nan
        for column, part in enumerate(("", "_elevation") if request.in_space else ("",)):
            values[f"{name}{part}_rad"] = angles[:, column]
            bounds[f"{name}{part}_rad"] = deviations[:, column]
    return values, bounds


def _angle_deviations(directions: Reals, covariances: Reals, are_given: bool) -> Reals:
    """(K, 2) of azimuth and elevation, from the (K, 2, 2) covariances of the cosines."""
    x, y, z = directions.T
    level = np.maximum(np.hypot(x, y), 1e-12)
    slopes = np.zeros(covariances.shape)
    if are_given:  # the cosines are those across the path itself
        slopes[:, 0, 0], slopes[:, 1, 1] = 1 / level, 1
    else:  # sin(azimuth) = y / level and sin(elevation) = z, so the first blows up at endfire
        forward = np.maximum(abs(x), 1e-12)
        slopes[:, 0, 0], slopes[:, 0, 1] = 1 / forward, y * z / (level**2 * forward)
        slopes[:, 1, 1] = 1 / level
    return np.sqrt(abs((slopes @ covariances @ slopes.mT).diagonal(0, 1, 2)))


def _or_null(value: float) -> float | None:
    return None if math.isnan(value) else float(value)

"""Paths in metres, whether estimated here or given: what the geometry stage starts from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.channel.estimate import FALSE_FIX_RATE, Estimate, detection_threshold, path_threshold
from anmloc.geometry.observations import NEVER, Observations, PathLoss
from anmloc.model.fisher import UNMEASURED_VARIANCE
from anmloc.model.numerics import TURN, Complexes, Flags, Reals, wrap
from anmloc.pipeline.capture import Capture
from anmloc.request.types import GivenPath, PathsRequest, PathStd, Request

# Delays are taken from 0 to a whole cycle, and sines around broadside. A delay that only
# rounding puts below 0 stays there, and does not become the whole window.
_LOWEST = np.array([1e-12, 0.5, 0.5])


@dataclass(frozen=True)
class Measurement:
    """`observations` is None without any path. The rest is None for given paths.

    `unmeasured` (K, 3) marks the values that the sounding says nothing about.
    """

    observations: Observations | None
    unmeasured: Flags
    estimate: Estimate | None = None
    gains: Complexes | None = None
    noise_variance: float | None = None


def from_estimate(request: Request, capture: Capture, estimate: Estimate) -> Measurement:
    radio, sounding = capture.radio, capture.sounding
    noise_variance = estimate.noise_variance * capture.sample_unit**2
    faint, weighting = estimate.snr < detection_threshold(sounding), estimate.weighting
    if (estimate.snr < path_threshold(sounding, FALSE_FIX_RATE)).all():
        return Measurement(None, np.zeros((0, 3), bool), estimate, None, noise_variance)
    frequencies = estimate.frequencies - np.floor(estimate.frequencies + _LOWEST)
    frequencies[:, 0] = np.maximum(frequencies[:, 0], 0)
    # Gains were taken at the axes' centres, where a whole cycle more or less can flip their sign.
    cycles = estimate.frequencies @ sounding.centre + frequencies[:, 0] * capture.first_index
    gains = estimate.gains * capture.gain_unit * np.exp(1j * TURN * cycles)

    scales = abs(radio.from_frequencies)
    periods = scales.sum(axis=0)
    bound = covariance = radio.to_lengths_and_sines(estimate.covariance)
    if estimate.blur is not None:
        covariance = covariance + np.diag((estimate.blur @ scales).ravel() ** 2)
    if estimate.common_blur is not None:
        shared = np.diag((estimate.common_blur @ scales) ** 2)
        covariance = covariance + np.tile(shared, (len(gains), len(gains)))
    values, clock_known = frequencies @ radio.from_frequencies, request.clock == "synchronized"
    if estimate.hidden_delay:
        hidden_m = estimate.hidden_delay * radio.window_m
        covariance = covariance + hidden_m**2 * _twin_covariance(values, clock_known)
    observations = Observations(
        values=values,
        periods=periods,
        bound=bound,
        covariance=covariance,
        cells=1 / np.array(sounding.grid_shape) @ scales,
        powers_db=20 * np.log10(abs(gains) + 1e-300),
        clock_known=clock_known,
        path_loss=_path_loss(request),
        weighting=None if weighting is None else radio.to_lengths_and_sines(weighting),
        faint=faint,
        ghosts=False if estimate.ghosts is None else estimate.ghosts,
    )
    unmeasured = bound.diagonal().reshape(-1, 3) > periods**2 * (UNMEASURED_VARIANCE / 2)
    return Measurement(observations, unmeasured, estimate, gains, noise_variance)


def _twin_covariance(values: Reals, clock_known: bool) -> Reals:
    """Per square metre of delay. A ground bounce is longer, and its sines shrink in proportion."""
    lengths = values[:, :1] if clock_known else np.inf
    changes = np.column_stack([np.ones(len(values)), -values[:, 1:] / np.maximum(lengths, 1.0)])
    own = np.repeat(np.arange(len(values)), 3)
    covariance: Reals = np.outer(changes, changes) * (own == own[:, None])
    return covariance


def from_given_paths(request: PathsRequest) -> Measurement:
    unmeasured = np.zeros((len(request.paths), 3), bool)
    if not request.paths:
        return Measurement(None, unmeasured)
    given: list[GivenPath | PathStd] = [*request.paths, *map(request.std_of, request.paths)]
    rows: Reals = np.array([(p.toa_s, p.aod_rad, p.aoa_rad) for p in given])
    rows[:, 0] *= request.speed_of_light_m_s
    values, deviations = np.split(rows[:, station_first(request)], 2)
    values[:, 1:] = wrap(values[:, 1:])
    bound = np.diag(deviations.ravel() ** 2)
    observations = Observations(
        values=values,
        periods=np.array([NEVER, TURN, TURN]),
        bound=bound,
        covariance=bound,
        cells=None,
        shared_std=np.array([path.std is None for path in request.paths]),
        powers_db=np.array([path.power_db for path in request.paths], float),
        clock_known=request.clock == "synchronized",
        path_loss=_path_loss(request),
    )
    return Measurement(observations, unmeasured)


def station_first(request: Request | PathsRequest) -> list[int]:
    """Swaps columns between (delay, departure, arrival) and (delay, station, device)."""
    return [0, 1, 2] if request.link == "downlink" else [0, 2, 1]


def _path_loss(request: Request | PathsRequest) -> PathLoss | None:
    law = request.los_path_loss
    return None if law is None else PathLoss(law.power_at_1m_db, law.exponent, law.std_db)

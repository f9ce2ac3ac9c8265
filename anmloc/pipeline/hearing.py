"""The channel stage: from one station's capture to its paths, in metres and direction cosines."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from anmloc.channel import radio, warnings
from anmloc.channel.estimate import Estimate, Options, no_paths
from anmloc.channel.thresholds import FALSE_FIX_RATE, detection_threshold, path_threshold
from anmloc.model.arrays import comb
from anmloc.model.findings import Finding
from anmloc.model.fisher import UNMEASURED_VARIANCE
from anmloc.model.numerics import TURN, Complexes, Integers, Reals, wrap
from anmloc.model.paths import Paths
from anmloc.pipeline.capture import Recording
from anmloc.request.radio import RadioRequest
from anmloc.request.types import Capture

# A delay that only rounding puts below 0 stays there, and does not become the whole window.
_ROUNDING_CYCLES = 1e-12


@dataclass(frozen=True, eq=False)
class Hearing:
    """What one station heard. There are no paths unless one is safe to give a position on.

    gains: (K,) in the request's units, of the first pair of polarizations or ports, with the
           phase at subcarrier index 0 and at each array's first row and column
    snr:   (K,) each path's energy over all samples, over `noise_variance`
    """

    paths: Paths
    gains: Complexes
    snr: Reals
    noise_variance: float
    findings: tuple[Finding, ...]
    iterations: int
    converged: bool
    dual_certificate: float | None


def hear(request: RadioRequest, capture: Capture, time_limit_s: float | None = None) -> Hearing:
    """`capture` is one of `request.resolved_captures`. The limit bounds `anm-sdp`'s solver."""
    recording = Recording.of(request, capture)
    sounding, given = recording.sounding, recording.noise_variance
    if recording.is_silent:
        return as_hearing(recording, no_paths(sounding, given or 0.0, warnings.SILENCE))
    options = Options(given, capture.num_paths, time_limit_s, request.clock == "synchronized")
    if request.method != "anm":
        from anmloc.channel.reference import plain

        estimator = plain.estimator(request.method)
        return as_hearing(recording, estimator(sounding, recording.samples, options))

    ends = ("device", "station") if request.link == "downlink" else ("station", "device")
    window_s = recording.radio.window_m / request.speed_of_light_m_s
    names = radio.Names(request.indices[recording.subcarriers], recording.symbols, *ends, window_s)
    shifted = _in_fft_order(request.indices)
    positions = None if shifted is None else comb(shifted[recording.subcarriers])[0]
    if found := radio.estimate(sounding, recording.samples, options, names, positions):
        return as_hearing(recording, found)
    hearing = hear(request.unchecked_copy({"subcarrier_indices": shifted}), capture)
    return replace(hearing, findings=(radio.SUBCARRIER_ORDER, *hearing.findings))


def _in_fft_order(indices: Integers) -> Integers | None:
    """The rows' indices if they start at the carrier. None if the request has its own order."""
    if len(indices) < 4 or (np.diff(indices) < 0).any():
        return None
    below_carrier = np.count_nonzero(indices < 0) if indices[0] < 0 < indices[-1] else None
    return np.roll(indices, -(below_carrier or len(indices) // 2))


def as_hearing(recording: Recording, estimate: Estimate) -> Hearing:
    """An estimate in the request's own units."""
    sounding, found = recording.sounding, estimate
    if (estimate.snr < path_threshold(sounding, FALSE_FIX_RATE)).all():
        found = no_paths(sounding, estimate.noise_variance)
    frequencies = wrap(found.frequencies, 1.0)
    delays = found.frequencies[:, 0]
    frequencies[:, 0] = np.maximum(delays - np.floor(delays + _ROUNDING_CYCLES), 0)
    # Gains were taken at the axes' centres, where a whole cycle more or less can flip their sign.
    cycles = found.frequencies @ sounding.centre + frequencies[:, 0] * recording.first_index
    gains = found.gains * recording.gain_unit * np.exp(1j * TURN * cycles)
    return Hearing(
        paths=_paths(recording, found, frequencies, gains),
        gains=gains[0],
        snr=found.snr,
        noise_variance=estimate.noise_variance * recording.sample_unit**2,
        findings=_findings(estimate, has_paths=bool(len(found.snr))),
        iterations=estimate.iterations,
        converged=estimate.converged,
        dual_certificate=estimate.dual_certificate,
    )


def _paths(recording: Recording, found: Estimate, frequencies: Reals, gains: Complexes) -> Paths:
    radio, sounding = recording.radio, recording.sounding
    scales = abs(radio.from_frequencies)
    has_axis = scales.any(axis=0)
    informed = found.bound.diagonal().reshape(frequencies.shape) < UNMEASURED_VARIANCE / 2
    measured = informed @ scales > 0
    # A cosine that no axis measures could be anything from −1 to 1.
    periods = np.where(has_axis, scales.sum(axis=0), 2.0)
    powers = (abs(gains) ** 2).sum(axis=0) / sounding.live_looks
    return Paths(
        values=frequencies @ radio.from_frequencies * measured,
        measured=measured,
        periods=periods,
        cells=np.where(has_axis, 1 / np.array(sounding.grid_shape) @ scales, periods),
        bound=radio.to_values(found.bound),
        covariance=radio.to_values(found.covariance),
        powers_db=10 * np.log10(powers + 1e-300),
        spurious=found.spurious,
        faint=found.snr < detection_threshold(sounding),
        merged=found.merged,
        weighting=None if found.weighting is None else radio.to_values(found.weighting),
    )


def _findings(estimate: Estimate, has_paths: bool) -> tuple[Finding, ...]:
    findings = list(estimate.findings)
    # Interference keeps the certificate above 1, and has a warning of its own.
    interfered = warnings.PILOT_MISMATCH in findings or warnings.RESIDUAL_STRUCTURE in findings
    if not estimate.converged and not interfered:
        findings.append(warnings.NOT_CONVERGED)
    if not has_paths and not {warnings.SILENCE, warnings.PILOT_MISMATCH} & set(findings):
        findings.append(warnings.NO_PATHS)
    return tuple(findings)

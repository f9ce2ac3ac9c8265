"""A first response, found without any beam, since unknown phases allow none.

Divided by its known direct path, each snapshot is C · (a gain + reflections). The reflections
differ from place to place and C does not, so C is the snapshots' principal component.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from anmloc.calibration.survey import Response, Survey
from anmloc.model.numerics import Complexes, Flags, Integers, Reals

# More snapshots than these, or more of the device's beams, would add time and little else.
_MOST_SNAPSHOTS, _MOST_BEAMS = 48, 4
_ALIGNMENTS = 3
_OVERSAMPLING = 16
# Components of C that are weaker than this are mostly reflections that did not average out.
_WEAKEST_COMPONENT = 0.3
# A chain or bin holds no channel if it follows the direct path this much less than most others.
_DEAD = 0.4


def first_response(survey: Survey, snapshots: Integers) -> Response:
    """It is 0 on the chains and subcarriers that hold no channel."""
    chosen = snapshots[:: -(-len(snapshots) // _MOST_SNAPSHOTS)]
    # (snapshot, station look, device beam, subcarrier, station element)
    stack = np.stack([_without_direct_path(survey, snapshot) for snapshot in chosen])
    # With every bin and chain at one power, junk cannot dominate, and |C| measures coherence.
    over_band = _rms(stack, (0, 1, 2, 4))
    stack /= over_band
    by_antenna = _rms(stack, (0, 2, 3))
    stack /= by_antenna
    stack /= _rms(stack, (1, 2, 3, 4))
    shared = _principal(stack if survey.is_synchronized else _aligned(survey, stack))

    left, strengths, right = np.linalg.svd(np.hstack(list(shared)), full_matrices=False)
    rank = np.count_nonzero(strengths >= _WEAKEST_COMPONENT * strengths[0])
    smooth = left[:, :rank] * strengths[:rank] @ right[:rank]
    band = over_band.ravel() * _is_live(_rms(smooth, (1,)).ravel())
    # Behind beams, the other chains leak into a weak one and make it look incoherent.
    chains = by_antenna.ravel() * (_is_live(_rms(smooth, (0,)).ravel()) | survey.mixes_chains)
    if rank == 1:
        return Response(band * left[:, 0], chains * right[:1])
    return Response(band + 0j, chains * smooth)


def strongest_delay(indices: Integers, spectra: Complexes) -> float:
    """In cycles per step, of spectra (…, subcarriers) that add in power."""
    size = fft.next_fast_len(_OVERSAMPLING * (int(indices.max()) + 1))
    powers = np.zeros(size)
    for spectrum in spectra.reshape(-1, len(indices)):
        padded = np.zeros(size, complex)
        padded[indices] = spectrum
        powers += abs(fft.ifft(padded)) ** 2
    peak = int(powers.argmax())
    before, top, after = powers.take([peak - 1, peak, peak + 1], mode="wrap")
    return float((peak + (after - before) / (2 * (2 * top - before - after) + 1e-300)) / size)


def _without_direct_path(survey: Survey, snapshot: int) -> Complexes:
    channel = survey.back_project(survey.samples(snapshot))
    channel = channel * survey.ramp(survey.direct[snapshot]).values.conj()[:, :, None]
    if channel.shape[2] > _MOST_BEAMS:
        even = (channel / _rms(channel, (1, 2))).reshape(-1, channel.shape[2])
        channel = channel @ np.linalg.eigh(even.conj().T @ even)[1][:, -_MOST_BEAMS:]
    by_look = channel.reshape(len(channel), survey.station.looks, survey.station.elements, -1)
    return by_look.transpose(1, 3, 0, 2).astype(np.complex64)


def _principal(stack: Complexes) -> Complexes:
    """(look, subcarrier, element). Each look has gains of its own, and so its own component."""
    components = []
    for look in stack.swapaxes(0, 1):
        rows = look.reshape(-1, look[0, 0].size)
        weights = np.linalg.eigh(rows @ rows.conj().T)[1][:, -1]
        components.append((weights.conj() @ rows).reshape(look.shape[2:]))
    return np.array(components, complex)


def _aligned(survey: Survey, stack: Complexes) -> Complexes:
    """Without the snapshots' clock biases, which cross-correlation finds."""
    band, best, best_norm = survey.sounding.band, stack, 0.0
    # The first snapshot may be a blocked one, so several are tried as the template.
    for template in stack[:_ALIGNMENTS, :, -1]:
        for _ in range(_ALIGNMENTS):
            spectra = np.einsum("slbne,lne->slbn", stack, template.conj())
            delays = np.array([[strongest_delay(band.steps[:, 0], each)] for each in spectra])
            aligned = stack * band.factors(-delays).astype(stack.dtype)[:, None, None, :, None]
            template = _principal(aligned).astype(stack.dtype)
        if (norm := float(np.linalg.norm(template))) > best_norm:
            best, best_norm = aligned, norm
    return best


def _rms(values: Complexes, axes: tuple[int, ...]) -> Reals:
    return np.asarray(np.sqrt((abs(values) ** 2).mean(axis=axes, keepdims=True)) + 1e-20)


def _is_live(coherence: Reals) -> Flags:
    return np.asarray(coherence > _DEAD * np.quantile(coherence, 0.75))

"""`dcs-somp`: the paper's baseline, a greedy search on a grid of angles with no refinement.

After Shahmansoori, Garcia, Destino, Seco-Granados and Wymeersch, "Position and Orientation
Estimation Through Millimeter-Wave MIMO in 5G Systems", 2018. Every subcarrier is a sparse problem
of its own, and all of them share one support: pairs of a receive and a transmit beam.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, special

from anmloc.channel.estimate import Estimate, Options, no_paths
from anmloc.channel.fit import NOISE_FLOOR
from anmloc.channel.reference.unrefined import with_gains
from anmloc.channel.thresholds import detection_threshold
from anmloc.model.blocks import BLOCK_VALUES
from anmloc.model.method_limits import most_somp_paths
from anmloc.model.numerics import TURN, Complexes, Reals, energy, wrap
from anmloc.model.sounding import Sounding

# Noise alone passes for a pick this often.
FALSE_ALARM_RATE = 1e-3
# A path between beams takes several picks, so this is twice the most paths that can be asked for.
MOST_PICKS = 64
# A beam that carries under this share of the strongest one's energy was not sounded.
SILENT_BEAM = 1e-9
# A pick is leakage up to this many times the largest sidelobe that an earlier path can have there.
LEAKAGE_MARGIN = 2.0
# The search for a delay leaves under π/8 of phase at the band's edges, so none needs unwrapping.
DELAY_OVERSAMPLING = 4


@dataclass(frozen=True)
class Support:
    """The beam pairs picked so far, and each subcarrier's least-squares fit on them."""

    angles: Reals  # (picks, 2): f_rx and f_tx
    coefficients: Complexes  # (N, picks)
    atom_energies: Reals  # (N, picks)
    residual_energy: float


@dataclass(frozen=True)
class Tone:
    """A pick's coefficients across subcarriers, read as one delay."""

    frequencies: Reals  # (3,)
    delay_deviation: float  # the standard error of the phase slope
    amplitude: float
    energy: float


def estimate(sounding: Sounding, samples: Complexes, options: Options) -> Estimate:
    """DCS-SOMP with one beam for each element, as in the paper's comparison."""
    return estimate_on_grid(
        sounding, samples, options, (sounding.rx.elements, sounding.tx.elements)
    )


def estimate_on_grid(
    sounding: Sounding, samples: Complexes, options: Options, beams: tuple[int, int]
) -> Estimate:
    """DCS-SOMP with this many receive and transmit beams, at least one for each element."""
    count, total = len(samples), energy(samples)
    # Noise alone gives a pick a gamma-distributed energy: one term for each subcarrier.
    least_gain = special.gammainccinv(count, FALSE_ALARM_RATE / (beams[0] * beams[1]))
    paths: dict[int, Tone] = {}
    before = total
    for pick, support in enumerate(pursue(sounding, samples, beams)):
        spare = samples.size - count * (pick + 1)
        variance = options.noise_variance or support.residual_energy / spare
        variance = max(variance, NOISE_FLOOR * total)
        if options.num_paths is None and before - support.residual_energy < least_gain * variance:
            break
        before, tone = support.residual_energy, read_tone(sounding, support, pick)
        stands_out = options.num_paths or tone.energy > detection_threshold(sounding) * variance
        if stands_out and not any(_leaks_from(sounding, path, tone) for path in paths.values()):
            paths[pick] = tone
        if len(paths) == options.num_paths:
            break
    if not paths:
        return no_paths(sounding, variance)

    tones = [read_tone(sounding, support, each) for each in paths]
    found = with_gains(sounding, samples, np.array([t.frequencies for t in tones]), variance)
    if not len(found.snr):
        return found
    # An angle is off by up to half a beam, evenly. A delay is disturbed by other paths' leakage:
    # part of that scatters its phases, and part tilts them.
    variances = np.tile(np.array([0.0, 1 / beams[0], 1 / beams[1]]) ** 2 / 12, (len(tones), 1))
    variances += found.bound.diagonal().reshape(-1, 3)
    scatter = np.square([tone.delay_deviation for tone in tones])
    variances[:, 0] = np.maximum(scatter, found.covariance.diagonal()[::3])
    covariance = found.bound.copy()
    np.fill_diagonal(covariance, variances)
    return replace(found, covariance=covariance, iterations=pick + 1)


def pursue(sounding: Sounding, samples: Complexes, beams: tuple[int, int]) -> Iterator[Support]:
    """Picks the pair that correlates best with the residual, and projects it out. Again and again.

    The correlations are normalized, and summed in size over the subcarriers.
    """
    _, n_rx, n_tx = sounding.grid_shape
    pilots = np.eye(n_tx)[None] if sounding.pilots is None else sounding.pilots
    sent = fft.fft(pilots.astype(complex), beams[1], axis=1)  # (N or 1, beam, symbol)
    heard = fft.fft(np.eye(n_rx), beams[0], axis=0)  # (beam, antenna)
    energies = n_rx * (abs(sent) ** 2).sum(axis=2)
    silence = SILENT_BEAM * energies.max()
    weights = np.where(energies > silence, 1 / np.sqrt(energies + silence), 0)[:, None, :]

    def correlate(values: Complexes) -> Complexes:
        by_pair: Complexes = heard.conj() @ values @ sent.conj().swapaxes(1, 2)
        return by_pair

    correlations = left = correlate(samples)
    picks, residual = np.zeros((0, 2), int), np.empty_like(samples)
    for _ in range(min(MOST_PICKS, most_somp_paths(n_rx, n_tx, samples.shape[2]))):
        scores = (abs(left) * weights).sum(axis=0)
        scores[tuple(picks.T)] = -1
        picks = np.vstack([picks, np.unravel_index(scores.argmax(), beams)])
        rx, coefficients = heard[picks[:, 0]], correlations[:, picks[:, 0], picks[:, 1], None]
        # Each subcarrier has a Gram matrix of its own: all at once they could take gigabytes.
        step = max(1, BLOCK_VALUES // (len(picks) * max(len(picks), samples.shape[2])))
        for start in range(0, len(samples), step):
            block = slice(start, start + step)
            tx = (sent[block] if len(sent) > 1 else sent)[:, picks[:, 1]]
            gram = (rx.conj() @ rx.T) * (tx.conj() @ tx.swapaxes(1, 2))
            gram += silence * np.eye(len(picks))
            coefficients[block] = np.linalg.solve(gram, coefficients[block])
            residual[block] = samples[block] - rx.T @ (coefficients[block] * tx)
        atom_energies = np.broadcast_to(energies[:, picks[:, 1]], coefficients.shape[:2])
        yield Support(picks / beams, coefficients[..., 0], atom_energies, energy(residual))
        left = correlate(residual)


def read_tone(sounding: Sounding, support: Support, pick: int) -> Tone:
    """A pick's delay: the phase slope of its coefficients, fitted by weighted least squares."""
    indices, atom_energies = sounding.indices, support.atom_energies[:, pick]
    values = support.coefficients[:, pick] * atom_energies
    spread = np.zeros(fft.next_fast_len(DELAY_OVERSAMPLING * sounding.grid_shape[0]), complex)
    spread[indices] = values
    coarse = abs(fft.ifft(spread)).argmax() / len(spread)
    values = values * np.exp(1j * TURN * coarse * indices)

    weights = abs(values) + np.finfo(float).tiny
    weights /= weights.sum()
    steps, phases = indices - weights @ indices, np.angle(values * values.sum().conjugate())
    leverage = weights * steps / max(weights @ steps**2, 1e-12)
    slope = leverage @ phases
    scatter = phases - weights @ phases - slope * steps
    variance = (leverage**2 @ scatter**2) * len(indices) / max(len(indices) - 2, 1)

    coherent, sent = abs(values @ np.exp(-1j * slope * steps)), atom_energies.sum() + 1e-300
    frequencies = np.array([coarse - slope / TURN, *support.angles[pick]])
    return Tone(frequencies, np.sqrt(variance) / TURN, coherent / sent, coherent**2 / sent)


def _leaks_from(sounding: Sounding, path: Tone, pick: Tone) -> bool:
    """Whether the pick has the path's delay, and is no stronger than its sidelobes can be."""
    cells = np.array(sounding.grid_shape)
    apart = abs(wrap(pick.frequencies - path.frequencies, 1))
    if apart[0] * cells[0] > 0.5:
        return False
    # The worst case is a path half a cell from its beam, toward the pick.
    half = 0.5 / cells[1:]
    sidelobes = np.sin(np.pi * half) / np.sin(np.pi * np.maximum(apart[1:] - half, half))
    return bool(pick.amplitude <= LEAKAGE_MARGIN * sidelobes.prod() * path.amplitude)

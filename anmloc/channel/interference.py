"""Tells paths from energy that does not follow the pilots.

Wrong pilots, or another transmitter, leave noise that is strong along some lines of the search
space. A threshold set for white noise would find paths there.
"""

from __future__ import annotations

import numpy as np

from anmloc.channel.clusters import Clusters
from anmloc.channel.fit import Fit, Problem
from anmloc.channel.thresholds import FALSE_FIX_RATE, path_threshold
from anmloc.model.beams import Beams
from anmloc.model.numerics import Complexes, Flags, Reals, wrap
from anmloc.model.sounding import Sounding

# A beam with this many times the mean noise power has a noise level of its own.
LOUD_BEAM = 1.5
# A path can stand out of its own beam only if the beam has this many thresholds' worth of samples.
SAMPLES_PER_THRESHOLD = 4
# A smear has at least this many paths, within 15 dB of the strongest. They agree to this share of
# a cell, and leave no gap of this share of their axis.
SMEAR_PATHS, SMEAR_RANGE = 4, 0.03
SMEAR_CELLS, SMEAR_GAP = 0.2, 0.4


def stands_out(
    sounding: Sounding, residual: Complexes, frequencies: Reals, heights: Reals, variance: float
) -> Flags:
    """Whether each peak of the residual also stands out of the noise in its receive beam."""
    threshold = path_threshold(sounding, FALSE_FIX_RATE)
    subcarriers, _, symbols = sounding.sample_shape
    if subcarriers * symbols * sounding.rx.looks < SAMPLES_PER_THRESHOLD * threshold:
        return np.ones(len(heights), bool)
    # No beam is louder than all of them together.
    clear = heights**2 > threshold * variance * sounding.rx.elements
    if not clear.all():
        levels = _beam_noise(sounding, residual, frequencies)
        clear |= (levels < LOUD_BEAM * variance) | (heights**2 > threshold * levels)
    return clear


def surplus_covariance(problem: Problem, fit: Fit, paths: Clusters, variance: float) -> Reals:
    """What widens `paths.bound` to the noise that each path meets in its own receive beam."""
    levels = _beam_noise(problem.sounding, fit.residual(problem), paths.frequencies)
    surplus = np.maximum(levels / variance - 1, 0)
    return np.diag(surplus.repeat(paths.frequencies.shape[1]) * abs(paths.bound.diagonal()))


def _beam_noise(sounding: Sounding, residual: Complexes, frequencies: Reals) -> Reals:
    """The residual's power per sample as each of these atoms' receive beams sees it."""
    return Beams(sounding).powers(residual, sounding.factors(frequencies).rx)


def is_plainly_smeared(problem: Problem, fit: Fit) -> bool:
    """`is_smeared` for atoms that are not yet paths. Twice as many are asked, as some are twins."""
    energies, least = fit.amplitudes**2, 2 * SMEAR_PATHS
    return is_smeared(problem.sounding, fit.frequencies, energies, problem.energy, least)


def is_smeared(
    sounding: Sounding,
    frequencies: Reals,
    snr: Reals,
    total_snr: float = np.inf,
    least: int = SMEAR_PATHS,
) -> bool:
    """Whether the strongest path has like ones all around one aperture's axes, which agree with it
    on all others. No room does that; pilots with wrong phases along that aperture do."""
    if len(snr) < least:
        return False
    # Atoms that cancel each other can each hold more energy than the samples do.
    strong = snr > SMEAR_RANGE * min(snr.max(), total_snr)
    offsets = wrap(frequencies[strong] - frequencies[snr.argmax()], 1.0)
    agree = abs(offsets) * sounding.grid_shape < SMEAR_CELLS
    for own in sounding.axes:
        others = np.delete(agree, own, 1)
        if others.shape[1] in (0, agree.shape[1]):
            continue
        lines = np.sort(offsets[others.all(axis=1), own], axis=0)
        gaps = np.diff(lines, axis=0, append=lines[:1] + 1)
        if len(lines) >= least and gaps.max() < SMEAR_GAP:
            return True
    return False

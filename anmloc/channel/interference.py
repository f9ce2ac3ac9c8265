"""Tells paths from energy that does not follow the pilots.

Wrong pilots, or another transmitter, leave noise that is strong along some lines of the search
space. A threshold set for white noise would find paths there.
"""

from __future__ import annotations

import numpy as np

from anmloc.channel.clusters import Paths
from anmloc.channel.estimate import FALSE_FIX_RATE, path_threshold
from anmloc.channel.slide import Fit, Problem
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
    problem: Problem, fit: Fit | None, rows: Complexes, heights: Reals, variance: float
) -> Flags:
    """Whether each peak of `fit`'s residual also stands out of the noise in its receive beam."""
    sounding = problem.sounding
    threshold = path_threshold(sounding, FALSE_FIX_RATE)
    subcarriers, _, symbols = sounding.sample_shape
    if subcarriers * symbols < SAMPLES_PER_THRESHOLD * threshold:
        return np.ones(len(rows), bool)
    # No beam is louder than all of them together.
    clear = heights**2 > threshold * variance * sounding.rx_elements
    if not clear.all():
        levels = _beam_noise(problem, fit, rows[:, sounding.axes[1]])
        clear |= (levels < LOUD_BEAM * variance) | (heights**2 > threshold * levels)
    return clear


def blur(problem: Problem, fit: Fit, paths: Paths, variance: float) -> Reals:
    """`paths.blur`, widened to the noise that each path meets in its own receive beam."""
    rx = problem.sounding.factors(paths.frequencies)[:, problem.sounding.axes[1]]
    surplus = np.maximum(_beam_noise(problem, fit, rx) / variance - 1, 0)
    added = surplus[:, None] * abs(paths.covariance.diagonal()).reshape(-1, 3)
    return np.sqrt(added if paths.blur is None else added + paths.blur**2)


def _beam_noise(problem: Problem, fit: Fit | None, rx: Complexes) -> Reals:
    """The residual's power per sample as each receive beam sees it."""
    sounding, heard = problem.sounding, np.zeros(len(rx))
    subcarriers, _, symbols = sounding.sample_shape
    parts = sounding.in_blocks(problem.samples) if fit is None else fit.residuals(problem)
    for _, part in parts:
        beams = (rx.conj() @ sounding.at_antennas(part)).view(float)
        heard += np.einsum("nkg,nkg->k", beams, beams)
    if sounding.combiners is None:
        return heard / (subcarriers * symbols * sounding.rx_elements)
    levels: Reals = heard / (subcarriers * sounding.beam_gains(rx).sum(axis=1) + 1e-30)
    return levels


def is_smeared(
    sounding: Sounding, frequencies: Reals, snr: Reals, total_snr: float = np.inf
) -> bool:
    """Whether the strongest path has like ones all around one axis, which agree with it on the
    other two. No room does that; pilots with wrong phases along that axis do."""
    if len(snr) < SMEAR_PATHS:
        return False
    # Atoms that cancel each other can each hold more energy than the samples do.
    strong = snr > SMEAR_RANGE * min(snr.max(), total_snr)
    offsets = wrap(frequencies[strong] - frequencies[snr.argmax()], 1.0)
    agree = abs(offsets) * sounding.grid_shape < SMEAR_CELLS
    for axis in range(3):
        line = np.sort(offsets[np.delete(agree, axis, 1).all(axis=1), axis])
        if len(line) >= SMEAR_PATHS and np.diff(line, append=line[0] + 1).max() < SMEAR_GAP:
            return True
    return False

"""Tells paths from energy that does not follow the pilots.

Wrong pilots, or another transmitter, leave noise that is strong along some lines of the search
space. A threshold set for white noise would find paths there.
"""

from __future__ import annotations

import numpy as np

from anmloc.channel.estimate import FALSE_FIX_RATE, path_threshold
from anmloc.channel.slide import Fit, Problem
from anmloc.model.numerics import Complexes, Flags, Reals, wrap
from anmloc.model.sounding import Sounding

# A beam with this many times the mean noise power has a noise level of its own.
LOUD_BEAM = 1.5
# A path can stand out of its own beam only if the beam has this many thresholds' worth of samples.
SAMPLES_PER_THRESHOLD = 4
# Paths this much weaker than the strongest (13 dB) do not count toward a smear.
SMEAR_RANGE = 0.05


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


def is_smeared(sounding: Sounding, frequencies: Reals, snr: Reals) -> bool:
    """Whether the strongest path has like ones all along one axis, and none of them differs
    on the other two. No room does that; pilots with wrong phases along that axis do."""
    if len(snr) < 5:
        return False
    strongest, cells = int(snr.argmax()), np.array(sounding.grid_shape)
    apart = abs(wrap(frequencies - frequencies[strongest], 1.0)) * cells > 0.5
    in_line = (apart.sum(axis=1) == 1) & (snr > SMEAR_RANGE * snr[strongest])
    return bool((apart[in_line].sum(axis=0) >= np.clip(cells / 3, 4, 12)).any())

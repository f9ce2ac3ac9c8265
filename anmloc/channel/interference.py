"""Tells paths from energy that does not follow the pilots.

Wrong pilots, or another transmitter, leave noise that is strong along some lines of the search
space. A threshold set for white noise would find paths there.
"""

from __future__ import annotations

import numpy as np

from anmloc.channel.estimate import FALSE_FIX_RATE, path_threshold
from anmloc.model.numerics import Complexes, Flags, Reals, wrap
from anmloc.model.sounding import Sounding

# A beam with this many times the mean noise power has a noise level of its own.
LOUD_BEAM = 1.5
# A path can stand out of its own beam only if the beam has this many thresholds' worth of samples.
SAMPLES_PER_THRESHOLD = 4
# Paths this much weaker than the strongest (13 dB) do not count toward a smear.
SMEAR_RANGE = 0.05


def stands_out(
    sounding: Sounding, rows: Complexes, heights: Reals, residual: Complexes, variance: float
) -> Flags:
    """Whether each peak also passes the threshold for the noise in its own receive beam."""
    threshold = path_threshold(sounding, FALSE_FIX_RATE)
    subcarriers, _, symbols = residual.shape
    if subcarriers * symbols < SAMPLES_PER_THRESHOLD * threshold:
        return np.ones(len(rows), bool)
    # No beam is louder than all of them together.
    clear = heights**2 > threshold * variance * 2 * sounding.rx_elements
    if not clear.all():
        levels = beam_noise(sounding, rows, residual)
        clear |= (levels < LOUD_BEAM * variance) | (heights**2 > threshold * levels)
    return clear


def beam_noise(sounding: Sounding, rows: Complexes, residual: Complexes) -> Reals:
    """The residual's power per sample as each atom's receive beam sees it."""
    beams = sounding.combine(rows[:, sounding.axes[1]]).conj()
    if sounding.combiners is None:
        heard = (beams[:, :, 0] @ residual).transpose(1, 0, 2)
    else:
        heard = (beams.transpose(2, 0, 1) @ residual.transpose(2, 1, 0)).transpose(1, 0, 2)
    beam_gains = (abs(beams) ** 2).sum(axis=1).mean(axis=1) + 1e-30
    levels: Reals = (abs(heard) ** 2).mean(axis=(1, 2)) / beam_gains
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

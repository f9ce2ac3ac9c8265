"""An even drift of phase over fixed beams, as a frequency offset makes it.

A path's angle takes up most of such a drift, so turns between the two stall. Here both are searched
at once: for every drift, each path takes the angle that suits it best.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from anmloc.channel.fit import Problem
from anmloc.model.arrays import Aperture
from anmloc.model.numerics import Reals

# Drifts are tried this many to a cell, and angles this many to a cell of a line or of a panel.
DRIFTS, ANGLES = 16, {0: 1, 1: 16, 2: 4}


def search(problem: Problem, frequencies: Reals) -> tuple[float, Reals]:
    """The drift in cycles per symbol, and `frequencies` with the transmit angles that suit it."""
    sounding, symbols = problem.sounding, problem.samples.shape[2]
    at_tx, counts = sounding.axes[2], ANGLES[sounding.tx.axes] * np.array(sounding.tx.cells, int)
    angles = np.indices(tuple(counts)).reshape(len(counts), int(counts.prod())).T / counts
    sent = sounding.transmitter.send(sounding.tx.factors(angles))[0, :, 0]
    one_antenna = Aperture(np.zeros((1, 0), int))
    unsteered = replace(sounding, tx=one_antenna, pilots=np.ones((1, 1, symbols), complex))

    explained, best_angles = [], []
    for path in frequencies:
        model = unsteered.synthesize(path[None, : at_tx.start], np.ones((1, 1), complex))
        heard = np.einsum("ncg,ncg->g", model.conj(), problem.samples)
        norms = abs(sent) ** 2 @ (abs(model) ** 2).sum(axis=(0, 1)) + 1e-30
        energies = abs(np.fft.fft(sent.conj() * heard, DRIFTS * symbols)) ** 2 / norms[:, None]
        explained.append(energies.max(axis=0))
        best_angles.append(energies.argmax(axis=0))
    best = int(np.sum(explained, axis=0).argmax())
    moved = np.hstack([frequencies[:, : at_tx.start], angles[np.array(best_angles)[:, best]]])
    return (best / (DRIFTS * symbols) + 0.5) % 1 - 0.5, moved

"""Every kind of sounding, and its atoms written out in full with no code of the library's."""

import numpy as np

from anmloc.model.arrays import Antennas
from anmloc.model.sounding import Sounding

INDICES, SYMBOLS, CHAINS = np.array([0, 1, 2, 3, 5, 6, 8]), 9, 2
LINE, SHORT, ONE = Antennas.line(5), Antennas.line(4), Antennas.line(1)
PANEL, SQUARE = Antennas.panel(3, 4), Antennas.panel(2, 2)
HOLED = Antennas.panel(2, 3, element_map=[[3, None, 0], [1, 4, 2]])
CROSSED, PORTS = Antennas.panel(2, 3, polarizations=2), Antennas.ports(3)

# Receiver, transmitter, and words for `make`.
KINDS = {
    "one axis": (ONE, ONE, ""),
    "two axes": (LINE, ONE, "pilots"),
    "lines": (LINE, SHORT, ""),
    "lines, pilots": (LINE, SHORT, "pilots"),
    "lines, shared pilots": (LINE, SHORT, "shared"),
    "lines, combiners": (LINE, SHORT, "pilots combiners"),
    "four axes, holes": (HOLED, SHORT, "shared combiners"),
    "five axes": (PANEL, SQUARE, ""),
    "five axes, pilots": (SQUARE, HOLED, "pilots"),
    "handset": (CROSSED, PORTS, ""),
    "polarized panels": (CROSSED, CROSSED, ""),
    "calibrated chains": (CROSSED, PORTS, "chains band"),
    "calibrated bins": (CROSSED, CROSSED, "bins"),
    "calibrated, pilots": (HOLED, SHORT, "pilots chains band"),
    "calibrated bins, shared pilots": (LINE, SHORT, "shared bins band"),
    "calibrated combiners": (LINE, SHORT, "shared combiners chains band"),
    "calibrated bins, combiners": (LINE, HOLED, "pilots combiners bins"),
}


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def make(kind, rng):
    rx, tx, words = KINDS[kind]

    def uneven(*shape):
        return np.exp(2j * np.pi * rng.random(shape)) * rng.uniform(0.5, 1.5, shape)

    def calibration(array):
        if "bins" not in words and "chains" not in words:
            return None
        response = uneven(len(INDICES) if "bins" in words else 1, array.size)
        response[-1, 1] = 0
        return response

    pilots = None
    if "pilots" in words or "shared" in words:
        pilots = uneven(1 if "shared" in words else len(INDICES), tx.size, SYMBOLS)
    combiners = uneven(rx.size, CHAINS, SYMBOLS) if "combiners" in words else None
    band = uneven(len(INDICES)) * (INDICES != 2) if "band" in words else None
    apertures = rx.aperture(calibration(rx)), tx.aperture(calibration(tx))
    return Sounding(INDICES, *apertures, pilots, combiners, band)


def atoms(sounding, frequencies):
    """(K, looks, samples): what a unit gain in each look gives."""
    rx, tx, count = sounding.rx, sounding.tx, len(sounding.indices)
    parts = np.split(frequencies, [1, 1 + rx.steps.shape[1]], axis=1)
    lattices = sounding.indices[:, None], rx.steps, tx.steps
    delay, *ends = (
        np.exp(-2j * np.pi * part @ (steps - steps.mean(axis=0)).T)
        for part, steps in zip(parts, lattices, strict=True)
    )
    if sounding.band_response is not None:
        delay = delay * sounding.band_response
    for number, end in enumerate((rx, tx)):
        shape = end.looks, count, len(end.steps)
        response = np.broadcast_to(1 if end.response is None else end.response, shape)
        spread = np.einsum("ke,pne,pq->kpnqe", ends[number], response, np.eye(end.looks))
        ends[number] = spread.reshape(len(frequencies), end.looks, count, -1)
    samples = np.einsum("kn,kpnr,kqnt->kpqnrt", delay, *ends, optimize=True)
    if sounding.pilots is not None:
        samples = samples @ sounding.pilots
    if sounding.combiners is not None:
        samples = np.einsum("rcg,...rg->...cg", sounding.combiners.conj(), samples)
    return samples.reshape(len(frequencies), rx.looks * tx.looks, -1)

"""The paper's equations written out plainly, sharing no code with the library."""

import numpy as np

from anmloc.model.arrays import Antennas
from anmloc.model.sounding import Sounding

C = 3e8
DEVICE, ORIENTATION = 20 + 5j, 0.2
SCATTERERS = np.array([7.45 + 8.54j, 19.89 - 6.05j])
WINDOW_M = 45.0

# Rows of (f_delay, f_rx, f_tx), far apart on every axis.
APART = np.array([[0.11, 0.21, -0.31], [0.57, -0.26, 0.14]])


def phases(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


def orthogonal_pilots(rng, subcarriers, elements):
    """Every atom then has the same norm."""
    return np.fft.fft(np.eye(elements)) * phases(rng, subcarriers, elements, 1)


def channel(indices, n_rx, n_tx, frequencies, gains):
    """H[n, r, t], with each gain's phase taken at the first subcarrier and elements."""
    steps = np.array(np.meshgrid(indices, np.arange(n_rx), np.arange(n_tx), indexing="ij"))
    return np.tensordot(gains, np.exp(-2j * np.pi * np.tensordot(frequencies, steps, 1)), 1)


def add_noise(rng, clean, snr_db):
    variance = np.mean(abs(clean) ** 2) / 10 ** (snr_db / 10)
    return clean + np.sqrt(variance / 2) * rng.standard_normal((*clean.shape, 2)) @ [
        1,
        1j,
    ], variance


def observe(rng, frequencies, gains, snr_db, indices=range(7), n_rx=8, n_tx=8, pilots=None):
    """A sounding, its samples and their noise variance. Pilots are random unless given."""
    indices = np.array(indices)
    pilots = phases(rng, len(indices), n_tx, n_tx) if pilots is None else pilots
    clean = channel(indices, n_rx, n_tx, frequencies, gains) @ pilots
    rx, tx = Antennas.line(n_rx).aperture(), Antennas.line(n_tx).aperture()
    return Sounding(indices, rx, tx, pilots), *add_noise(rng, clean, snr_db)


def paper_paths():
    """Rows of (length, AOA, AOD): the paper's equation (3)."""
    lengths = [abs(DEVICE), *(abs(SCATTERERS) + abs(SCATTERERS - DEVICE))]
    aoa = np.angle([-DEVICE, *(SCATTERERS - DEVICE)]) - ORIENTATION
    return np.column_stack([lengths, aoa, np.angle([DEVICE, *SCATTERERS])])


def paper_frequencies():
    lengths, aoa, aod = paper_paths().T
    return np.column_stack([lengths / WINDOW_M, np.sin(aoa) / 2, -np.sin(aod) / 2])


def paper_gains(rng):
    return phases(rng, 3) * abs(DEVICE) / paper_paths()[:, 0]


def paper_request(rng, snr_db, indices=range(7), elements=8, **fields):
    """The paper's scene, by default on a radio small enough for a quick SDP."""
    sounding, samples, _ = observe(
        rng, paper_frequencies(), paper_gains(rng), snr_db, indices, elements, elements
    )
    array = {"array": {"elements": elements}}
    return {
        "carrier_hz": 60e9,
        "subcarrier_spacing_hz": C / WINDOW_M,
        "subcarrier_indices": list(indices),
        "speed_of_light_m_s": C,
        "base_station": array,
        "device": array,
        "received": samples,
        "pilots": sounding.pilots,
    } | fields


def misses(found, true):
    """For each true row of frequencies, how far off the nearest found one is, modulo 1."""
    apart = abs((found[None] - true[:, None] + 0.5) % 1 - 0.5)
    return apart[np.arange(len(true)), apart.sum(axis=2).argmin(axis=1)]

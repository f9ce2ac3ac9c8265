"""The search's transforms against the dual polynomial from dense atoms."""

import numpy as np
import pytest

from anmloc.channel import grid, search
from anmloc.model import blocks
from anmloc.model.arrays import Antennas
from anmloc.model.sounding import Sounding
from channel.dense import gains_for, noise, polynomial, signal
from model.soundings import KINDS, make

ONE = Antennas.line(1).aperture()


def spectrum_of(sounding, samples):
    made = grid.make_grid(sounding)
    return made, grid.delay_spectrum(made, sounding.match(samples.astype(np.complex64)))


@pytest.mark.parametrize("few_points", [128, 0], ids=["by products", "by FFTs"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_polynomial_on_the_grid(kind, few_points, monkeypatch):
    monkeypatch.setattr(grid, "FEW_POINTS", few_points)
    rng = np.random.default_rng(0)
    sounding = make(kind, rng)
    samples = noise(rng, sounding)
    made, spectrum = spectrum_of(sounding, samples)
    got = np.sqrt(grid.squared_polynomial(made, spectrum)).reshape(made.shape)
    for place in rng.integers(made.shape, size=(10, len(made.shape))):
        at = place / made.shape
        expected = polynomial(sounding, samples, at[None, 1:], at[:1]).item()
        assert got[tuple(place)] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("indices", [[0], [0, 1], range(15), np.r_[:100, 120:257]], ids=len)
def test_each_subcarrier_between_the_grids_delays(indices):
    sounding = Sounding(np.array(indices), ONE, ONE)
    centres = np.random.default_rng(0).uniform(-1, 2, (50, 1))
    for index, samples in list(zip(indices, np.eye(len(indices)), strict=True))[::-7]:
        made, spectrum = spectrum_of(sounding, samples[:, None, None])
        delays = centres + np.array([-0.05, 0, 0.05]) / len(spectrum)
        got = grid.between_delays(made, spectrum, delays)[:, :, 0, 0, 0]
        np.testing.assert_allclose(got, np.exp(2j * np.pi * index * delays), atol=1e-3)


@pytest.mark.parametrize("block_values", [1 << 16, 4], ids=["whole", "in blocks"])
@pytest.mark.parametrize("kind", ["one axis", "lines", "five axes", "polarized panels"])
def test_a_peak_midway_between_the_points_of_every_axis_is_not_missed(
    kind, block_values, monkeypatch
):
    """It is just above the level, and lies where the grid wraps around."""
    monkeypatch.setattr(blocks, "BLOCK_VALUES", block_values)
    rng = np.random.default_rng(0)
    sounding = make(kind, rng)
    made = grid.make_grid(sounding)
    truth = -0.49 / np.array([made.shape])
    samples = signal(sounding, truth, gains_for(rng, sounding, truth, 1.03**2))
    peaks = search.find_peaks(made, sounding.match(samples), 1.0)
    assert peaks.top == pytest.approx(1.03, abs=0.005)
    assert abs((peaks.frequencies[0] - truth + 0.5) % 1 - 0.5).max() < 0.005

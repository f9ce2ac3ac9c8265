from itertools import islice

import numpy as np
import pytest

from anmloc.channel.estimate import Options
from anmloc.channel.reference import dcs_somp
from channel.reference import equations
from channel.reference.equations import APART, misses, observe, phases


def plain_pursuit(samples, pilots, beams, picks):
    """The published steps, on one explicit dictionary for each subcarrier."""
    angles = np.array([(r / beams[0], t / beams[1]) for r, t in np.ndindex(beams)])
    sizes = samples.shape[1], pilots.shape[1]
    pilots = np.broadcast_to(pilots, (len(samples), *pilots.shape[1:]))
    atoms = [
        equations.channel([0], *sizes, np.array([[0, *pair]]), [1]) @ pilots for pair in angles
    ]
    dictionaries = np.reshape(atoms, (len(angles), len(samples), -1)).transpose(1, 2, 0)
    measured = residuals = samples.reshape(len(samples), -1)
    support = []
    for _ in range(picks):
        sizes = abs(np.einsum("nsa,ns->na", dictionaries.conj(), residuals))
        support.append((sizes / np.linalg.norm(dictionaries, axis=1)).sum(axis=0).argmax())
        chosen = dictionaries[:, :, support]
        fits = np.array([np.linalg.lstsq(a, y)[0] for a, y in zip(chosen, measured, strict=True)])
        residuals = measured - np.einsum("nsp,np->ns", chosen, fits)
    return angles[support], fits, np.linalg.norm(residuals) ** 2


@pytest.mark.parametrize("beams", [(6, 5), (12, 10)])
@pytest.mark.parametrize("pilot_sets", [1, 7])
@pytest.mark.parametrize("block_values", [50, 2**16])
def test_the_vectorized_pursuit_is_the_published_one(monkeypatch, beams, pilot_sets, block_values):
    monkeypatch.setattr(dcs_somp, "BLOCK_VALUES", block_values)
    rng = np.random.default_rng(0)
    pilots = phases(rng, pilot_sets, 5, 4)
    sounding, samples, _ = observe(rng, APART, phases(rng, 2), 10, n_rx=6, n_tx=5, pilots=pilots)
    *_, support = islice(dcs_somp.pursue(sounding, samples, beams), 4)
    angles, coefficients, residual_energy = plain_pursuit(samples, pilots, beams, 4)
    np.testing.assert_allclose(support.angles, angles)
    np.testing.assert_allclose(support.coefficients, coefficients, atol=1e-6)
    assert support.residual_energy == pytest.approx(residual_energy)


def in_the_papers_scene(seed, snr_db):
    rng = np.random.default_rng(seed)
    frequencies, gains = equations.paper_frequencies(), equations.paper_gains(rng)
    return observe(rng, frequencies, gains, snr_db, range(15), 16, 16)


@pytest.mark.parametrize("snr_db", [10, 30])
def test_with_32_beams_the_direct_path_levels_out_where_the_authors_code_does(snr_db):
    errors = []
    for seed in range(10):
        sounding, samples, _ = in_the_papers_scene(seed, snr_db)
        found = dcs_somp.estimate_on_grid(sounding, samples, Options(num_paths=3), (32, 32))
        delay, _, f_tx = min(found.frequencies % 1, key=lambda row: row[0])
        bearing = np.arcsin((1 - 2 * f_tx) % 2 - 1)
        errors.append(abs(delay * equations.WINDOW_M * np.exp(1j * bearing) - equations.DEVICE))
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(0.16, abs=0.005)


@pytest.mark.parametrize("snr_db", [-5, 10, 40])
def test_leakage_between_beams_is_not_taken_for_paths(snr_db):
    sounding, samples, _ = in_the_papers_scene(1, snr_db)
    found = dcs_somp.estimate(sounding, samples, Options())
    assert len(found.frequencies) == 3
    assert misses(found.frequencies, equations.paper_frequencies()).max() < 0.5 / 16


def test_a_path_between_beams_does_not_crowd_out_a_weak_one():
    frequencies = np.array([[0.2, 1.5 / 8, 2.5 / 8], [0.7, 6 / 8, 6 / 8]])
    sounding, samples, _ = observe(np.random.default_rng(2), frequencies, [1, 0.3], 20)
    found = dcs_somp.estimate(sounding, samples, Options(num_paths=2))
    assert misses(found.frequencies, frequencies)[1].max() < 0.01


@pytest.mark.parametrize("delay", [0.001, 0.49, 0.51, 0.999])
@pytest.mark.parametrize("indices", [range(8), [0, 1, 5, 11, 12, 20]])
def test_a_delay_is_read_anywhere_in_the_window_and_across_gaps(delay, indices):
    frequencies = np.array([[delay, 1 / 8, 3 / 8]])
    sounding, samples, _ = observe(np.random.default_rng(3), frequencies, [1j], 100, indices)
    found = dcs_somp.estimate(sounding, samples, Options())
    assert len(found.frequencies) == 1
    assert misses(found.frequencies, frequencies).max() < 1e-6


def test_noise_alone_has_no_paths():
    for seed in range(20):
        sounding, samples, variance = in_the_papers_scene(seed, -200)
        found = dcs_somp.estimate(sounding, samples / np.sqrt(variance), Options())
        assert len(found.frequencies) == 0
        assert found.noise_variance == pytest.approx(1, rel=0.1)

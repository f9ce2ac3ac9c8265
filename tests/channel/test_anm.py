"""`anm` on every kind of sounding, against dense atoms and the paths that made the samples."""

import numpy as np
import pytest

from anmloc.channel import anm, fit, warnings
from anmloc.channel.estimate import Options
from anmloc.channel.thresholds import detection_threshold, path_threshold
from anmloc.model.arrays import Antennas
from anmloc.model.sounding import Sounding
from channel.dense import gains_for, highest_peak, noise, signal
from model.soundings import KINDS, make

BY_AXES = ["one axis", "two axes", "lines, pilots", "four axes, holes", "five axes", "handset"]


def line(elements):
    return Antennas.line(elements).aperture()


def apart(rng, sounding, count):
    """Frequencies whose delays are spread evenly, in rising order."""
    frequencies = rng.random((count, len(sounding.grid_shape)))
    frequencies[:, 0] = (np.arange(count) + rng.uniform(0.4, 0.6, count)) / count
    return frequencies


def observe(rng, sounding, frequencies, snr):
    gains = gains_for(rng, sounding, frequencies, np.array(snr))
    return signal(sounding, frequencies, gains) + noise(rng, sounding)


def errors(estimate, truth):
    """For each true path: the nearest estimate's error, and that in its own deviations."""
    offsets = (estimate.frequencies - truth[:, None] + 0.5) % 1 - 0.5
    nearest = np.linalg.norm(offsets, axis=2).argmin(axis=1)
    own = offsets[np.arange(len(truth)), nearest]
    return own, own / np.sqrt(estimate.bound.diagonal()).reshape(-1, truth.shape[1])[nearest]


def estimates(sounding, samples, **options):
    return anm.estimate(sounding, samples, Options(**options))


def assert_certified(sounding, samples, climbs=5):
    solution = anm.minimize(sounding, samples, 1.0)
    if solution.fit is not None:
        samples = samples - signal(sounding, solution.fit.frequencies, solution.fit.gains)
    ratio = highest_peak(sounding, samples, climbs=climbs) / np.sqrt(detection_threshold(sounding))
    assert solution.converged
    assert ratio < 1.025
    assert solution.certificate == pytest.approx(ratio, abs=0.02 if ratio > 0.9 else 0.1)


@pytest.mark.parametrize("paths", [0, 1, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_certificate_against_a_dense_search(kind, paths):
    for seed in range(3):
        rng = np.random.default_rng([seed, paths])
        sounding = make(kind, rng)
        # Seven samples hold two paths at most.
        count = 1 + min(paths, np.prod(sounding.sample_shape) // 7)
        frequencies = rng.random((count, len(sounding.grid_shape)))
        snr = np.r_[0, rng.uniform(20, 400, count - 1)]
        assert_certified(sounding, observe(rng, sounding, frequencies, snr))


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("lines, pilots", 106),
        ("lines, combiners", 115),
        ("four axes, holes", 100),
        ("four axes, holes", 102),
        ("calibrated combiners", 108),
    ],
)
def test_certificate_where_close_paths_leave_a_slanting_ridge(kind, seed):
    """On these seeds, the grid points around one top are no peaks along the delay, or are low."""
    rng = np.random.default_rng(seed)
    sounding = make(kind, rng)
    frequencies = rng.random((1 + rng.integers(7), len(sounding.grid_shape)))
    frequencies[-1] = frequencies[0] + rng.normal(0, 0.4, len(frequencies.T)) / sounding.grid_shape
    snr = 10 ** rng.uniform(0.8, 4, len(frequencies))
    assert_certified(sounding, observe(rng, sounding, frequencies, snr), climbs=8)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("looks", [1, 3])
def test_certificate_of_a_grid_that_is_searched_in_parts(looks, seed):
    """Paths about as high as λ lie at delays that hold no more energy than the others."""
    rng = np.random.default_rng(seed)
    indices = np.r_[:70, 80:160]
    sounding = Sounding(indices, Antennas.panel(4, 6).aperture(), Antennas.ports(looks).aperture())
    snr = np.r_[3000, 800, rng.uniform(0.7, 1.5, 3) * detection_threshold(sounding)]
    assert_certified(sounding, observe(rng, sounding, rng.random((5, 3)), snr))


@pytest.mark.parametrize("kind", BY_AXES)
def test_frequencies_reach_their_bound(kind):
    rng = np.random.default_rng(0)
    sounding = make(kind, rng) if kind != "one axis" else Sounding(np.arange(32), line(1), line(1))
    truth, scores = apart(rng, sounding, 2), []
    while np.size(scores) < 500:
        samples = observe(rng, sounding, truth, [4000, 1000])
        scores.append(errors(estimates(sounding, samples, noise_variance=1.0), truth)[1])
    assert np.mean(np.square(scores)) == pytest.approx(1, abs=0.18)


def test_close_paths_reach_their_bound_at_an_unknown_noise():
    rng = np.random.default_rng(0)
    sounding = make("lines, pilots", rng)
    truth = np.array([(0.1, 0.2, 0.3), (0.22, 0.33, 0.4), (0.7, 0.6, 0.9)])
    scores = []
    for _ in range(150):
        samples = observe(rng, sounding, truth, [20_000, 10_000, 5000])
        scores.append(errors(estimates(sounding, samples, num_paths=3), truth)[1])
    assert np.mean(np.square(scores)) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("kind", KINDS)
def test_noiseless_paths_come_back_exactly_and_once(kind):
    rng = np.random.default_rng(0)
    sounding = make(kind, rng)
    truth = apart(rng, sounding, 1 if kind == "one axis" else 3)
    if len(truth) > 1:  # a ground bounce, a third of a cell from the path above it
        truth = np.vstack([truth, truth[0] + 0.33 / np.array(sounding.grid_shape)])
    gains = gains_for(rng, sounding, truth, np.array([100, 10, 1, 50])[: len(truth)])
    samples = signal(sounding, truth, gains)
    estimate = estimates(sounding, samples)
    assert estimate.converged and not estimate.findings
    assert len(estimate.frequencies) == len(truth)
    assert abs(errors(estimate, truth)[0]).max() < 1e-5
    np.testing.assert_allclose(
        signal(sounding, estimate.frequencies, estimate.gains), samples, atol=1e-3
    )


@pytest.mark.parametrize("looks", [1, 4])
def test_noise_passes_the_path_threshold_at_the_stated_rate(looks):
    rng = np.random.default_rng(0)
    sounding = Sounding(np.arange(16), line(8), Antennas.ports(looks).aperture())
    peaks = np.array([highest_peak(sounding, noise(rng, sounding), 4, 0) for _ in range(400)])
    assert 0.04 < np.mean(peaks**2 > path_threshold(sounding, 0.1)) < 0.14


def test_noise_that_splits_a_path_leaves_it_whole():
    """The noise is all in the shape that turns a path into two, and under the path threshold."""
    rng = np.random.default_rng(0)
    sounding, splits = Sounding(np.arange(15), line(8), line(8)), 0
    for _ in range(20):
        truth, away = rng.random((1, 3)), rng.standard_normal(3)
        away *= 0.25 / np.linalg.norm(away) / np.array(sounding.grid_shape)
        path = signal(sounding, truth, np.ones((1, 1))) / np.sqrt(15 * 8 * 8)
        shape = signal(sounding, truth + np.array([away, -away]), np.ones((1, 2)))
        shape -= path * np.vdot(path, shape)
        shape *= np.sqrt(0.9 * path_threshold(sounding)) / np.linalg.norm(shape)
        samples = np.sqrt(800) * path + shape
        splits += anm.minimize(sounding, samples, 1.0).fit.count > 1
        estimate = estimates(sounding, samples, noise_variance=1.0)
        assert estimate.fit.count == 1
        assert abs(errors(estimate, truth)[1]).max() < 1
    assert splits > 15


def test_a_weak_path_is_found_though_surplus_atoms_fill_the_room(monkeypatch):
    """Under a small λ, two paths a quarter of a cell apart take many atoms."""
    monkeypatch.setattr(fit, "MOST_ATOMS", 10)
    rng = np.random.default_rng(0)
    sounding = Sounding(np.arange(15), line(8), line(8))
    truth = np.array([(0.2, 0.3, 0.4), (0.215, 0.33, 0.43), (0.7, 0.8, 0.1)])
    gains = np.array([[300, -250, 0.3]])
    samples = signal(sounding, truth, gains) + noise(rng, sounding)
    assert not anm.minimize(sounding, samples, None).converged
    estimate = estimates(sounding, samples)
    assert estimate.converged and len(estimate.snr) == 3
    assert abs(errors(estimate, truth)[1]).max() < 4
    left = samples - signal(sounding, estimate.frequencies, estimate.gains)
    assert highest_peak(sounding, left) ** 2 < path_threshold(sounding)


def test_pilots_of_the_wrong_antennas_end_the_search_early_and_give_no_path():
    rng = np.random.default_rng(0)
    pilots = np.exp(2j * np.pi * rng.random((15, 16, 16)))
    sent, believed = (
        Sounding(np.arange(15), line(8), line(16), each)
        for each in (pilots, rng.permutation(pilots, axis=1))
    )
    samples = observe(rng, sent, apart(rng, sent, 3), [1e6, 5e5, 3e5])
    estimate = estimates(believed, samples)
    assert estimate.findings == (warnings.PILOT_MISMATCH,) and not len(estimate.snr)
    assert anm.minimize(believed, samples, None).smeared


@pytest.mark.parametrize("asked", [1, 2, 5])
@pytest.mark.parametrize("kind", ["lines, pilots", "five axes", "handset"])
def test_a_given_number_of_paths_is_returned(kind, asked):
    rng = np.random.default_rng(0)
    sounding = make(kind, rng)
    truth = apart(rng, sounding, 2)
    estimate = estimates(sounding, observe(rng, sounding, truth, [25_000, 2000]), num_paths=asked)
    assert estimate.gains.shape == (sounding.looks, asked)
    assert estimate.frequencies[estimate.snr.argmax()] % 1 == pytest.approx(truth[0], abs=0.005)
    assert (warnings.PATH_COUNT_DIFFERS in estimate.findings) == (asked != 2)


def test_looks_together_find_a_path_that_none_shows_alone():
    rng = np.random.default_rng(0)
    truth = np.array([(0.3, 0.6)])
    ports, one = (Sounding(np.arange(16), line(8), Antennas.ports(n).aperture()) for n in (16, 1))
    together, alone = [], []
    for _ in range(20):
        samples = observe(rng, ports, truth, [16 * 5])
        found = estimates(ports, samples), estimates(one, samples[:, :, :1])
        for counts, estimate in zip((together, alone), found, strict=True):
            counts.append(len(estimate.snr) and abs(errors(estimate, truth)[0]).max() < 0.05)
    assert sum(together) == 20 and sum(alone) < 10

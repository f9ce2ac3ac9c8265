import numpy as np
import pytest

from anmloc.channel import anm
from anmloc.channel.estimate import Options, detection_threshold, path_threshold
from anmloc.model.sounding import Sounding
from scenes import phases


def observe(rng, sounding, frequencies, gains, variance):
    clean = sounding.synthesize(sounding.factors(frequencies), gains)
    return clean + np.sqrt(variance / 2) * (rng.standard_normal((*clean.shape, 2)) @ [1, 1j])


def small(rng, pilots=True, combined=False):
    return Sounding(
        np.array([0, 1, 2, 3, 5, 6, 7]),
        6,
        5,
        phases(rng, 7, 5, 12) if pilots else None,
        phases(rng, 6, 3, 12) if combined else None,
    )


def dense_peak(sounding, residual, points=12):
    """max |⟨atom, residual⟩| / ‖atom‖, from atoms written out on a grid of `points` to a cell."""

    def factors(steps):
        count = points * (steps.max() + 1)
        return np.exp(-2j * np.pi * np.outer(np.arange(count) / count, steps))

    delay, rx, tx = map(factors, (sounding.indices, np.arange(6), np.arange(5)))
    count, chains, symbols = residual.shape
    pilots = np.tile(np.eye(5), (count, 1, 1)) if sounding.pilots is None else sounding.pilots
    combiners = sounding.combiners
    if combiners is None:
        combiners = np.repeat(np.eye(chains)[:, :, None], symbols, axis=2)
    heard = np.einsum("rcg,ar->acg", combiners.conj(), rx)
    sent = np.einsum("bt,ntg->bng", tx, pilots)
    spatial = np.einsum("acg,bng,ncg->nab", heard.conj(), sent.conj(), residual, optimize=True)
    norms = np.sqrt(np.einsum("acg,bng->ab", abs(heard) ** 2, abs(sent) ** 2, optimize=True))
    return (abs(np.tensordot(delay.conj(), spatial, 1)) / norms).max()


@pytest.mark.parametrize("paths", [0, 1, 4])
@pytest.mark.parametrize("kind", [{}, {"pilots": False}, {"combined": True}], ids=str)
def test_certificate_against_a_dense_search(kind, paths):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        sounding = small(rng, **kind)
        samples = observe(
            rng, sounding, rng.random((paths + 1, 3)), np.r_[0, phases(rng, paths)], 1
        )
        solution = anm.minimize(sounding, samples, 1.0)
        if solution.fit is not None:
            samples = samples - sounding.synthesize(solution.fit.rows, solution.fit.gains)
        ratio = dense_peak(sounding, samples) / np.sqrt(detection_threshold(sounding))
        assert solution.converged
        assert ratio < 1.025
        assert solution.certificate == pytest.approx(ratio, abs=0.02 if ratio > 0.9 else 0.1)


def test_frequencies_reach_their_bound():
    rng = np.random.default_rng(0)
    sounding, truth = small(rng), np.array([(0.1, 0.2, 0.3), (0.22, 0.33, 0.4), (0.7, 0.6, 0.9)])
    scores = []
    for _ in range(150):
        samples = observe(rng, sounding, truth, np.array([1, 0.7j, -0.5]), 0.1)
        estimate = anm.estimate(sounding, samples, Options(num_paths=3))
        order = np.argsort(estimate.frequencies[:, 0] % 1)
        deviations = np.sqrt(estimate.covariance.diagonal()).reshape(3, 3)
        scores.append((estimate.frequencies[order] % 1 - truth) / deviations[order])
    assert np.mean(np.square(scores)) == pytest.approx(1, abs=0.12)


def test_noise_passes_the_path_threshold_at_the_stated_rate():
    rng = np.random.default_rng(0)
    sounding = small(rng, pilots=False)
    noises = (rng.standard_normal((7, 6, 5, 2)) @ [1, 1j] / np.sqrt(2) for _ in range(400))
    peaks = np.array([dense_peak(sounding, noise, points=4) for noise in noises])
    assert 0.04 < np.mean(peaks**2 > path_threshold(sounding, 0.1)) < 0.14


@pytest.mark.parametrize("asked", [1, 2, 5])
def test_a_given_number_of_paths_is_returned(asked):
    rng = np.random.default_rng(0)
    sounding, truth = small(rng), np.array([(0.1, 0.2, 0.3), (0.6, 0.7, 0.8)])
    samples = observe(rng, sounding, truth, np.array([1, 0.3]), 0.1)
    estimate = anm.estimate(sounding, samples, Options(num_paths=asked))
    assert len(estimate.gains) == asked
    assert estimate.frequencies[estimate.snr.argmax()] % 1 == pytest.approx(truth[0], abs=0.005)
    assert ("path_count_differs" in estimate.flaws) == (asked != 2)

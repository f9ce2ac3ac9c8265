"""The factored model against dense atoms, and its derivatives against finite differences."""

import numpy as np
import pytest

from anmloc.model import blocks, fisher
from anmloc.model.beams import Beams
from anmloc.model.gram import correlate, derivative_gram, gram, path_energies
from model.soundings import KINDS, atoms, gaussian, make

COUNT = 2


@pytest.fixture(params=[1 << 16, 4], ids=["whole", "in blocks"])
def block_values(request, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_VALUES", request.param)


@pytest.fixture(params=KINDS)
def sounding(request, block_values, rng):
    return make(request.param, rng)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def frequencies(sounding, rng):
    return rng.random((COUNT, len(sounding.grid_shape)))


def dense_basis(sounding, frequencies):
    """(looks, rows, samples): the atoms, then their finite differences along each axis."""
    rows = [atoms(sounding, frequencies)]
    for step in 1e-6 * np.eye(frequencies.shape[1]):
        rows += [(atoms(sounding, frequencies + step) - atoms(sounding, frequencies - step)) / 2e-6]
    return np.concatenate(rows).swapaxes(0, 1)


def close(got, expected):
    got = np.broadcast_to(got, expected.shape)
    np.testing.assert_allclose(got, expected, atol=1e-6 * abs(expected).max())


def test_gram_of_atoms_and_derivatives(sounding, frequencies):
    dense = dense_basis(sounding, frequencies)
    derived = sounding.with_derivatives(sounding.factors(frequencies))
    close(derivative_gram(sounding, derived), dense.conj() @ dense.mT)
    close(gram(sounding, sounding.factors(frequencies)), (dense.conj() @ dense.mT)[:, :2, :2])


def test_correlations(sounding, frequencies, rng):
    samples = gaussian(rng, *sounding.sample_shape)
    derived = sounding.with_derivatives(sounding.factors(frequencies))
    delay, rx, tx = sounding.derivative_variants
    got = correlate(derived, sounding.match(samples))[:, delay, :, rx, tx]
    expected = dense_basis(sounding, frequencies).conj() @ samples.ravel()
    close(got.transpose(2, 0, 1).reshape(expected.shape), expected)


def test_synthesis_and_residuals(sounding, frequencies, rng):
    gains = gaussian(rng, sounding.looks, COUNT)
    each = np.einsum("lk,kls->ks", gains, atoms(sounding, frequencies))
    close(sounding.synthesize(frequencies, gains).ravel(), each.sum(axis=0))
    residual = sounding.residual(np.ones(sounding.sample_shape, complex), frequencies, gains)
    close(residual.ravel(), 1 - each.sum(axis=0))
    close(path_energies(sounding, frequencies, gains), (abs(each) ** 2).sum(axis=1))
    assert not sounding.synthesize(frequencies[:0], gains[:, :0]).any()


def test_live_samples_are_those_that_a_path_reaches(sounding, frequencies):
    reached = atoms(sounding, frequencies).any(axis=(0, 1)).reshape(sounding.sample_shape)
    assert (sounding.live == reached).all()


def test_atom_energies(sounding, frequencies):
    _, rx, tx = (frequencies[:, own] for own in sounding.axes)
    pairs = np.array([np.r_[0.3, one, other] for one in rx for other in tx])
    expected = (abs(atoms(sounding, pairs)) ** 2).sum(axis=2).T.reshape(-1, COUNT, COUNT)
    close(Beams(sounding).atom_energies(rx, tx), expected)


def test_known_factors_multiply_the_samples(sounding, frequencies, rng):
    gains = gaussian(rng, sounding.looks, COUNT)
    factors = [gaussian(rng, length) for length in sounding.sample_shape]
    expected = sounding.synthesize(frequencies, gains) * np.einsum("n,c,g->ncg", *factors)
    close(sounding.scaled(*factors).synthesize(frequencies, gains), expected)


def test_bounds_treat_the_gains_as_unknown(sounding, frequencies, rng):
    dense = dense_basis(sounding, frequencies)
    gains = gaussian(rng, sounding.looks, COUNT) * (dense[:, :COUNT].any(axis=2) + 1e-30)
    slopes = dense[:, COUNT:].reshape(sounding.looks, -1, COUNT, dense.shape[2])
    by_frequency = np.einsum("lk,laks->kas", gains, slopes).reshape(frequencies.size, -1)
    by_gain = (dense[:, :COUNT] * (gains / abs(gains))[:, :, None]).reshape(gains.size, -1)
    jacobian = np.vstack([by_frequency, by_gain, 1j * by_gain])
    information = 2 / 1e-8 * (jacobian.conj() @ jacobian.T).real
    dead = information.diagonal() == 0  # the gains of a dead port
    expected = np.linalg.inv(information + np.diag(1e30 * dead))
    own, moduli = slice(frequencies.size), slice(frequencies.size, frequencies.size + gains.size)
    close(fisher.frequency_covariance(sounding, frequencies, gains, 1e-8), expected[own, own])

    products = derivative_gram(sounding, sounding.with_derivatives(sounding.factors(frequencies)))
    to_amplitudes = np.hstack(
        [np.diag(each) for each in abs(gains) / np.linalg.norm(gains, axis=0)]
    )
    got = fisher.parameter_covariance(products, gains, 1e-8)[:COUNT, :COUNT]
    close(got, to_amplitudes @ expected[moduli, moduli] @ to_amplitudes.T)

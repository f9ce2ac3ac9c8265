"""The factored model against dense atoms, and its derivatives against finite differences."""

import numpy as np
import pytest

from anmloc.model import fisher
from anmloc.model import sounding as module
from anmloc.model.sounding import Sounding
from scenes import phases

INDICES, RX, TX, SYMBOLS, CHAINS = np.array([0, 1, 2, 5, 6, 9]), 5, 4, 7, 2
KINDS = ["estimate", "own", "shared", "own combined", "shared combined"]


@pytest.fixture(params=[1 << 16, 40], ids=["whole", "in blocks"])
def block_values(request, monkeypatch):
    monkeypatch.setattr(module, "BLOCK_VALUES", request.param)
    monkeypatch.setattr(module, "MOST_PLANE_VALUES", request.param)


@pytest.fixture(params=KINDS)
def sounding(request, block_values):
    rng, kind = np.random.default_rng(1), request.param

    def uneven(*shape):
        return phases(rng, *shape) * rng.uniform(0.5, 1.5, shape)

    pilots = (
        None if kind == "estimate" else uneven(len(INDICES) if "own" in kind else 1, TX, SYMBOLS)
    )
    return Sounding(
        INDICES, RX, TX, pilots, uneven(RX, CHAINS, SYMBOLS) if "comb" in kind else None
    )


FREQUENCIES = np.random.default_rng(2).random((3, 3))
GAINS = np.array([1.0, 0.5j, -0.3 + 0.2j])


def atom(sounding, frequency):
    steps = [each - each.mean() for each in (INDICES, np.arange(RX), np.arange(TX))]
    factors = [np.exp(-2j * np.pi * f * each) for f, each in zip(frequency, steps, strict=True)]
    samples = np.einsum("n,r,t->nrt", *factors)
    if sounding.pilots is not None:
        samples = samples @ sounding.pilots
    if sounding.combiners is not None:
        samples = np.einsum("rcg,nrg->ncg", sounding.combiners.conj(), samples)
    return samples.ravel()


def dense_basis(sounding):
    """The atoms, then their finite differences along each axis."""
    rows = [atom(sounding, f) for f in FREQUENCIES]
    for step in 1e-6 * np.eye(3):
        rows += [(atom(sounding, f + step) - atom(sounding, f - step)) / 2e-6 for f in FREQUENCIES]
    return np.array(rows)


def close(got, expected):
    np.testing.assert_allclose(got, expected, atol=1e-6 * abs(expected).max())


def test_gram_of_atoms_and_derivatives(sounding):
    dense = dense_basis(sounding)
    basis = sounding.with_derivatives(sounding.factors(FREQUENCIES))
    close(sounding.gram(basis), dense.conj() @ dense.T)


@pytest.mark.parametrize("derived", [False, True])
def test_correlations(sounding, derived):
    samples = phases(np.random.default_rng(3), *sounding.sample_shape)
    basis = sounding.with_derivatives(sounding.factors(FREQUENCIES))
    got = sounding.correlate(basis, sounding.match(samples), derived)
    close(got, dense_basis(sounding).conj() @ samples.ravel())


def test_synthesis_and_residuals(sounding):
    rows, expected = sounding.factors(FREQUENCIES), GAINS @ dense_basis(sounding)[:3]
    close(sounding.synthesize(rows, GAINS).ravel(), expected)
    parts = sounding.residuals(np.ones(sounding.sample_shape, complex), rows, GAINS)
    close(np.concatenate([part for _, part in parts]).ravel(), 1 - expected)


def test_atom_energies(sounding):
    rows = sounding.factors(FREQUENCIES)
    got = sounding.atom_energies(rows[:, sounding.axes[1]], rows[:, sounding.axes[2]])
    expected = [
        [np.linalg.norm(atom(sounding, (0.3, rx, tx))) ** 2 for tx in FREQUENCIES[:, 2]]
        for rx in FREQUENCIES[:, 1]
    ]
    close(np.broadcast_to(got, (3, 3)), np.array(expected))


def test_frequency_bound_treats_gains_as_unknown(sounding):
    dense = dense_basis(sounding)
    by_frequency = (dense[3:].reshape(3, 3, -1) * GAINS[:, None]).transpose(1, 0, 2).reshape(9, -1)
    jacobian = np.vstack([by_frequency, dense[:3], 1j * dense[:3]])
    expected = np.linalg.inv(2 / 1e-6 * (jacobian.conj() @ jacobian.T).real)[:9, :9]
    close(fisher.frequency_covariance(sounding, FREQUENCIES, GAINS, 1e-6), expected)

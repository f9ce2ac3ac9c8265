"""The pieces of the semidefinite program, against the paper's definitions."""

import numpy as np
import pytest

from anmloc.channel.reference import anm_sdp_program as program
from anmloc.channel.reference import vandermonde
from channel.reference.equations import APART, channel, misses, observe, phases

BLOCKS, N_RX, N_TX = 4, 5, 3


def fourier(size, frequency):
    return np.exp(-2j * np.pi * frequency * np.arange(size))


def halves(f_delay, f_rx, f_tx):
    """The paper's χ and ζ, without their normalization. β has the frequency −f_tx."""
    chi = np.kron(fourier(BLOCKS, f_delay), fourier(N_RX, f_rx))
    return chi, np.kron(fourier(BLOCKS, -f_delay), fourier(N_TX, -f_tx))


def lifted(frequencies, gains):
    """J of a sum of atoms."""
    pairs = zip(map(halves, *frequencies.T), gains, strict=True)
    vectors = np.array([[*chi, *(np.conj(gain) / abs(gain) * zeta)] for (chi, zeta), gain in pairs])
    return (vectors.T * abs(gains)) @ vectors.conj()


def test_the_block_hankel_matrix_of_the_channel_is_the_virtual_channel():
    gains = np.array([1 + 2j, -0.5j])
    per_subcarrier = channel(np.arange(2 * BLOCKS - 1), N_RX, N_TX, APART, gains)
    virtual = per_subcarrier.ravel()[program.block_hankel(BLOCKS, N_RX, N_TX)]
    np.testing.assert_allclose(virtual, lifted(APART, gains)[: BLOCKS * N_RX, BLOCKS * N_RX :])


def test_the_unknowns_span_the_structured_matrices_and_no_others():
    lift = program.lifting(BLOCKS, N_RX, N_TX).toarray()
    hankel = 2 * (2 * BLOCKS - 1) * N_RX * N_TX
    toeplitz = (2 * BLOCKS - 1) * (2 * N_RX - 1 + 2 * N_TX - 1)
    assert np.linalg.matrix_rank(lift) == lift.shape[1] == hankel + toeplitz

    rng = np.random.default_rng(0)
    matrix = lifted(rng.random((40, 3)), phases(rng, 40))
    embedded = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]).ravel()
    np.testing.assert_allclose(lift @ np.linalg.lstsq(lift, embedded)[0], embedded, atol=1e-9)


@pytest.mark.parametrize("indices", [range(7), range(6), [0, 1, 4, 6]])
def test_the_quadratic_form_is_the_misfit(indices):
    rng = np.random.default_rng(1)
    sounding, samples, _ = observe(rng, APART, phases(rng, 2), 10, indices, N_RX, N_TX)
    guess = phases(rng, 7, N_RX, N_TX)
    unknowns = np.concatenate([guess.real.ravel(), guess.imag.ravel(), rng.random(9)])
    quadratic, linear = program.misfit(sounding, samples, len(unknowns))
    value = unknowns @ (quadratic @ unknowns / 2 + linear) + np.linalg.norm(samples) ** 2 / 2
    residual = samples - guess[list(indices)] @ sounding.pilots
    assert value == pytest.approx(np.linalg.norm(residual) ** 2 / 2)


@pytest.mark.parametrize(
    "frequencies",
    [
        APART[:1],
        APART,
        np.random.default_rng(2).random((7, 3)),
        [[0.3, 0.1, 0.2], [0.3, 0.4, 0.7], [0.6, 0.1, 0.9], [0.8, 0.5, 0.2]],  # pairs share an axis
        [[0.3, 0.1, 0.2], [0.3, 0.1, 0.7], [0.6, 0.1, 0.7]],  # or two
    ],
)
def test_the_vandermonde_decomposition_pairs_each_paths_frequencies(frequencies):
    frequencies = np.array(frequencies)
    gains = phases(np.random.default_rng(3), len(frequencies)) * (1 + frequencies[:, 0])
    found = vandermonde.decompose(lifted(frequencies, gains), N_RX, N_TX, len(frequencies))
    assert misses(found, frequencies).max() < 1e-8

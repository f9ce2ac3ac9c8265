"""A channel that the sounding cannot take apart, such as a room seen by 20 MHz and 3 antennas.

Its many paths, and the receiver's filter, lie within a few resolution cells. Enough atoms fit
anything there, so they are not paths. What can be measured is the direction of the strongest beam,
with an error that follows from the power outside it.
"""

from __future__ import annotations

import math

import numpy as np

from anmloc.channel.estimate import Estimate
from anmloc.channel.fit import Problem, place
from anmloc.channel.radio import findings
from anmloc.channel.radio.account import Account
from anmloc.channel.radio.crowds import DEVIATION, Crowds, followers
from anmloc.channel.radio.errors import ANY_SHIFT
from anmloc.model.beams import Beams
from anmloc.model.numerics import Complexes, Reals, wrap

# The cluster reaches this many cells of delay to either side, and holds this share of the energy.
REACH, SHARE = 3.0, 0.9
# An atom has about two complex unknowns, so this many for each beam use up nearly all
# degrees of freedom that the samples have within that reach.
ATOMS_PER_BEAM = 2.5
# Angles and delays are tried this many to a cell.
OVERSAMPLING = 32


def is_cluster(account: Account) -> bool:
    beams = math.prod(account.problem.sounding.grid_shape[1:])
    if account.fit.count < ATOMS_PER_BEAM * beams:
        return False
    crowds = Crowds.of(account)
    near = abs(crowds.gaps[crowds.snr.argmax(), :, 0]) < REACH
    # A response over the band also makes many atoms, but all in the directions of a few paths.
    directions = np.count_nonzero(near & ~followers(crowds.leaders((0,))))
    is_dense = near.sum() >= ATOMS_PER_BEAM * beams and directions >= max(beams, 3)
    return bool(is_dense and crowds.snr[near].sum() > SHARE * crowds.snr.sum())


def as_one_path(account: Account) -> Estimate:
    """The path in the strongest beam, at the delay of that beam's peak."""
    problem, cells = account.problem, np.array(account.problem.sounding.grid_shape)
    frequencies = account.fit.frequencies[account.fit.amplitudes.argmax()]
    for column in [*range(1, len(cells))] * 2:
        tried = _along(frequencies, column, cells[column])
        powers = (abs(_beams(problem, tried)) ** 2).sum(axis=(1, 2))
        frequencies = tried[powers.argmax()]
    outside = float(np.clip(1 - powers.max() / problem.energy, 0, 1))
    delay, spread = _peak_and_spread(problem, frequencies)
    fit = place(problem, np.array([[delay, *frequencies[1:]]])).refitted()

    snr = fit.amplitudes**2 / account.variance
    bound = np.diag(DEVIATION**2 / (snr * cells**2))
    # The direct path is any part of the power: in the beam, or else anywhere.
    variances = [spread**2] + [outside * ANY_SHIFT] * (len(cells) - 1)
    return Estimate(
        frequencies=fit.frequencies,
        gains=fit.gains,
        bound=bound,
        covariance=bound + np.diag(variances),
        snr=snr,
        spurious=np.zeros(1, bool),
        merged=np.ones(1, bool),
        noise_variance=account.variance,
        findings=(findings.of_cluster(outside),),
    )


def _along(frequencies: Reals, column: int, cells: int) -> Reals:
    """Copies of `frequencies` that go once around one axis."""
    tried = np.tile(frequencies, (OVERSAMPLING * cells, 1))
    tried[:, column] = np.arange(len(tried)) / len(tried)
    return tried


def _beams(problem: Problem, frequencies: Reals) -> Complexes:
    """(beams, subcarriers, looks): the samples' projection on each pair of angles."""
    sounding = problem.sounding
    (_, at_rx, at_tx), (_, rx, tx) = sounding.axes, sounding.factors(frequencies)
    heard = np.einsum("nlrt,br,bt->bnl", problem.matched, rx.conj(), tx.conj(), optimize=True)
    pairs = frequencies[:, None, at_rx], frequencies[:, None, at_tx]
    energies = Beams(sounding).atom_energies(*pairs)[..., 0, 0] / len(sounding.indices)
    return np.asarray(heard / np.sqrt(energies[..., None, :] + 1e-30))


def _peak_and_spread(problem: Problem, frequencies: Reals) -> tuple[float, float]:
    """Of the power over delay, in the beam at these frequencies."""
    sounding, cells = problem.sounding, problem.sounding.grid_shape[0]
    spectrum = np.zeros((OVERSAMPLING * cells, sounding.looks), complex)
    spectrum[sounding.indices] = _beams(problem, frequencies[None])[0]
    powers = (abs(np.fft.ifft(spectrum, axis=0)) ** 2).sum(axis=1)
    peak = float(powers.argmax() / len(powers))
    gaps = wrap(np.arange(len(powers)) / len(powers) - peak, 1.0)
    near = abs(gaps) * cells < REACH
    return peak, math.sqrt(np.average(gaps[near] ** 2, weights=powers[near]))

"""Cheap signs of a flaw in the plain search. Without one, the radio is taken as sound.

A room also puts close paths around a strong one, as a ground bounce or a wall behind the station
does. But each path has its own, while a radio gives all paths the same.
"""

from __future__ import annotations

import math
from enum import IntEnum

import numpy as np
import scipy.fft

from anmloc.channel.fit import Fit, Problem, place
from anmloc.channel.frank_wolfe import Solution
from anmloc.channel.likelihood import settle
from anmloc.channel.radio import factors, profiles
from anmloc.channel.radio.account import Account, through
from anmloc.channel.radio.axes import Axis, axes_of
from anmloc.channel.radio.crowds import Columns, Crowds, followers, smears
from anmloc.channel.radio.profiles import Profile
from anmloc.model.numerics import Flags, Integers, Reals

# The strongest path's factor is tried on this many other paths. It is shared if they gain what
# they would if it were theirs too, to within this ratio.
WITNESSES, TOLERANCE = 4, 1.7
# No room puts this many paths in line with the strongest one, or the second number at its angles
# at one end alone.
THRONG, LOOSE_THRONG = 5, 8
# A search is swamped if this share of its atoms are copies.
SWAMPED = 0.4
# Two orders of the subcarriers are compared on this many points to a cell of delay.
DELAY_POINTS = 8


class Sign(IntEnum):
    NONE = 0
    SUSPECT = 1
    SHARED = 2


def swamp(account: Account) -> Columns:
    """The frequencies along which much of the atoms are copies, with a throng of the strongest."""
    crowds = Crowds.of(account)
    for columns in smears(account.problem.sounding):
        leaders = crowds.leaders(columns)
        copies = crowds.are_apart(leaders) & (crowds.snr > account.threshold)
        own = copies & (leaders == crowds.snr.argmax())
        least = LOOSE_THRONG if columns[0] == 0 < columns[-1] else THRONG
        if copies.mean() >= SWAMPED and own.sum() >= least:
            return columns
    return ()


def without_paths(problem: Problem, solution: Solution) -> Sign:
    """Whether a flaw may be what keeps the search from finding any path."""
    is_drowned = factors.without_loud(problem.samples, axes_of(problem.sounding))
    return Sign(bool(is_drowned or solution.fit))


def of(account: Account, fft_order: Integers | None, step: int) -> Sign:
    """The first sign in a finished search: among its atoms, or else in its residual.

    The tests copy the samples, so of a large capture they see only every `step`th subcarrier.
    """
    if step > 1:
        comb = slice(None, None, step)
        account, fft_order = _on(account, comb), None if fft_order is None else fft_order[comb]
    axes, crowds = axes_of(account.problem.sounding), Crowds.of(account)
    for axis in axes:
        if sign := _in_crowds(account, axis, crowds, fft_order):
            return sign
    seen = profiles.of_samples(account.problem, account.fit)
    for axis in axes:
        if axis.of_samples is None:
            continue
        if sign := _in_residual(account, axis, crowds, seen[axis.of_samples]):
            return sign
    return Sign.NONE


def _in_crowds(account: Account, axis: Axis, crowds: Crowds, fft_order: Integers | None) -> Sign:
    leaders = crowds.leaders(axis.columns)
    copies = followers(leaders)
    # Gentle droop may split the strongest path alone. Elsewhere one copy is a coincidence.
    if copies.sum() < (1 if axis.name == "band" else 2):
        return Sign.NONE
    own = leaders == crowds.snr.argmax()
    apart = own & crowds.are_apart(leaders)
    if axis.name == "symbols":  # each path is heard in beams of its own, so none is a witness
        return Sign(bool(apart.any()))
    if axis.name == "band" and fft_order is not None and _suits_order(account, leaders, fft_order):
        return Sign.SUSPECT
    sign = _sharing(account, axis, crowds, leaders) if (own & copies).any() else Sign.NONE
    return max(sign, Sign(bool(apart.sum() >= THRONG)))


def _in_residual(account: Account, axis: Axis, crowds: Crowds, profile: Profile) -> Sign:
    """Looks for junk, and for a factor too weak or too rough to make atoms."""
    if factors.junk(profile, account.variance).any() or factors.loud(profile.powers, axis).any():
        return Sign.SUSPECT
    # Noise alone gives a Gamma law of shape `axis.size`, and passes this once in 100,000.
    explained = profile.energies @ abs(profile.factor - 1) ** 2 / account.variance
    if explained < axis.size + 4 * math.sqrt(axis.size) + 8:
        return Sign.NONE
    if axis.name == "symbols":
        return Sign.SUSPECT
    return _sharing(account, axis, crowds, crowds.leaders(axis.columns))


def _sharing(account: Account, axis: Axis, crowds: Crowds, leaders: Integers) -> Sign:
    """Whether the next paths have the factor that the strongest one's crowd amounts to."""
    fit, variance = account.fit, account.variance
    heads = np.unique(leaders)
    strongest, *witnesses = heads[np.argsort(-crowds.snr[heads])][: 1 + WITNESSES]

    own = _only(account.problem, fit, leaders == strongest)
    lone = _settled(own, fit.frequencies[[strongest]], variance)
    flat = factors.Factor.flat(axis)
    profile = profiles.along(axis, own, lone, flat.values)
    factor = factors.renewed(flat, profile, variance)
    if not factor.cost or (factor.is_tilt and axis.name != "band"):
        return Sign.NONE
    # The share of a path's energy that a plain atom misses under this factor.
    missed = factors.fall(flat, factor, profile)
    missed /= missed + lone.amplitudes[0] ** 2
    theirs = np.isin(leaders, witnesses)
    expected = missed * crowds.snr[theirs].sum()
    # Two close paths can look like one with a factor, but take no more than two atoms.
    may_be_twins = factor.is_tilt or np.count_nonzero(leaders == strongest) == 2
    if not factor.live.all():
        return Sign.SUSPECT
    if expected < account.threshold:
        return Sign.NONE if may_be_twins else Sign.SUSPECT
    others = _only(account.problem, fit, theirs)
    without, under = (
        _settled(each, fit.frequencies[witnesses], variance).residual_energy(each)
        for each in (others, through(others, (factor,)))
    )
    expected = missed * (others.energy - without) / (1 - missed)
    gain, noise = without - under, 2 * math.sqrt(max(expected, 0) * variance)
    if expected / TOLERANCE - noise < gain < expected * TOLERANCE + noise:
        return Sign.SHARED
    return Sign.SUSPECT if gain > 0 and not factor.is_tilt else Sign.NONE


def _suits_order(account: Account, leaders: Integers, indices: Integers) -> bool:
    """Whether the paths' beams peak higher in delay with the subcarriers at these `indices`."""
    sounding, matched = account.problem.sounding, account.problem.matched
    _, rx, tx = sounding.factors(account.fit.frequencies[np.unique(leaders)])
    beams = np.einsum("nlrt,kr,kt->nlk", matched, rx.conj(), tx.conj(), optimize=True)

    def peak_energy(order: Integers) -> float:
        padded = np.zeros((DELAY_POINTS * sounding.grid_shape[0], *beams.shape[1:]), np.complex64)
        padded[order] = beams
        return float((abs(scipy.fft.fft(padded, axis=0)) ** 2).sum(axis=1).max(axis=0).sum())

    return peak_energy(indices) > peak_energy(sounding.indices)


def _only(problem: Problem, fit: Fit, kept: Flags) -> Problem:
    """The samples less the other atoms."""
    if kept.all():
        return problem
    others = problem.sounding.synthesize(fit.frequencies[~kept], fit.gains[:, ~kept])
    return Problem.of(problem.sounding, problem.samples - others)


def _on(account: Account, subcarriers: slice) -> Account:
    """The same atoms, fitted to these subcarriers alone."""
    whole = account.problem
    samples = np.ascontiguousarray(whole.samples[subcarriers])
    part = Problem.of(whole.sounding.on(subcarriers), samples)
    return Account.plain(part, _settled(part, account.fit.frequencies, account.variance))


def _settled(problem: Problem, frequencies: Reals, variance: float) -> Fit:
    return settle(problem, place(problem, frequencies), variance)[0]

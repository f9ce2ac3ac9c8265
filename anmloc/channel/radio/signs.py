"""Cheap signs of a flaw in the plain search. Without one, the radio is taken as sound.

A room also puts close paths around a strong one, as a ground bounce or a wall behind the station
does. But each path has its own, while a radio gives all paths the same.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from anmloc.channel.fit import Fit, Problem, place
from anmloc.channel.likelihood import settle
from anmloc.channel.radio import factors, profiles
from anmloc.channel.radio.account import Account, through
from anmloc.channel.radio.axes import Axis
from anmloc.channel.radio.crowds import Crowds, followers
from anmloc.model.numerics import Flags, Integers

# The strongest path's factor is tried on this many other paths. It is shared if they gain at least
# this share of what they would if it were theirs too.
WITNESSES, SHARED = 4, 0.6
# No room puts this many paths in line with the strongest one.
THRONG = 6
# Copies along beams cannot be tried on other paths, so they count from this many cells away.
APART = 0.3


class Sign(IntEnum):
    NONE = 0
    SUSPECT = 1
    SHARED = 2


@dataclass
class Watch:
    """Follows one search. An axis is looked at again only when its copies have doubled."""

    axes: list[Axis]
    fft_order: Integers | None
    sign: Sign = Sign.NONE
    _copies: dict[Axis, int] = field(default_factory=dict)

    def atoms(self, account: Account) -> None:
        """Looks for crowds."""
        if self.sign or account.fit.count < 3:
            return
        crowds = Crowds.of(account)
        for axis in self.axes:
            leaders = crowds.leaders(axis.columns)
            copies = int(followers(leaders).sum())
            if copies >= max(2, 2 * self._copies.get(axis, 0)) and not self.sign:
                self._copies[axis] = copies
                self.sign = self._of_crowds(account, axis, crowds, leaders)

    def residual(self, account: Account) -> None:
        """Looks for junk, and for a factor too weak or too rough to make atoms."""
        seen = [] if self.sign else profiles.of_samples(account.problem, account.fit)
        for axis in self.axes:
            if axis.of_samples is None or self.sign:
                continue
            profile, count = seen[axis.of_samples], axis.size
            # Noise alone gives a Gamma law of shape `count`, and passes this once in 100,000.
            explained = profile.energies @ abs(profile.factor - 1) ** 2 / account.variance
            if factors.junk(profile, account.variance).any():
                self.sign = Sign.SUSPECT
            elif explained > count + 4 * math.sqrt(count) + 8:
                crowds = Crowds.of(account)
                self.sign = _sharing(account, axis, crowds, crowds.leaders(axis.columns))

    def _of_crowds(self, account: Account, axis: Axis, crowds: Crowds, leaders: Integers) -> Sign:
        strongest = crowds.snr.argmax()
        own = followers(leaders) & (leaders == strongest)
        apart = abs(crowds.gaps[strongest, own]).max(axis=1) > APART
        if axis.name == "symbols":
            return Sign(bool(apart.any() and apart.sum() + followers(leaders).sum() > 2))
        order = self.fft_order if axis.name == "band" else None
        if order is not None and _suits_order(account, leaders, order):
            return Sign.SUSPECT
        sign = _sharing(account, axis, crowds, leaders) if own.any() else Sign.NONE
        return max(sign, Sign(bool(apart.sum() >= THRONG)))


def _sharing(account: Account, axis: Axis, crowds: Crowds, leaders: Integers) -> Sign:
    """Whether the next paths have the factor that the strongest one's crowd amounts to."""
    if axis.name == "symbols":  # each path is heard in beams of its own
        return Sign.SUSPECT
    fit, variance = account.fit.refitted(), account.variance
    heads = np.unique(leaders)
    strongest, *witnesses = heads[np.argsort(-crowds.snr[heads])][: 1 + WITNESSES]

    own = _only(account.problem, fit, leaders == strongest)
    lone = settle(own, place(own, fit.frequencies[[strongest]]), variance)[0]
    flat = factors.Factor.flat(axis)
    profile = profiles.along(axis, own, lone, flat.values)
    factor = factors.renewed(flat, profile, variance)
    if not factor.cost:
        return Sign.NONE
    # The share of a path's energy that a plain atom misses under this factor.
    missed = factors.fall(flat, factor, profile)
    missed /= missed + lone.amplitudes[0] ** 2
    theirs = np.isin(leaders, witnesses)
    expected = missed * crowds.snr[theirs].sum()
    if expected < account.threshold or not factor.live.all():
        return Sign.NONE if factor.is_tilt else Sign.SUSPECT
    others = _only(account.problem, fit, theirs)
    without, under = (
        _least_residual(each, fit, np.array(witnesses), variance)
        for each in (others, through(others, (factor,)))
    )
    expected = missed * (others.energy - without) / (1 - missed)
    return Sign.SHARED if without - under > SHARED * expected else Sign.NONE


def _suits_order(account: Account, leaders: Integers, indices: Integers) -> bool:
    """Whether the paths would need fewer copies with the subcarriers at these `indices`."""
    problem, heads = account.problem, np.unique(leaders)
    other = replace(problem, sounding=replace(problem.sounding, indices=indices))
    fit, variance = account.fit, account.variance
    return _least_residual(other, fit, heads, variance) < _least_residual(
        problem, fit, heads, variance
    )


def _only(problem: Problem, fit: Fit, kept: Flags) -> Problem:
    """The samples less the other atoms."""
    if kept.all():
        return problem
    others = problem.sounding.synthesize(fit.frequencies[~kept], fit.gains[:, ~kept])
    return Problem.of(problem.sounding, problem.samples - others)


def _least_residual(problem: Problem, fit: Fit, atoms: Integers, variance: float) -> float:
    settled = settle(problem, place(problem, fit.frequencies[atoms]), variance)[0]
    return settled.residual_energy(problem)

"""Finds paths and the radio's response together, by greedy pursuit.

Each step adds the residual's highest peaks as atoms, or a factor along one axis, whichever explains
more. A factor takes all copies of all paths at once, so it beats any one copy. A real path gives a
factor only its sidelobe, so its atom beats the factor. Atoms and factors then settle in turns.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from anmloc.channel import likelihood, search
from anmloc.channel.fit import Problem, place
from anmloc.channel.grid import make_grid
from anmloc.channel.interference import stands_out
from anmloc.channel.radio import drift, factors, profiles
from anmloc.channel.radio.account import Account, Response, through
from anmloc.channel.radio.axes import Axis, axes_of
from anmloc.channel.radio.crowds import Crowds, followers
from anmloc.channel.radio.factors import Factor
from anmloc.channel.radio.profiles import Profile
from anmloc.channel.thresholds import path_threshold
from anmloc.model.numerics import Complexes, Flags, Integers, Reals

MOST_STEPS = 12
# Two orders of the subcarriers suit a path alike if its amplitudes in them have this ratio.
ALIKE = 0.99
# A step adds peaks down to this share of the highest, which is above an array's sidelobes.
PEAK_RANGE = 0.4
# A peak looks like a copy if it agrees with a stronger path to this share of a cell. Among the
# atoms it would hide its factor, so such peaks come last, one at a time, and at most this many.
LIKENESS = 0.15
MOST_COPIES = 3
# A factor must gain this many times the highest peak, if that looks like its copy and if not.
OVER_COPY, OVER_PATH = 0.25, 2.0
# Paths that are not found yet leak into a profile, like noise of this share of the highest peak.
LEAKAGE = 1 / 30
# Once a peak is dealt with, the next is taken to have this share of its energy.
NEXT_PEAK = 0.3
# Turns end when one gains this share of the highest peak, or this many nats.
MOST_TURNS, SETTLED, LEAST_GAIN = 5, 0.01, 3.0
# A turn is extrapolated to at most this many times its length.
MOST_REACH = 8
# A drift is searched on this many paths.
DRIFT_PATHS = 4


class Pursued(NamedTuple):
    """An account `is_whole` if its residual has no peak left. `copies` counts suspect atoms."""

    account: Account
    is_whole: bool
    copies: int

    @property
    def cost(self) -> float:
        return self.account.cost


def in_best_order(plain: Problem, fft_order: Integers | None) -> Account | None:
    """The account of the samples as they stand, or with their subcarriers at `fft_order`."""
    as_given = _start(plain)
    shifted = None
    if fft_order is not None:
        shifted = _start(replace(plain, sounding=replace(plain.sounding, indices=fft_order)))
    # The strongest path is stronger in the right order, unless its delay happens to suit both.
    if _height(shifted) <= ALIKE * _height(as_given) or shifted is None:
        return as_given and _pursue(as_given).account
    other = _pursue(shifted)
    if as_given is None:
        return other.account
    is_stronger = _height(as_given) < ALIKE * _height(shifted)
    # A step of phase in the middle of the band would make up for the wrong order.
    has_phase = any(f.axis.name == "band" and f.phase.cost for f in other.account.response)
    if is_stronger and other.is_whole and not has_phase:
        return other.account
    own = _pursue(as_given)
    is_likelier = other.cost + other.account.threshold < own.cost
    return other.account if is_likelier and (is_stronger or other.is_whole) else own.account


def _height(account: Account | None) -> float:
    return float(account.fit.amplitudes.max()) if account else 0.0


def _start(plain: Problem) -> Account | None:
    """The strongest path alone, without the loud indices. None if there is none."""
    response = factors.without_loud(plain.samples, axes_of(plain.sounding))
    problem = through(plain, response)
    variance = problem.noise_variance(problem.energy, 0)
    peaks = _peaks(problem, problem.samples, variance, problem.most_paths)
    if not len(peaks.heights):
        return None
    return _settled(plain, response, peaks.frequencies[:1], variance)


def _peaks(problem: Problem, residual: Complexes, variance: float, most: int) -> search.Peaks:
    """The residual's highest peaks, of those that neither noise nor interference would make."""
    sounding = problem.sounding
    level = math.sqrt(path_threshold(sounding) * variance)
    peaks = search.find_peaks(make_grid(sounding), sounding.match(residual), level)
    peaks = peaks.highest(most, max(level, PEAK_RANGE * peaks.top))
    real = stands_out(sounding, residual, peaks.frequencies, peaks.heights, variance)
    return search.Peaks(peaks.frequencies[real], peaks.heights[real])


def _pursue(start: Account) -> Pursued:
    sounding = start.given.sounding
    axes = {axis.name: axis for axis in axes_of(sounding)}
    if "symbols" not in axes or sounding.transmitter.varies_over_band:
        return _grown(start, list(axes.values()))
    # With fixed beams, the antennas behind them and the symbols can stand in for each other until
    # several paths are known. So each is tried without the other.
    symbols = axes.pop("symbols")
    first = _grown(start, list(axes.values()))
    is_mixed = any(factor.axis.of_samples is None for factor in first.account.response)
    if first.is_whole and not first.copies and not is_mixed:
        return first
    crowds = Crowds.of(first.account, LIKENESS)
    heads = np.unique(crowds.leaders(symbols.columns))
    strongest = heads[np.argsort(-crowds.snr[heads])][:DRIFT_PATHS]
    cycles, frequencies = drift.search(start.problem, first.account.fit.frequencies[strongest])
    response = (*start.response, Factor.drifting(symbols, cycles))
    drifted = _settled(start.given, response, frequencies, start.variance)
    second = _grown(drifted, [*(a for a in axes.values() if a.of_samples is not None), symbols])
    return min(first, second, key=lambda each: each.cost)


def _grown(account: Account, axes: list[Axis]) -> Pursued:
    copies = 0
    for _ in range(MOST_STEPS):
        problem, fit, variance = account.problem, account.fit, account.variance
        peaks = _peaks(problem, fit.residual(problem), variance, problem.most_paths - fit.count)
        like, peak = _likeness(account, peaks, axes), peaks.top**2
        is_path = ~like.any(axis=0)
        # The strongest path that is still missing is among the peaks, or else under them all.
        missing = float(peaks.heights[is_path].max(initial=PEAK_RANGE * peaks.top)) ** 2
        response, fresh = account.response, peaks.frequencies[is_path]
        is_copy = (like[:, :1].sum(axis=1) > 0) | (not len(fresh))
        if change := _best_change(account, axes, peak, missing, is_copy):
            response, fresh = change.response(), fresh[:0]
        elif not len(fresh):
            if not peak or copies + len(peaks.heights) > MOST_COPIES + 1:
                return Pursued(account, not peak, copies)
            fresh, copies = peaks.frequencies[:1], copies + 1
        account = _settled(account.given, response, np.vstack([fit.frequencies, fresh]), variance)
        account = _polished(account, peak)
    return Pursued(account, False, copies)


def _polished(account: Account, peak: float) -> Account:
    """Renews the factors and the atoms in turns. `peak` is the energy that was just dealt with."""
    enough = max(LEAST_GAIN, SETTLED * peak / account.variance)
    for _ in range(MOST_TURNS):
        before = account
        for factor in account.response:
            account = _turned(account, factor.axis, NEXT_PEAK * peak)
        if before.cost - account.cost < enough:
            break
    return account


def _settled(plain: Problem, response: Response, frequencies: Reals, variance: float) -> Account:
    problem = through(plain, response)
    account = Account(response, problem, place(problem, frequencies), plain)
    variance = min(variance, account.variance)
    fit = likelihood.refine(problem, account.fit, variance, account.threshold)[0]
    return Account(response, problem, fit, plain)


def _likeness(account: Account, peaks: search.Peaks, axes: list[Axis]) -> Flags:
    """(axes, peaks): which peaks look like copies along each axis."""
    frequencies = np.vstack([account.fit.frequencies, peaks.frequencies])
    snr = np.concatenate([account.fit.amplitudes, peaks.heights]) ** 2 / account.variance
    crowds = Crowds.among(frequencies, snr, account.problem.sounding.grid_shape, LIKENESS)
    like = np.array([followers(crowds.leaders(axis.columns)) for axis in axes], bool)
    return like.reshape(len(axes), len(snr))[:, account.fit.count :]


@dataclass(frozen=True)
class _Change:
    """Of one factor, with the atoms held. `fall` is the residual's, and `gain` the cost's."""

    rest: Response
    before: Factor
    after: Factor
    fall: float
    gain: float

    def response(self, reach: float = 1.0) -> Response:
        return (*self.rest, self.before.toward(self.after, reach))


def _best_change(
    account: Account, axes: list[Axis], peak: float, missing: float, is_copy: Flags
) -> _Change | None:
    """The factor that gains most, among those that beat the residual's highest peak."""
    seen, changes = profiles.of_samples(account.problem, account.fit), []
    for axis, like in zip(axes, is_copy, strict=True):
        least = max((OVER_COPY if like else OVER_PATH) * peak / account.variance, LEAST_GAIN)
        change = _change(account, axis, missing, seen)
        if change.gain > least:
            changes.append(change)
    return max(changes, key=lambda change: change.gain, default=None)


def _turned(account: Account, axis: Axis, peak: float) -> Account:
    """With the factor along `axis` renewed, and the atoms moved to suit it."""
    plain, change, variance = account.given, _change(account, axis, peak), account.variance
    if change.gain < 1:
        return account
    moved = _settled(plain, change.response(), account.fit.frequencies, variance)
    # Where atoms and factor can stand in for each other, a turn goes only part of the way.
    # The parabola through its two falls, the factor's and the atoms', says how far there is to go.
    by_atoms = plain.size * math.log(variance / moved.variance) - change.fall
    if change.fall < LEAST_GAIN or by_atoms < change.fall / 3:
        return moved
    reach = 1 / max(1 - by_atoms / change.fall, 1 / MOST_REACH)
    farther = _settled(plain, change.response(reach), moved.fit.frequencies, variance)
    return min(moved, farther, key=lambda each: each.cost)


def _change(
    account: Account, axis: Axis, peak: float, seen: list[Profile] | None = None
) -> _Change:
    """`seen` are the account's own profiles, which serve an axis that has no factor yet."""
    rest = tuple(factor for factor in account.response if factor.axis.name != axis.name)
    before = next(
        (each for each in account.response if each.axis.name == axis.name), Factor.flat(axis)
    )
    if seen and axis.of_samples is not None and len(rest) == len(account.response):
        profile = seen[axis.of_samples]
    else:
        profile = profiles.along(axis, through(account.given, rest), account.fit, before.values)
    # A path that is not found yet fills the beam that points at it, as junk would.
    junk_floor = OVER_PATH * peak if axis.name == "symbols" else 0.0
    after = factors.renewed(before, profile, max(account.variance, LEAKAGE * peak), junk_floor)
    fall = factors.fall(before, after, profile) / account.variance
    return _Change(rest, before, after, fall, fall + account.price(before) - account.price(after))

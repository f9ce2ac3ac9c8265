"""From a profile to a factor: which indices to leave out, and the shape of the rest."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from anmloc.channel.radio.axes import Axis
from anmloc.channel.radio.profiles import Profile, powers
from anmloc.channel.radio.shapes import Basis, Shape, describe
from anmloc.model.arrays import Aperture
from anmloc.model.numerics import TURN, Complexes, Flags, Reals, wrap

# An index is dead 20 dB under the others, or within this many standard deviations of nothing.
DEAD = 0.1
DEVIATIONS = 4.0
# It holds junk if it misses the model by this many times what others do.
JUNK = 4.0
# Rayleigh fading passes this many times its median power once in 30 million.
LOUD = 25.0
# From this SNR at an index on, its phase can be unwrapped and its logarithm is nearly Gaussian.
CLEAR = 10.0
# In nats: about what it takes to say where a run of indices starts and ends.
RUN_COST = 10.0
NEWTON_STEPS = 3
# In nepers: no gain is taken to be more than 60 dB from the others.
RANGE = 7.0
# A tilt has at most this share of its energy in other shapes.
BENT_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Factor:
    """exp(amplitude + j·phase) at the indices that are `live`. The others are left out.

    `delay` is each index's own, in cycles per subcarrier step.
    """

    axis: Axis
    live: Flags
    amplitude: Shape
    phase: Shape
    delay: Shape

    @classmethod
    def flat(cls, axis: Axis, left_out: Flags | bool = False) -> Factor:
        nothing = Shape(np.zeros(axis.size), np.zeros(axis.size))
        return cls(axis, np.ones(axis.size, bool) & ~np.asarray(left_out), *[nothing] * 3)

    @classmethod
    def drifting(cls, axis: Axis, cycles: float) -> Factor:
        """A phase that grows by this many cycles from each index to the next."""
        phases = TURN * cycles * (np.arange(axis.size) - (axis.size - 1) / 2)
        return replace(cls.flat(axis), phase=Shape(phases, 0 * phases, RUN_COST))

    @property
    def logarithm(self) -> Complexes:
        return np.asarray(self.amplitude.whole.clip(-RANGE, RANGE) + 1j * self.phase.whole)

    @cached_property
    def values(self) -> Complexes:
        """(n,), without the delays."""
        values: Complexes = np.exp(self.logarithm) * self.live
        return values

    @property
    def ramps(self) -> Complexes:
        """(subcarriers or 1, n): the delays' part."""
        return _ramps(self.axis, self.delay)

    @property
    def cost(self) -> float:
        """Of its freedom, in nats. A run of indices that are left out is one term."""
        runs = np.count_nonzero(np.diff(1 * self.live, prepend=1) < 0)
        return self.amplitude.cost + self.phase.cost + self.delay.cost + RUN_COST * runs

    @property
    def is_tilt(self) -> bool:
        """Whether it is little more than a slope of amplitude. A path has that from a close twin,
        such as its ground bounce, so it takes other paths to blame the radio."""
        if not self.live.all() or self.delay.cost or not self.axis.positions.size:
            return False
        curve, lines = self.amplitude.values, self.axis.phases.hidden
        bent = curve - lines @ np.linalg.lstsq(lines, curve)[0]
        rest = bent @ bent + self.axis.size * self.phase.values.var()
        return bool(rest < BENT_SHARE * (curve @ curve))

    def toward(self, other: Factor, reach: float) -> Factor:
        """`reach` times as far as to `other`, in the parts that `other` has."""

        def moved(old: Shape, new: Shape) -> Shape:
            beyond = (reach - 1) * bool(new.cost)
            values = new.values + beyond * (new.values - old.values)
            return replace(
                new, values=values, hidden=new.hidden + beyond * (new.hidden - old.hidden)
            )

        parts = (
            (self.amplitude, other.amplitude),
            (self.phase, other.phase),
            (self.delay, other.delay),
        )
        return Factor(self.axis, other.live, *(moved(*pair) for pair in parts))

    def pinned(self) -> Factor:
        """Without the common gain, linear phase and delay, which go to the paths."""
        shapes = self.amplitude, self.phase, self.delay
        return Factor(self.axis, self.live, *(replace(s, hidden=0 * s.hidden) for s in shapes))


def renewed(before: Factor, profile: Profile, variance: float, junk_floor: float = 0.0) -> Factor:
    """The factor that this profile shows. Junk leaves an index at least `junk_floor` of energy."""
    axis, delay = before.axis, before.delay
    if axis.band is not None:
        delay = _delays(axis, axis.band, profile, variance, before.live)
        profile = replace(profile, products=profile.products * _ramps(axis, delay).conj())
    measured, snr = profile.factor, profile.energies / variance
    heard = snr > 1e-9 * snr.max()  # the request itself leaves the others out
    # A beam that hardly hears the paths may be in a null that the model has slightly wrong.
    live = ~(_dead(abs(measured), snr) & (snr > snr.mean() / 4))
    # A value of its own would fit junk that happens to look like the paths, so loudness counts too.
    bad = _outliers(live * abs(measured) ** 2 * np.minimum(snr / CLEAR, 1), axis)
    bad |= junk(profile, variance, junk_floor)
    if 2 * bad.sum() < (live & heard).sum():
        live &= ~bad
    kept = live & heard
    if kept.sum() < 2:
        return before

    logarithm = before.logarithm[kept]
    ratio, snr = measured[kept] / np.exp(logarithm), snr[kept] * np.exp(2 * logarithm.real)
    clear = snr * abs(ratio) ** 2 > CLEAR
    change = np.where(clear, np.log(ratio + 1e-300), (ratio - 1) / np.maximum(abs(ratio - 1), 1))
    if axis.order is not None:
        change.imag[clear] = np.unwrap(change.imag[clear])
    curve, precisions = logarithm + change, 2 * np.where(clear, snr * abs(ratio) ** 2, snr)
    amplitude = _shape(curve.real, precisions, axis.amplitudes, kept)
    return Factor(axis, live, amplitude, _shape(curve.imag, precisions, axis.phases, kept), delay)


def fall(before: Factor, after: Factor, profile: Profile) -> float:
    """Of the residual's energy. An index that is left out counts like a typical one."""
    old, new = (profile.residuals(each.values * each.ramps) for each in (before, after))
    typical = _typical(profile.residuals(profile.factor))
    return float((np.where(before.live, old, typical) - np.where(after.live, new, typical)).sum())


def junk(profile: Profile, variance: float, floor: float = 0.0) -> Flags:
    """Which indices miss the model by far more than the others do, whatever their factor."""
    unexplained = profile.residuals(profile.factor)
    # The noise in few samples varies much, but seldom passes this many variances.
    chance = (2 * math.log(len(unexplained)) + 10) * variance
    # Whatever the model lacks leaves most where the signal is strongest, as in a beam.
    strengths = np.maximum(profile.energies / (profile.energies.mean() + 1e-300), 1)
    flags: Flags = unexplained > JUNK * _typical(unexplained) * strengths + max(chance, floor)
    return flags


def without_loud(samples: Complexes, axes: list[Axis]) -> tuple[Factor, ...]:
    """Leaves out subcarriers and antennas so loud that they may drown the paths."""
    by_index, found = powers(samples), []
    for axis in axes:
        if axis.of_samples is not None and (flags := loud(by_index[axis.of_samples], axis)).any():
            found.append(Factor.flat(axis, flags))
    return tuple(found)


def loud(levels: Reals, axis: Axis) -> Flags:
    """Which indices hold far too much power. Beams differ in power by design."""
    flags: Flags = _outliers(levels, axis) & (axis.name not in ("chains", "symbols"))
    return flags


def _outliers(levels: Reals, axis: Axis) -> Flags:
    """Which indices hold far more power than most in their look, if that has three or more."""
    by_look = levels.reshape(axis.looks[-1] + 1, -1)
    typical = np.array([_typical(each) for each in by_look])
    flags: Flags = (levels > LOUD * typical[axis.looks]) & (by_look.shape[1] > 2)
    return flags


def _delays(axis: Axis, band: Aperture, profile: Profile, variance: float, live: Flags) -> Shape:
    """From the peak of each index's cross-correlation with the model."""
    spectrum = np.zeros((2 * band.cells[0], axis.size), complex)
    spectrum[band.steps[:, 0]] = profile.products
    peaks = abs(np.fft.ifft(spectrum, axis=0)).argmax(axis=0)
    delays, slopes = wrap(peaks / len(spectrum), 1.0), band.phase_slopes.T
    for _ in range(NEWTON_STEPS):
        aligned = profile.products * np.exp(-1j * slopes * delays)
        total = aligned.sum(axis=0) + 1e-300
        delays += (slopes * aligned / total).imag.sum(axis=0) / ((slopes**2).mean() + 1e-300)
    snr = abs(total) ** 2 / (profile.energies * variance + 1e-300)
    kept = live & (snr > CLEAR + math.log(len(spectrum) * axis.size))
    if kept.sum() >= 2 and band.elements > 2:
        found = _shape(delays[kept], 2 * snr[kept] * (slopes**2).mean(), axis.delays, kept)
        if found.cost:
            return found
    return Factor.flat(axis).delay


def _ramps(axis: Axis, delay: Shape) -> Complexes:
    if axis.band is None or not delay.cost:
        return np.ones((1, axis.size), complex)
    return axis.band.factors(delay.whole[:, None]).T


def _dead(gains: Reals, snr: Reals) -> Flags:
    well_heard = np.sort(gains[snr >= _typical(snr)])
    typical, noise = well_heard[3 * len(well_heard) // 4], (2 * snr + 1e-300) ** -0.5
    silent = gains < np.maximum(DEAD * typical, DEVIATIONS * noise)
    flags: Flags = silent & (typical - gains > 1.5 * DEVIATIONS * noise) & (gains < typical / 2)
    return flags


def _typical(values: Reals) -> float:
    """The lower median of the values that are not 0."""
    values = np.sort(values[values > 0])
    return float(values[(len(values) - 1) // 2]) if len(values) else 0.0


def _shape(curve: Reals, precisions: Reals, basis: Basis, kept: Flags) -> Shape:
    """Described on the kept indices, and carried over to the others."""
    found = describe(curve, precisions, basis.at(kept))
    if kept.all():
        return found
    values = np.interp(np.arange(len(kept)), np.flatnonzero(kept), found.values)
    hidden = basis.hidden @ np.linalg.lstsq(basis.hidden[kept], found.hidden)[0]
    return replace(found, values=values, hidden=hidden)

"""Which `flaws` of the set-up to consider, and the fits under each.

A flaw is considered only where the paths do not fit well as they are. It wins only if it explains
more than its prior and its freedom cost.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from anmloc.geometry import search, verdict
from anmloc.geometry.doubts import FEW_SPARES
from anmloc.geometry.evidence import Fit
from anmloc.geometry.flaws import Flaw, Offset, Rise, Shift
from anmloc.geometry.observations import DEVICE, Observations
from anmloc.geometry.poses import NEAREST_M, Poses
from anmloc.geometry.problem import Problem
from anmloc.geometry.readings import COLUMNS
from anmloc.geometry.verdict import Verdict
from anmloc.model.numerics import Reals, wrap
from anmloc.model.paths import DEVICE_Y, DEVICE_Z, LENGTH, STATION_Y, STATION_Z

# Most stations have a cable and a mast that a request can forget. Slips in the radio are rarer.
CLOCK_OFFSET, CONJUGATED = Flaw("clock_offset", 0.05), Flaw("conjugated", 0.003)
RISE_CHANCE, OFFSET_CHANCE = 0.05, 0.05
# An offset of the cosines lies within this span, and is tried at these sizes.
SINE_SPAN = 0.4
SINE_TRIALS = np.array([0.04, 0.09, 0.15, 0.22, -0.04, -0.09, -0.15, -0.22])
# The same for the square of a rise, as a share of the first path's squared length.
RISE_SPAN = 0.5
RISE_TRIALS = np.array([0.06, 0.14, 0.24, 0.36, 0.5, 0.65, 0.8])
# With one equation to spare, a flaw also fits a rare outlier of the noise. It must be this much
# likelier, as a logarithm, before it moves a fix that is usually right.
LONE_SPARE = -3.0
# A coarse fit is refined if it is within this log evidence of the best so far.
PROMISING = 2.0
# The paths fit as they are if a confirmed fix leaves less than this share of the bounces' power.
WELL_EXPLAINED = 0.25
# So they do with this much log evidence, which takes four or five paths that agree closely.
OVERWHELMING = 25.0


def consider(problem: Problem, found: Verdict | None) -> Verdict | None:
    """The verdict on a sound set-up, with the fits under each flaw that could rival it."""
    # One path gives the pose and a second the flaw, so it takes a third to tell.
    if len(problem.strongest) < 3 or _fits_exactly(found):
        return found
    for flawed in _flawed(problem, is_confirmed=_fits_well(found)):
        if found and isinstance(flawed.flaw, Shift) and _leaves_no_large_shift(found):
            starts = found.best.pose
        else:
            starts = _starts(flawed)
        found = verdict.judge(_fits(flawed, starts, verdict.to_beat(found)), found)
        if _fits_exactly(found):
            break
    return found


def _fits_exactly(found: Verdict | None) -> bool:
    """Whether the winner needs no misfit, and neither misfit nor a flaw is likely to do better."""
    if found is None or found.best.grade or not _fits_well(found):
        return False
    best, explained = found.best, len(found.best.members)
    if best.spare < FEW_SPARES:  # so few equations can miss a flaw, or take one for another
        return best.is_sound and explained >= len(best.problem.strongest)
    return best.log_evidence > OVERWHELMING or all(
        len(fit.members) <= explained for fit in found.fits
    )


def _leaves_no_large_shift(found: Verdict) -> bool:
    """Misfit can hide one, and so can too few spare equations."""
    best = found.best
    is_close = (best.is_sound and best.spare >= FEW_SPARES) or best.log_evidence > OVERWHELMING
    return is_close and not best.problem.flaw and _fits_well(found)


def _fits_well(found: Verdict | None) -> bool:
    """Whether the winner beats chance, and does so by far or leaves little unexplained."""
    if found is None or not found.beats_chance:
        return False
    if found.best.log_evidence > OVERWHELMING:
        return True
    observations = found.best.problem.observations
    powers = 10 ** (-observations.deficits_db / 10) * ~found.best.problem.priors.repeats
    powers[np.argsort(observations.deficits_db)[: len(observations.stations)]] = 0
    return bool(powers[~found.best.is_member].sum() <= WELL_EXPLAINED * powers.sum())


def _fits(problem: Problem, starts: Poses, to_beat: float) -> list[Fit]:
    fits = _telling(search.weigh_best(problem, starts, to_beat))
    # From a rough start only the coarse grades converge, so the fine ones start again from those.
    coarse = [fit for fit in fits if fit.grade and fit.log_evidence > to_beat - PROMISING]
    if coarse:
        coarse.sort(key=lambda fit: -fit.log_evidence)
        again = Poses.join([fit.pose for fit in coarse[:2]])
        fits += _telling(search.weigh_best(problem, again, to_beat))
    return fits


def _telling(fits: list[Fit]) -> list[Fit]:
    """A flaw that uses up the last spare equation would have fitted anything."""
    return [
        replace(fit, log_evidence=fit.log_evidence + (fit.spare == 1) * LONE_SPARE)
        for fit in fits
        if fit.spare > 0 and not (isinstance(fit.problem.flaw, Rise) and fit.pose.shifts[0] <= 0)
    ]


def _flawed(problem: Problem, is_confirmed: bool) -> Iterator[Problem]:
    """The problem under each flaw that the request leaves room for."""
    observations = problem.observations
    if observations.clock == "synchronized":
        yield Problem.of(replace(observations, clock="unknown"), CLOCK_OFFSET)
    if observations.are_given:
        return
    most = float(observations.first_lengths.min()) ** 2
    if observations.clock == "synchronized" and not observations.in_space and most > NEAREST_M:
        rise = Rise("height_difference", RISE_CHANCE, most * RISE_SPAN, most * RISE_TRIALS)
        yield problem.shifted(rise)
    # Among several stations, one whose array is off is found out by the others.
    if len(observations.stations) == 1:
        # Without angles at the device, only the slopes of paths can show an offset.
        # Those are linear in it, and need no trials.
        both_ends = observations.sees[:, DEVICE].any()
        trials = SINE_TRIALS if both_ends else SINE_TRIALS[:0]
        for column in (STATION_Y, STATION_Z, DEVICE_Y, DEVICE_Z) if both_ends else (STATION_Z,):
            if observations.measured[:, column].all():
                offset = Offset("angle_offset", OFFSET_CHANCE, SINE_SPAN, trials, column)
                yield problem.shifted(offset)
    # In reverse, the strongest path would come last and not first.
    is_first = observations.lengths == observations.first_lengths[observations.owners]
    if not is_confirmed and not is_first[observations.deficits_db == 0].all():
        for signs in ([-1, -1, -1, -1, -1], [-1, 1, 1, 1, 1]):  # I and Q swapped; the band reversed
            reverse = _with_values(observations, observations.column("values") * signs)
            yield Problem.of(reverse, CONJUGATED)


def _starts(problem: Problem) -> Poses:
    """From the paths as they are and as they would be without each trial size."""
    observations, starts = problem.observations, [search.routed_starts(problem)]
    if isinstance(shift := problem.flaw, Shift):
        for size in shift.trials:
            sizes = np.full(observations.count, size)
            values = shift.undone(observations.values, sizes, observations.periods)
            own = search.routed_starts(Problem.of(_with_values(observations, values)))
            starts.append(replace(own, shifts=np.full(len(own), size)))
    return Poses.join(starts)


def _with_values(observations: Observations, values: Reals) -> Observations:
    """Cosines are kept nearest to broadside, and lengths within the delay window."""
    values = np.where(observations.measured, values, 0.0)
    values[:, LENGTH] %= observations.periods[:, LENGTH]
    for columns in COLUMNS:
        values[:, columns] = wrap(values[:, columns], observations.periods[:, columns])
    parts = zip(observations.stations, np.split(values, observations.first_paths[1:]), strict=True)
    stations = tuple(replace(each, paths=replace(each.paths, values=own)) for each, own in parts)
    return replace(observations, stations=stations)

"""From paths to a pose: hypotheses, evidence, verdict, and EXIP on the winner."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from anmloc.geometry import bounce, doubts, exip, misfit
from anmloc.geometry.bounce import ARRIVAL, BEARING, DISTANCE, FACING
from anmloc.geometry.evidence import Weighed
from anmloc.geometry.hypotheses import NO_DIRECT
from anmloc.geometry.observations import Observations
from anmloc.geometry.priors import assess
from anmloc.geometry.readings import Readings, read
from anmloc.geometry.search import search
from anmloc.geometry.verdict import Verdict
from anmloc.model.numerics import Flags, Integers, Reals, wrap
from anmloc.model.scene import BIAS, POSE_SIZE

# A level of misfit is worth a warning where it multiplies the position's variance by this.
NOTABLE_GROWTH = 2.0


@dataclass(frozen=True)
class Location:
    """A fix in the station's frame. `pose` and `bound` are of x, y, heading and bias.

    covariance:   2×2, of where the device really is
    used:         the paths that it rests on, a direct one first
    lengths_m:    their fitted lengths, without the bias
    scatterers:   (bounces, 2), in the order of `used`
    alternatives: rows of x, y and heading
    elsewhere:    which of them differ in position
    doubts:       the warning codes that keep it from being consistent
    """

    pose: Reals
    bound: Reals
    covariance: Reals
    line_of_sight: bool
    used: Integers
    lengths_m: Reals
    scatterers: Reals
    alternatives: Reals
    elsewhere: Flags
    doubts: tuple[str, ...]


@dataclass(frozen=True)
class Geometry:
    """`angles` (K, 2) are the paths' at station and device. `flaws` are warning codes."""

    location: Location | None
    angles: Reals
    flaws: tuple[str, ...]


def locate(observations: Observations) -> Geometry:
    readings, priors = read(observations), assess(observations)
    angles = readings.front_angles()
    found = search(observations, readings, priors)
    if found is None:
        return Geometry(None, angles, ("too_few_paths",))
    weighed, verdict = found
    best, direct = verdict.best, int(weighed.direct[verdict.best])
    clear = direct != NO_DIRECT
    by_power = verdict.spare < 0
    if by_power and not (clear and weighed.power_ratios[best] > 1):
        return Geometry(None, angles, ("too_few_paths",))

    used = readings.paths[[direct][:clear] + verdict.bounces.tolist()]
    slack = _slack(observations, readings, weighed, verdict)
    start = _start(observations, readings, weighed, verdict)
    hold = 1 / weighed.covariances[best, DISTANCE, DISTANCE] if by_power else 0.0
    fit = exip.fit(observations, used, clear, start, slack, hold)
    if observations.weighting is not None:
        prescribed = replace(observations, covariance=observations.weighting)
        state = exip.fit(prescribed, used, clear, fit.state, None, hold).state
        fit = replace(fit, state=state)
    angles[used] = _nearest_angles(readings, used, fit.paths)

    loose = slack is not None and fit.growth > NOTABLE_GROWTH
    flaws = doubts.find(observations, priors, weighed, verdict, used, loose)
    reasons = tuple(flaws)
    covariance, widened = fit.covariance[:2, :2], loose
    if verdict.spread is not None and verdict.spread.trace() > covariance.trace():
        covariance, widened = covariance + verdict.spread, True
    if widened:
        flaws.append("geometric_misfit")
    if not verdict.elsewhere.all() and len(used) > 1:
        flaws.append("ambiguous_orientation")
    if verdict.has_rival and observations.holds_sines and observations.periods[1:].min() < 2:
        flaws.append("grating_lobes")
    location = Location(
        pose=fit.state[:POSE_SIZE],
        bound=fit.bound,
        covariance=covariance,
        line_of_sight=clear,
        used=used,
        lengths_m=fit.paths[:, 0] - fit.state[BIAS],
        scatterers=fit.state[POSE_SIZE:].reshape(-1, 2),
        alternatives=bounce.in_plane(weighed.poses[verdict.alternatives]),
        elsewhere=verdict.elsewhere,
        doubts=reasons,
    )
    return Geometry(location, angles, tuple(flaws))


def without_fix(observations: Observations, reason: str) -> Geometry:
    return Geometry(None, read(observations).front_angles(), (reason,))


def _slack(
    observations: Observations, readings: Readings, weighed: Weighed, verdict: Verdict
) -> Reals | None:
    """(K, 3): what the winning level of misfit adds to the paths' variances, if anything."""
    best, own = verdict.best, verdict.bounces
    pose, level = weighed.poses[best, None], weighed.levels[best]
    if observations.holds_sines and not (level or weighed.bent[best]):
        return None
    excess = observations.lengths - pose[0, ARRIVAL]
    most = misfit.most_growth(observations)
    growth = misfit.growth(excess, bounce.distances(pose), most)[:, None]
    if level:
        growth[readings.paths[own], 0] *= weighed.tails[best, own]
    slack: Reals = misfit.variances(observations)[level] * growth - observations.variances
    if weighed.bent[best]:
        slack[readings.paths[weighed.direct[best]]] += misfit.BEND_VARIANCES
    return slack


def _start(
    observations: Observations, readings: Readings, weighed: Weighed, verdict: Verdict
) -> Reals:
    """EXIP's first state. Each bounce is first moved, at least cost, to where it fits exactly."""
    pose, own = weighed.poses[verdict.best, None], verdict.bounces
    bounces = bounce.evaluate(readings, pose, observations.window_m)
    levers = bounces.levers[0][:, own]
    give = levers * readings.variances[weighed.levels[verdict.best]][:, own]
    moves = give * (bounces.misfits[0, own] / ((levers * give).sum(axis=0) + 1e-30))
    distance, bearing = float(bounce.distances(pose)[0]), pose[0, BEARING]
    excess = np.maximum(bounces.excess[0, own] - moves[0], 1e-6 * distance)
    points = bounce.scatterers(distance, excess, readings.values[1, own] - moves[1] - bearing)
    state = np.concatenate([[distance, 0], points]) * np.exp(1j * bearing)
    state[1] = complex(bearing + np.pi - pose[0, FACING], pose[0, ARRIVAL] - distance)
    start: Reals = state.view(float)
    return start


def _nearest_angles(readings: Readings, used: Integers, fitted: Reals) -> Reals:
    """Of each used path's readings, the angles nearest to the fitted ones."""
    gaps = abs(wrap(readings.values[1:] - fitted[:, 1:, None])).sum(axis=1)
    nearest = np.where(readings.paths == used[:, None], gaps, np.inf).argmin(axis=1)
    angles: Reals = readings.values[1:, nearest].T
    return angles

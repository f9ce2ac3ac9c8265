"""From paths to a pose: hypotheses, evidence, verdict, and EXIP on the winner."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from anmloc.geometry import bounce, evidence, exip, hypotheses, misfit
from anmloc.geometry.bounce import ARRIVAL, BEARING, DISTANCE
from anmloc.geometry.evidence import Weighed
from anmloc.geometry.hypotheses import NO_DIRECT
from anmloc.geometry.observations import NEVER, Observations
from anmloc.geometry.priors import BLOCKED, Priors, assess
from anmloc.geometry.readings import Readings, read, tries_every_lobe
from anmloc.geometry.verdict import CONFIRMING_ODDS, Verdict, judge
from anmloc.model.numerics import Flags, Integers, Reals, wrap
from anmloc.model.scene import BIAS, POSE_SIZE

# A level of misfit is worth a warning where it multiplies the position's variance by this.
NOTABLE_GROWTH = 2.0
# With fewer bounces than this, they must carry three times the power that is left unexplained.
FEW_BOUNCES = 3
# Half of the blocked snapshots may pass a reflection off as direct. The direct path's power must
# be this much likelier than a reflection's to bring that down to the confirming odds.
LEAST_POWER_RATIO = CONFIRMING_ODDS * 0.5 * BLOCKED / (1 - BLOCKED)


@dataclass(frozen=True)
class Location:
    """A fix in the station's frame. `pose` and its matrices are of x, y, heading and bias.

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
    angles = readings.values[1:, readings.starts].T
    found = _search(observations, readings, priors)
    if found is None:
        return Geometry(None, angles, ("too_few_paths",))
    weighed, verdict = found
    best, direct = verdict.best, int(weighed.direct[verdict.best])
    clear = direct != NO_DIRECT
    by_power = verdict.spare < 0
    if by_power and not (clear and weighed.power_ratios[best] > 1):
        return Geometry(None, angles, ("too_few_paths",))

    used = readings.paths[np.concatenate([[direct][:clear], verdict.bounces]).astype(int)]
    slack = _slack(observations, readings, weighed, verdict)
    start = _start(observations, readings, weighed, verdict)
    hold = 1 / weighed.covariances[best, DISTANCE, DISTANCE] if by_power else 0.0
    fit = exip.fit(observations, used, clear, start, slack, hold)
    if observations.weighting is not None:
        prescribed = replace(observations, covariance=observations.weighting)
        state = exip.fit(prescribed, used, clear, fit.state, 0 * slack, hold).state
        fit = replace(fit, state=state)
    angles[used] = _nearest_angles(readings, used, fit.paths)

    flaws = _doubts(observations, priors, weighed, verdict, used)
    doubts = tuple(flaws)
    if slack.any() and np.trace(fit.covariance[:2, :2]) > NOTABLE_GROWTH * np.trace(
        fit.bound[:2, :2]
    ):
        flaws.append("geometric_misfit")
    if not verdict.elsewhere.all() and len(used) > 1:
        flaws.append("ambiguous_orientation")
    if verdict.has_rival and observations.holds_sines and observations.periods[1:].min() < 2:
        flaws.append("grating_lobes")
    others = weighed.poses[verdict.alternatives]
    points = bounce.positions(others)
    location = Location(
        pose=fit.state[:POSE_SIZE],
        bound=fit.bound,
        covariance=fit.covariance,
        line_of_sight=clear,
        used=used,
        lengths_m=fit.paths[:, 0] - fit.state[BIAS],
        scatterers=fit.state[POSE_SIZE:].reshape(-1, 2),
        alternatives=np.array([points.real, points.imag, bounce.orientations(others)]).T,
        elsewhere=verdict.elsewhere,
        doubts=doubts,
    )
    return Geometry(location, angles, tuple(flaws))


def without_fix(observations: Observations, reason: str) -> Geometry:
    readings = read(observations)
    return Geometry(None, readings.values[1:, readings.starts].T, (reason,))


def _search(
    observations: Observations, readings: Readings, priors: Priors
) -> tuple[Weighed, Verdict] | None:
    """Tries the direct paths, and the rest only if those leave something to explain."""
    direct, weighed = hypotheses.with_direct_path(observations, readings, priors), None
    if len(direct.poses):
        weighed = evidence.weigh(observations, readings, priors, direct)
        verdict = judge(observations, weighed, readings.starts)
        left = np.count_nonzero(~priors.repeats) - 1 - len(verdict.bounces)
        if observations.count == 1 or (verdict.beats_chance and left <= _harmless(verdict.spare)):
            return weighed, verdict
    rest = hypotheses.without_direct_path(observations, readings, priors)
    if observations.clock_known and observations.window_m != NEVER:
        rest = hypotheses.join(rest, hypotheses.beyond_window(direct, observations.window_m))
    if len(rest.poses):
        to_beat = -np.inf if weighed is None else float(weighed.log_evidence.max())
        more = evidence.weigh(observations, readings, priors, rest, to_beat)
        weighed = more if weighed is None else evidence.join(weighed, more)
    return None if weighed is None else (weighed, judge(observations, weighed, readings.starts))


def _harmless(spare: int) -> int:
    """How many unexplained paths cannot make up a rival without a direct path.

    One or two bounces may fit by chance, and serve the rival as well. With more, the rival needs
    as many spares of its own, from the unexplained paths and the one taken as direct.
    """
    return spare - 1 if spare <= 2 else spare + 1


def _slack(
    observations: Observations, readings: Readings, weighed: Weighed, verdict: Verdict
) -> Reals:
    """(K, 3): what the winning level of misfit adds to the paths' variances."""
    best, own = verdict.best, verdict.bounces
    pose, level = weighed.poses[best, None], weighed.levels[best]
    excess = observations.lengths - pose[0, ARRIVAL]
    growth = misfit.growth(excess, bounce.distances(pose), misfit.most_growth(observations))[
        :, None
    ]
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
    state[1] = complex(bounce.orientations(pose)[0], pose[0, ARRIVAL] - distance)
    return state.view(float)


def _nearest_angles(readings: Readings, used: Integers, fitted: Reals) -> Reals:
    """Of each used path's readings, the angles nearest to the fitted ones."""
    gaps = abs(wrap(readings.values[1:] - fitted[:, 1:, None])).sum(axis=1)
    nearest = np.where(readings.paths == used[:, None], gaps, np.inf).argmin(axis=1)
    return readings.values[1:, nearest].T


def _doubts(
    observations: Observations, priors: Priors, weighed: Weighed, verdict: Verdict, used: Integers
) -> list[str]:
    """The reasons not to call the fix consistent."""
    doubts = []
    if verdict.spare < 0:
        doubts.append("range_from_power")
    elif verdict.spare == 0:
        doubts.append("lone_path" if len(used) == 1 else "no_spare_paths")
    elif not verdict.beats_chance:
        doubts.append("weak_evidence")
    if verdict.has_rival:
        doubts.append("rival_positions")
    if len(used) > 1 and weighed.direct[verdict.best] != NO_DIRECT:
        # A second bounce is weaker than its first. In a mirror world, most first bounces misfit.
        rivals = ~priors.repeats
        rivals[used] = False
        powers = 10 ** (-observations.deficits_db / 10)
        left, fitting = powers[rivals], powers[used[1:]]
        outweighed = len(fitting) < FEW_BOUNCES and left.sum() > fitting.sum() / 3
        if outweighed or (left > fitting.max()).any():
            doubts.append("strong_path_unexplained")
    if weighed.power_ratios[verdict.best] < LEAST_POWER_RATIO:
        doubts.append("direct_path_power")
    if observations.holds_sines and not tries_every_lobe(observations):
        doubts.append("grating_lobes")
    return doubts

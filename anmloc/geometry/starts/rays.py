"""Places along measured rays: straight from a station, or folded by the map.

With synchronized clocks, a ray's length says where it ends. Otherwise that takes one equation
more: a known height, a second ray, or another path's story.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from anmloc.geometry import routes
from anmloc.geometry.claims import Story
from anmloc.geometry.observations import DEVICE, STATION
from anmloc.geometry.problem import Problem
from anmloc.geometry.routes import Routes
from anmloc.geometry.starts.places import Places, direct_paths
from anmloc.geometry.stories import apply, split
from anmloc.model.numerics import Flags, Integers, Reals, wrap
from anmloc.model.paths import LENGTH

# Second paths are drawn from this many of the strongest.
MOST_PARTNERS = 12
# Of the places where two rays come close, the closest so many are tried.
MOST_MEETINGS = 100
# Where no closed form applies, distances are tried in these multiples of the scene's size.
SCANNED = np.geomspace(0.2, 20, 24)
# A place may lie this far beyond the ends of a ray's leg.
LEG_SLACK_M = 0.5
# Keeps a degenerate case finite. Its place is far off, and is dropped or scores badly.
_TINY = 1e-30


def places(problem: Problem) -> Places:
    observations, straight = problem.observations, _straight(problem)
    rays = straight if observations.walls is None else Routes.join([straight, _folded(problem)])
    timed = observations.measured[rays.paths, LENGTH]
    if observations.clock == "synchronized" and timed.all():
        found = [_ends(problem, rays, observations.lengths[rays.paths])]
    else:
        found = [_at_known_height(problem, rays), _meetings(problem, rays)]
        found += _ranged(problem, straight)
    return Places.join(found).possible(observations)


def beyond_window(problem: Problem) -> Places:
    """The direct paths one delay window longer, for synchronized clocks."""
    observations, rays = problem.observations, _straight(problem)
    lengths = observations.lengths + observations.periods[:, LENGTH]
    return _ends(problem, rays, lengths[rays.paths]).possible(observations)


def by_power(problem: Problem) -> Places:
    """The likeliest direct path of a lone station, at the distance that its power suggests."""
    (station,), rays = problem.observations.stations, _straight(problem)
    assert station.path_loss is not None
    rays = rays[rays.paths == direct_paths(problem)[0][0]]
    lengths = station.path_loss.length_m(station.paths.powers_db[rays.paths])
    return _ends(problem, rays, lengths).possible(problem.observations)


def _straight(problem: Problem) -> Routes:
    """The readings of the paths that may be direct. The more stations, the fewer of each."""
    observations, readings = problem.observations, problem.readings[STATION]
    most = max(1, MOST_PARTNERS // len(observations.stations))
    tried = np.zeros(observations.count, bool)
    tried[np.concatenate([paths[:most] for paths in direct_paths(problem)])] = True
    useful = tried[readings.paths] & observations.aims[readings.paths, STATION]
    if len(observations.stations) == 1 and observations.walls is None:
        useful &= readings.sides > 0
    return routes.straight(observations, readings.paths[useful], readings.directions[useful])


def _folded(problem: Problem) -> Routes:
    """The strongest paths' routes through the map, where it gives every surface on them."""
    levels_m, own = routes.mapped_levels(problem.observations), problem.routes
    useful = problem.claims.stories[: len(own)] == Story.MAPPED
    useful &= ~own.lifts[:, np.isnan(levels_m)].any(axis=1)
    own = own[useful & np.isin(own.paths, problem.strongest[:MOST_PARTNERS])]
    return replace(own, images=own.placed(np.nan_to_num(levels_m)[None]))


def _ends(problem: Problem, rays: Routes, lengths: Reals) -> Places:
    """Where the rays end after these lengths, if that is on their last legs."""
    along = apply(rays.mirrors, rays.rays)
    found = Places(rays.images + lengths[:, None] * along, rays.paths, lengths, -along)
    return found[_is_on_leg(rays.reach_m, lengths)]


def _is_on_leg(reach_m: Reals, lengths: Reals) -> Flags:
    return (lengths > reach_m[:, 0] - LEG_SLACK_M) & (lengths < reach_m[:, 1] + LEG_SLACK_M)


def _at_known_height(problem: Problem, rays: Routes) -> Places:
    height_m = problem.observations.known.height_m
    if height_m is None or not problem.observations.in_space:
        return _ends(problem, rays[:0], np.zeros(0))
    slopes = apply(rays.mirrors, rays.rays)[:, 2] + _TINY
    return _ends(problem, rays, (height_m - rays.images[:, 2]) / slopes)


def _meetings(problem: Problem, rays: Routes) -> Places:
    """Where two rays come closest. On one clock, their lengths differ by what was measured."""
    observations, along = problem.observations, apply(rays.mirrors, rays.rays)
    first, second = np.nonzero(rays.paths[:, None] < rays.paths)
    paths, others = rays.paths[first], rays.paths[second]
    offsets, one, other = rays.images[second] - rays.images[first], along[first], along[second]

    lag = observations.lengths[others] - observations.lengths[paths]
    apart = observations.owners[paths] != observations.owners[others]
    lag = np.where(apart, wrap(lag, observations.periods[paths, LENGTH]), lag)
    closing = one - other
    timed = np.vecdot(offsets + lag[:, None] * other, closing) / (
        np.vecdot(closing, closing) + _TINY
    )
    cosine, ahead = np.vecdot(one, other), np.vecdot(offsets, other)
    crossed = (np.vecdot(offsets, one) - cosine * ahead) / (1 - cosine**2 + _TINY)
    on_one_clock = observations.measured[paths, LENGTH] & ~(
        apart & (observations.clock == "per_station")
    )
    lengths = np.where(on_one_clock, timed, crossed)
    other_lengths = np.where(on_one_clock, timed + lag, cosine * crossed - ahead)

    gaps = split(offsets + other_lengths[:, None] * other - lengths[:, None] * one)[0]
    on_legs = _is_on_leg(rays.reach_m[first], lengths) & (lengths > 0)
    on_legs &= _is_on_leg(rays.reach_m[second], other_lengths)
    met = np.flatnonzero(on_legs & (apart | (rays.counts[first] + rays.counts[second] > 0)))
    met = met[np.argsort(gaps[met] / (lengths + abs(other_lengths))[met])[:MOST_MEETINGS]]
    return _ends(problem, rays[first[met]], lengths[met])


def _ranged(problem: Problem, straight: Routes) -> list[Places]:
    """The distances along a direct ray at which a later path of its station has some story.

    Take the distance r, the later path's extra length Δ, and its direction u′ beside the direct
    path's u. Upright walls keep r·u_z = (r + Δ)·u′_z, and a level surface keeps the same of the
    horizontal parts. A single bounce makes a triangle, with the angle α between the two paths at
    the station and γ at the device. By Mollweide's formula, r·cos ½(α − γ) = (r + Δ)·cos ½(α + γ).
    """
    observations, (at_station, at_device) = problem.observations, problem.readings
    partners = np.isin(at_station.paths, problem.strongest[:MOST_PARTNERS])
    partners &= observations.aims[at_station.paths, STATION]
    one_station = observations.owners[straight.paths, None] == observations.owners[at_station.paths]
    ray, partner = np.nonzero(
        one_station & partners & (straight.paths[:, None] != at_station.paths)
    )
    paths, later = straight.paths[ray], at_station.paths[partner]
    u, other = straight.rays[ray], at_station.directions[partner]
    extra = observations.lengths[later] - observations.lengths[paths]
    if not observations.are_given:
        extra %= observations.periods[paths, LENGTH]

    def solved(rows: Integers | slice, direct_part: Reals, later_part: Reals) -> Places:
        distances = extra[rows] * later_part / (direct_part - later_part + _TINY)
        return _ends(problem, straight[ray[rows]], np.where(extra[rows] > 0, distances, -1))

    found, every = [], slice(None)
    if observations.in_space:
        found.append(solved(every, u[:, 2], other[:, 2]))
        found.append(solved(every, np.hypot(*u.T[:2]), np.hypot(*other.T[:2])))
    aimed = at_device[observations.aims[at_device.paths, DEVICE]]
    rows, first = np.nonzero(paths[:, None] == aimed.paths)
    pair, second = np.nonzero(later[rows, None] == aimed.paths)
    rows, first = rows[pair], first[pair]
    # Turning both paths to the device's back gives the same angle between them.
    rows, first, second = (each[aimed.sides[first] > 0] for each in (rows, first, second))
    alpha = _angle(u[rows], other[rows])
    gamma = _angle(aimed.directions[first], aimed.directions[second])
    found.append(solved(rows, np.cos((alpha - gamma) / 2), np.cos((alpha + gamma) / 2)))

    if (observations.sees[:, DEVICE] & ~observations.aims[:, DEVICE]).any():
        scanned = straight[np.arange(len(straight)).repeat(len(SCANNED))]
        sizes = observations.sizes_m[observations.owners[scanned.paths]]
        found.append(_ends(problem, scanned, sizes * np.tile(SCANNED, len(straight))))
    return found


def _angle(first: Reals, second: Reals) -> Reals:
    return np.asarray(np.arccos(np.clip(np.vecdot(first, second), -1, 1)))

"""Every story that each path may have. A new story gets its claims here.

A story predicts some of a path's values from the pose and the path's other values. Its likelihood
ratio against a stray path is the density of its residuals over that of a stray's.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from anmloc.geometry import priors as p
from anmloc.geometry import routes
from anmloc.geometry.observations import DEVICE, STATION, Observations
from anmloc.geometry.poses import CEILING, FLOOR, NO_LEVEL
from anmloc.geometry.priors import Priors
from anmloc.geometry.readings import COLUMNS, THROUGH_THE_BACK, Readings
from anmloc.geometry.routes import Routes
from anmloc.geometry.table import Table
from anmloc.model.numerics import Flags, Integers, Reals
from anmloc.model.paths import DEVICE_Z, LENGTH, STATION_Z, VALUES

# The row that a `Climb` at each end takes among a claim's five.
CLIMB_ROWS = STATION_Z, DEVICE_Z
NO_END = -1


class Story(IntEnum):
    DIRECT = 0
    LEVEL = 1  # the floor or the ceiling alone, wherever it is
    MAPPED = 2
    BOUNCE = 3
    WALL = 4
    WALLS = 5


@dataclass(frozen=True)
class Claims(Table):
    """M claims, each that one path has one story. The first of them are those with a route.

    equations: (M, 5) which of the path's values the story predicts
    lobes, sides: (M, 5) and (M, 2), the readings that it takes the path's directions by
    mirrored:  the near end of its `Mirror`, or `NO_END`
    climbs:    (M, 2) the ends at which it has a `Climb`
    levels:    the level surface that those bounce off, or `NO_LEVEL`
    chances:   its prior
    spans:     (M, 5) one over the density of each residual, were the path a stray
    """

    paths: Integers
    stories: Integers
    equations: Flags
    lobes: Reals
    sides: Reals
    mirrored: Integers
    climbs: Flags
    levels: Integers
    chances: Reals
    spans: Reals


def make(
    observations: Observations, priors: Priors, readings: tuple[Readings, Readings]
) -> tuple[Claims, Routes]:
    """The claims, and the routes of as many of the first."""
    spans = _stray_spans(observations, readings)
    aimed = tuple(
        own[observations.aims[own.paths, end] & ~priors.repeats[own.paths]]
        for end, own in enumerate(readings)
    )
    routed = _routes(observations, priors, aimed[STATION])
    parts = [_along(observations, spans, story, own) for story, own in routed.items()]
    for near in (STATION, DEVICE):
        parts += _single_bounces(observations, priors, spans, near, aimed[near])
    if observations.in_space:
        parts += [
            _walls(observations, readings, priors, each) for each in (NO_LEVEL, FLOOR, CEILING)
        ]
    return Claims.join(parts), Routes.join(list(routed.values()))


def _routes(observations: Observations, priors: Priors, aimed: Readings) -> dict[Story, Routes]:
    found = {Story.DIRECT: routes.straight(observations, np.flatnonzero(~priors.repeats))}
    walls, unmapped = observations.walls, np.isnan(routes.mapped_levels(observations))
    if walls is not None:
        found[Story.MAPPED] = routes.along_map(observations, walls, aimed)
    if observations.in_space and unmapped.any():
        # A level surface that no map gives may be anywhere, and any route may meet it too.
        plain = routes.straight(observations, aimed.paths, aimed.directions)
        found[Story.LEVEL] = _once_each(_off_levels(plain, unmapped))
        if walls is not None:
            mapped = found[Story.MAPPED]
            dry = mapped[abs(mapped.lifts).sum(axis=1) == 0]
            found[Story.MAPPED] = Routes.join([mapped, _off_levels(dry, unmapped)])
    return found


def _off_levels(plain: Routes, levels: Flags) -> Routes:
    toward = plain.rays[:, 2] < 0, plain.rays[:, 2] > 0
    return Routes.join(
        [routes.off_level(plain[toward[each] & levels[each]], each) for each in (FLOOR, CEILING)]
    )


def _once_each(level: Routes) -> Routes:
    """An `Image` predicts the side itself, so two readings of a path make one claim."""
    return level[np.unique(2 * level.paths + level.lifts.argmax(axis=1), return_index=True)[1]]


def _along(observations: Observations, spans: Reals, story: Story, own: Routes) -> Claims:
    chances = own.shares * (1.0 if story == Story.DIRECT else p.ROUTE)
    if story == Story.MAPPED:
        backward = np.vecdot(own.rays, observations.broadsides[observations.owners[own.paths]]) < 0
        chances *= np.where(backward, THROUGH_THE_BACK, 1)
        chances *= p.FURTHER_REFLECTION ** np.maximum(own.counts - 2, 0)
    claims = _blank(own.paths, story, chances)
    claims.equations[:], claims.spans[:] = observations.measured[own.paths], spans[own.paths]
    return claims


def _single_bounces(
    observations: Observations, priors: Priors, spans: Reals, near: int, aimed: Readings
) -> list[Claims]:
    """From the station where it measures a whole direction, or else from the device."""
    far = 1 - near
    useful = observations.sees[:, far] & observations.measured[:, LENGTH]
    if near == DEVICE:
        useful &= ~observations.aims[:, STATION]
    own = aimed[useful[aimed.paths]]
    shares = {Story.BOUNCE: 1.0}
    if observations.in_space:
        shares = {Story.BOUNCE: 1 - p.UPRIGHT, Story.WALL: p.UPRIGHT}
    parts = []
    for story, share in shares.items():
        claims = _blank(own.paths, story, share * priors.single[own.paths] * own.shares)
        claims.mirrored[:], claims.sides[:, near] = near, own.sides
        claims.lobes[:, COLUMNS[near]] = own.lobes
        claims.equations[:, COLUMNS[far]] = observations.measured[own.paths, COLUMNS[far]]
        claims.spans[:, COLUMNS[far]] = spans[own.paths, COLUMNS[far]]
        if story == Story.WALL:
            claims.climbs[:, near] = claims.equations[:, CLIMB_ROWS[near]] = True
        parts.append(claims)
    return parts


def _walls(
    observations: Observations, readings: tuple[Readings, Readings], priors: Priors, level: int
) -> Claims:
    """One claim for each pair of readings. An end that measures no whole direction has one."""
    aims = observations.aims
    useful = aims.any(axis=1) & observations.measured[:, LENGTH] & ~priors.repeats
    station, device = readings
    slope = station.directions[:, 2] * aims[station.paths, STATION]
    toward = {NO_LEVEL: useful[station.paths], FLOOR: slope < 0, CEILING: slope > 0}[level]
    station = station[useful[station.paths] & toward]
    first, second = np.nonzero(station.paths[:, None] == device.paths)
    station, device, paths = station[first], device[second], station.paths[first]

    chances = np.full(len(paths), p.WALLS if level == NO_LEVEL else p.WALLS_AND_LEVEL)
    if level == NO_LEVEL:
        # Where one end measures no angle, one wall looks like several.
        chances += p.UPRIGHT * priors.single[paths] * ~observations.sees[paths].all(axis=1)
    claims = _blank(paths, Story.WALLS, chances * station.shares * device.shares)
    claims.levels[:], claims.climbs[:] = level, aims[paths]
    claims.equations[:, CLIMB_ROWS] = aims[paths]
    for end, own in enumerate((station, device)):
        claims.sides[:, end], claims.lobes[:, COLUMNS[end]] = own.sides, own.lobes
    return claims


def _blank(paths: Integers, story: Story, chances: Reals) -> Claims:
    count = len(paths)
    return Claims(
        paths=paths,
        stories=np.full(count, story),
        equations=np.zeros((count, VALUES), bool),
        lobes=np.zeros((count, VALUES)),
        sides=np.ones((count, 2)),
        mirrored=np.full(count, NO_END),
        climbs=np.zeros((count, 2), bool),
        levels=np.full(count, NO_LEVEL),
        chances=chances,
        # This suits a `Climb`: most strays are within 30° of level, so their u_z spans 1.
        spans=np.ones((count, VALUES)),
    )


def _stray_spans(observations: Observations, readings: tuple[Readings, Readings]) -> Reals:
    """(K, 5): a stray has any direction, and follows the first path by about the scene's size."""
    owners, spans = observations.owners, np.empty((observations.count, VALUES))
    size = observations.lag_scales_m[owners]
    lag = observations.lengths - observations.first_lengths[owners]
    spans[:, LENGTH] = (size + lag) ** 2 / size
    if observations.clock == "synchronized":
        spans[lag == 0, LENGTH] *= 2**1.5  # one over the prior of a distance that equals the size
    for end, own in enumerate(readings):
        cosines = np.maximum(observations.measured[:, COLUMNS[end]].sum(axis=1), 1)
        spans[:, COLUMNS[end]] = (np.bincount(own.paths, own.densities) ** (-1 / cosines))[:, None]
    return np.where(observations.measured, spans, 1.0)

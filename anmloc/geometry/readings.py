"""The pairs of angles that each path may have come from.

A linear array measures a sine, modulo 1/spacing. Each sine has two angles, front and back, and
where the spacing is wide or the path near endfire, more than one sine fits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from anmloc.geometry import misfit
from anmloc.geometry.observations import Observations
from anmloc.model.numerics import Complexes, Integers, Reals

# A sine may lie beyond ±1 by this many standard deviations.
OVERSHOOT = 4.0
# Of more grating lobes than this, those nearest to broadside are tried.
MOST_LOBES = 4


@dataclass(frozen=True)
class Readings:
    """M readings of K paths, grouped by path. A path's first is in front of both arrays.

    values:    (3, M) length, angle at the station, angle at the device
    variances: (levels, 3, M)
    shares:    (M,) a reading's prior among its path's
    turns:     (2, M) e^{j(α − φ)/2} and e^{j(α + φ)/2} of the two angles α and φ
    """

    paths: Integers
    starts: Integers
    values: Reals
    variances: Reals
    shares: Reals
    turns: Complexes

    def front_angles(self) -> Reals:
        """(K, 2) of each path's first reading, in a new array."""
        angles: Reals = self.values[1:, self.starts].T
        return angles


def read(observations: Observations) -> Readings:
    count, variances = observations.count, misfit.variances(observations)
    if observations.holds_sines:
        paths, angles = _enumerate(observations)
        variances = variances[:, paths]
        # Near endfire an angle's deviation levels out at about the root of its sine's.
        variances[:, :, 1:] /= np.cos(angles) ** 2 + np.sqrt(variances[:, :, 1:])
    else:
        paths, angles = np.arange(count), observations.values[:, 1:]
    sizes = np.bincount(paths)
    return Readings(
        paths=paths,
        starts=sizes.cumsum() - sizes,
        values=np.concatenate([observations.lengths[None, paths], angles.T]),
        variances=np.ascontiguousarray(variances.mT),
        shares=1 / sizes[paths],
        turns=np.exp(_HALF_TURNS @ angles.T),
    )


def tries_every_lobe(observations: Observations) -> bool:
    return bool(2 / observations.periods[1:].min() <= MOST_LOBES)


_HALF_TURNS = 0.5j * np.array([[1, -1], [1, 1]])


def _enumerate(observations: Observations) -> tuple[Integers, Reals]:
    _, station_period, device_period = observations.periods.tolist()
    sines, variances = observations.values[:, 1:].tolist(), observations.variances[:, 1:].tolist()
    paths: list[int] = []
    angles: list[tuple[float, float]] = []
    for path, ((station, device), (at_station, at_device)) in enumerate(
        zip(sines, variances, strict=True)
    ):
        device_angles = _angles(device, device_period, at_device)
        pairs = [
            (a, b) for a in _angles(station, station_period, at_station) for b in device_angles
        ]
        angles += pairs
        paths += [path] * len(pairs)
    return np.array(paths), np.array(angles)


def _angles(sine: float, period: float, variance: float) -> list[float]:
    """`sine` is the alias nearest to broadside."""
    reach, outward = 1 + OVERSHOOT * math.sqrt(variance), math.copysign(period, sine)
    angles = []
    for lobe in range(MOST_LOBES):
        alias = sine + outward * (lobe // 2 if lobe % 2 == 0 else -(lobe + 1) // 2)
        if abs(alias) < 1:
            front = math.asin(alias)
            angles += [front, math.copysign(math.pi, front) - front]
        elif abs(alias) < reach or not lobe:
            angles.append(math.copysign(math.pi / 2, alias))
        else:
            break
    return angles

"""Antenna arrays, and the lattice that an array and a band of subcarriers both are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from anmloc.model.numerics import TURN, Complexes, Flags, Integers, Reals


@dataclass(frozen=True, eq=False)
class Aperture:
    """Elements on a lattice of d ≥ 0 axes. At frequencies f, in cycles per step, an element
    responds with exp(−j2π f·(step − centre)).

    steps:    (elements, d) each element's place, the lowest 0 on every axis
    looks:    polarizations or ports: copies of all elements, each with a gain of its own
    response: (looks, subcarriers or 1, elements) a known factor on each element, or None for 1
    """

    steps: Integers
    looks: int = 1
    response: Complexes | None = None

    @property
    def elements(self) -> int:
        return len(self.steps)

    @property
    def axes(self) -> int:
        return int(self.steps.shape[1])

    @property
    def varies_over_band(self) -> bool:
        return self.response is not None and self.response.shape[1] > 1

    @cached_property
    def cells(self) -> tuple[int, ...]:
        """Resolution cells along each axis."""
        return tuple((self.steps.max(axis=0) + 1).tolist())

    @cached_property
    def centre(self) -> Reals:
        """Where a gain's phase is taken, which decouples it from the frequencies."""
        centre: Reals = self.steps.mean(axis=0)
        return centre

    @cached_property
    def phase_slopes(self) -> Reals:
        """(d, elements): radians per unit of each frequency."""
        slopes: Reals = -TURN * (self.steps - self.centre).T
        return slopes

    @cached_property
    def derivatives(self) -> Complexes:
        """(1 + d, elements): multipliers that give a factor itself, and its derivatives."""
        return np.vstack([np.ones(self.elements), 1j * self.phase_slopes])

    @property
    def live(self) -> Flags:
        """(subcarriers or 1, antennas or 1): which respond at all, look after look."""
        if self.response is None:
            return np.ones((1, 1), bool)
        return np.asarray(self.response.swapaxes(0, 1).reshape(self.response.shape[1], -1) != 0)

    @property
    def powers(self) -> Reals:
        """(looks or 1, subcarriers or 1): the energy of any factor, with `response`."""
        if self.response is None:
            return np.full((1, 1), float(self.elements))
        return np.asarray((abs(self.response) ** 2).sum(axis=2))

    def factors(self, frequencies: Reals) -> Complexes:
        """From (…, d) to (…, elements), without `response`."""
        factors: Complexes = np.exp(1j * (frequencies @ self.phase_slopes))
        return factors

    def response_on(self, subcarriers: slice) -> Complexes | None:
        if self.response is None or not self.varies_over_band:
            return self.response
        return self.response[:, subcarriers]

    def weigh(self, factors: Complexes, subcarriers: slice = slice(None)) -> Complexes:
        """From (K, elements) to (looks or 1, subcarriers or 1, K, elements), with `response`."""
        response = self.response_on(subcarriers)
        return factors[None, None] if response is None else response[:, :, None] * factors

    def scaled(self, by_antenna: Complexes) -> Aperture:
        """With one more known factor: (antenna,) or (subcarrier, antenna), look after look."""
        response = np.reshape(by_antenna, (-1, self.looks, self.elements)).swapaxes(0, 1) + 0j
        if self.response is not None:
            response = response * self.response
        return replace(self, response=response)


@dataclass(frozen=True, eq=False)
class Antennas:
    """An array in its own frame, whose broadside is x.

    places:            (elements, 2) whole steps along y and z, the lowest 0
    pitch_wavelengths: the signed length of a step along y and along z
    """

    places: Integers
    pitch_wavelengths: tuple[float, float]
    looks: int = 1

    @classmethod
    def panel(
        cls,
        rows: int,
        columns: int,
        spacing: float = 0.5,
        row_spacing: float | None = None,
        polarizations: int = 1,
        element_map: Sequence[Sequence[int | None]] | None = None,
    ) -> Antennas:
        """Spacings are in wavelengths. Row 0 is at the top and column 0 at −y.

        Element number = row + rows · column, unless `element_map` (rows × columns) says otherwise.
        """
        places = np.column_stack(np.divmod(np.arange(rows * columns), rows))
        if element_map is not None:
            numbers = np.array(element_map, float).ravel(order="F")  # None becomes NaN, sorted last
            places = places[np.argsort(numbers)[: np.count_nonzero(numbers >= 0)]]
        (along_y, y_step), (along_z, z_step) = comb(places[:, 0]), comb(places[:, 1])
        pitch = spacing * y_step, -(row_spacing or spacing) * z_step
        return cls(np.column_stack([along_y, along_z]), pitch, polarizations)

    @classmethod
    def line(cls, elements: int, spacing: float = 0.5, polarizations: int = 1) -> Antennas:
        return cls.panel(1, elements, spacing, polarizations=polarizations)

    @classmethod
    def ports(cls, count: int) -> Antennas:
        """Antennas of unknown layout: looks at one point, which measure no angle."""
        return cls.panel(1, 1, polarizations=count)

    @property
    def size(self) -> int:
        return self.looks * len(self.places)

    @cached_property
    def extended(self) -> list[int]:
        """Those of y (0) and z (1) along which there is more than one place."""
        return [axis for axis in range(2) if self.places[:, axis].any()]

    def aperture(self, calibration: Complexes | None = None) -> Aperture:
        plain = Aperture(self.places[:, self.extended], self.looks)
        return plain if calibration is None else plain.scaled(calibration)


def comb(indices: Integers) -> tuple[Integers, int]:
    """Positions in comb steps from the lowest, and that step."""
    offsets = indices - indices.min()
    step = max(1, int(np.gcd.reduce(offsets)))
    return offsets // step, step

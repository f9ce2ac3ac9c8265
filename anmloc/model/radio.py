"""Between a path's values (see `paths`) on one side and normalized frequencies on the other."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anmloc.model.arrays import Antennas
from anmloc.model.numerics import Reals
from anmloc.model.paths import AT_DEVICE, AT_STATION, LENGTH, VALUES


@dataclass(frozen=True, eq=False)
class Radio:
    """`window_m` is the path length at which delays wrap: c / (spacing × comb step)."""

    window_m: float
    station: Antennas
    device: Antennas
    link: str = "downlink"
    steering: str = "hermitian"

    @property
    def rx(self) -> Antennas:
        return self.device if self.link == "downlink" else self.station

    @property
    def tx(self) -> Antennas:
        return self.station if self.link == "downlink" else self.device

    @cached_property
    def to_frequencies(self) -> Reals:
        """(5, D): frequencies = values · this. Their order is that of `Sounding`."""
        at_rx, at_tx = AT_DEVICE, AT_STATION
        if self.link == "uplink":
            at_rx, at_tx = at_tx, at_rx
        rx_sign = 1 if self.steering == "hermitian" else -1
        scales = np.zeros(VALUES)
        scales[LENGTH] = 1 / self.window_m
        scales[at_rx] = rx_sign * np.array(self.rx.pitch_wavelengths)
        scales[at_tx] = -np.array(self.tx.pitch_wavelengths)
        rx_axes = [at_rx.start + axis for axis in self.rx.extended]
        tx_axes = [at_tx.start + axis for axis in self.tx.extended]
        return np.diag(scales)[:, [LENGTH, *rx_axes, *tx_axes]]

    @cached_property
    def from_frequencies(self) -> Reals:
        """(D, 5): values = frequencies · this, with 0 for a value that has no axis."""
        matrix = self.to_frequencies.T
        return np.divide(1, matrix, out=np.zeros(matrix.shape), where=matrix != 0)

    def to_values(self, covariance: Reals) -> Reals:
        """A (DK, DK) covariance of frequencies as a (5K, 5K) one of values, path by path."""
        matrix = self.from_frequencies
        axes = len(matrix)
        count = len(covariance) // axes
        right = (covariance.reshape(-1, axes) @ matrix).reshape(count, axes, VALUES * count)
        return (matrix.T @ right).reshape(VALUES * count, VALUES * count)

"""Between metres and radians on one side and normalized frequencies on the other."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anmloc.model.numerics import Integers, Reals


@dataclass(frozen=True)
class Radio:
    """`window_m` is the path length at which delays wrap: c / (spacing × comb step)."""

    window_m: float
    station_spacing_wavelengths: float = 0.5
    device_spacing_wavelengths: float = 0.5
    link: str = "downlink"
    steering: str = "hermitian"

    @cached_property
    def to_frequencies(self) -> Reals:
        """M with (f_delay, f_rx, f_tx) = (length, sine at the station, sine at the device) · M."""
        spacings = 0.0, self.station_spacing_wavelengths, self.device_spacing_wavelengths
        tx, rx = (1, 2) if self.link == "downlink" else (2, 1)
        matrix = np.zeros((3, 3))
        matrix[0, 0] = 1 / self.window_m
        matrix[rx, 1] = spacings[rx] if self.steering == "hermitian" else -spacings[rx]
        matrix[tx, 2] = -spacings[tx]
        return matrix

    @cached_property
    def from_frequencies(self) -> Reals:
        matrix = self.to_frequencies.T
        return np.divide(1, matrix, out=np.zeros((3, 3)), where=matrix != 0)

    def frequencies(self, paths: Reals) -> Reals:
        """Of rows of (length, angle at the station, angle at the device)."""
        frequencies: Reals = (
            np.column_stack([paths[:, 0], np.sin(paths[:, 1:])]) @ self.to_frequencies
        )
        return frequencies

    def to_lengths_and_sines(self, covariance: Reals) -> Reals:
        """A (3K, 3K) covariance of frequencies, path by path, as one of lengths and sines."""
        count, matrix = len(covariance) // 3, self.from_frequencies
        right = (covariance.reshape(-1, 3) @ matrix).reshape(count, 3, 3 * count)
        return (matrix.T @ right).reshape(covariance.shape)


def comb(indices: Integers) -> tuple[Integers, int]:
    """The subcarriers' positions in comb steps from the lowest, and that step."""
    offsets = indices - indices.min()
    step = max(1, int(np.gcd.reduce(offsets)))
    return offsets // step, step

"""A capture's power over delay and one angle, straight from its samples and with no estimator.

It is the periodogram of Z[n] = W · received[n] · pilots[n]⁺ along the subcarriers and along one
axis of one array, summed over all other antennas. W are the combiners, and ⁺ is a damped inverse.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.model.arrays import comb
from anmloc.model.numerics import Complexes, Integers, Reals
from anmloc.request.samples import used_subcarriers
from anmloc.request.types import Array, Capture, RadioRequest

ANGLES_DEG = np.linspace(-90, 90, 241)
# A Kaiser window with this parameter has sidelobes of −30 dB, where no window has −13 dB.
_TAPER = 4.0
# Pilots and calibrations are inverted down to this share of their mean power.
_DAMPING = 0.01
_LEAST_DELAYS = 1024
_OVERSAMPLING = 4


@dataclass(frozen=True)
class Aperture:
    """One axis of one array. `lines` is (lines, elements) of antenna numbers, −1 where none is.

    Along a line the phase grows by `cycles` · u an element, where u is the cosine along that axis.
    """

    at_station: bool
    is_vertical: bool
    lines: Integers
    cycles: float


@dataclass(frozen=True)
class Channel:
    """`matched` is Z: (subcarrier, station antenna, device antenna). Positions count comb steps."""

    matched: Complexes
    positions: Integers
    window_s: float

    @classmethod
    def of(cls, request: RadioRequest, capture: Capture) -> Channel:
        pilots, combiners = capture.pilots, capture.combiners
        used = used_subcarriers(capture.received, pilots)
        matched = _scaled(capture.received)
        if combiners is not None:
            matched = np.einsum("rcg,ncg->nrg", _scaled(combiners), matched, optimize=True)
        if pilots is not None:
            matched = matched @ _inverse(_scaled(pilots))
        if request.link == "downlink":
            matched = matched.mT
        matched *= _correction(capture.base_station.array)[..., :, None]
        matched *= _correction(request.device.array)[..., None, :]
        kept = np.flatnonzero(used) if used.any() else np.arange(len(used))
        positions, step = comb(request.indices[kept])
        return cls(matched[kept], positions, 1 / (request.spacing_hz * step))

    @property
    def span(self) -> int:
        return int(self.positions.max()) + 1

    @property
    def delays_s(self) -> Reals:
        count = max(_OVERSAMPLING * self.span, _LEAST_DELAYS)
        return np.arange(count) * (self.window_s / count)

    def power(self, aperture: Aperture) -> Reals:
        """(delays, angles), in any unit."""
        delays, elements = len(self.delays_s), aperture.lines.shape[1]
        along_band = np.kaiser(self.span, _TAPER)[self.positions]
        taper = np.outer(along_band, np.kaiser(elements + 2, _TAPER)[1:-1])
        matched = self.matched if aperture.at_station else self.matched.mT
        padded, coarse = np.zeros((delays, 2 * elements), complex), np.zeros((delays, 2 * elements))
        for line in aperture.lines:
            for other_antenna in range(matched.shape[2]):
                padded[self.positions, :elements] = (
                    matched[:, line, other_antenna] * taper * (line >= 0)
                )
                coarse += abs(np.fft.ifft2(padded)) ** 2
        # Twice the elements determine the power at every angle, by way of the autocorrelation.
        lags = np.fft.fftfreq(2 * elements, 1 / (2 * elements))
        phases = 2 * np.pi * aperture.cycles * np.outer(lags, np.sin(np.radians(ANGLES_DEG)))
        power: Reals = (np.fft.fft(coarse) @ np.exp(-1j * phases)).real
        return np.maximum(power, 0)


def apertures(request: RadioRequest, capture: Capture) -> list[Aperture]:
    """Every axis that measures an angle, the station's first, or else one that measures none."""
    found = []
    for at_station, array in ((True, capture.base_station.array), (False, request.device.array)):
        receives = at_station == (request.link == "uplink")
        sign = -1 if receives and request.steering == "hermitian" else 1
        firsts = np.arange(array.looks)[:, None, None] * (array.antennas // array.looks)
        grids = np.where(array.element_grid < 0, -1, array.element_grid + firsts)
        rows, columns = array.grid_shape
        if columns > 1:
            cycles = sign * array.spacing_in_wavelengths(request.wavelength_m)
            found.append(Aperture(at_station, False, grids.reshape(-1, columns), cycles))
        if rows > 1:  # row 0 is the top one
            cycles = -sign * array.row_spacing_in_wavelengths(request.wavelength_m)
            found.append(Aperture(at_station, True, grids.mT.reshape(-1, rows), cycles))
    return found or [
        Aperture(True, False, np.arange(capture.base_station.array.antennas)[:, None], 0.0)
    ]


def _scaled(values: Complexes) -> Complexes:
    """A copy whose largest value is 1, so that no unit overflows."""
    scaled: Complexes = values.astype(complex) / (float(abs(values).max()) or 1.0)
    return scaled


def _inverse(pilots: Complexes) -> Complexes:
    """Pilots that are not orthogonal would smear each path over all delays if only matched."""
    left, values, right = np.linalg.svd(pilots, full_matrices=False)
    inverse: Complexes = ((left * _reciprocal(values)[..., None, :]) @ right).conj().mT
    return inverse


def _correction(array: Array) -> Complexes:
    """What undoes the array's calibration, and silences its dead chains."""
    if array.calibration is None:
        return np.ones(1, complex)
    return _reciprocal(_scaled(array.calibration))


def _reciprocal(values: Complexes) -> Complexes:
    """1 / value, which falls back to 0 where a value is so small that it would amplify noise."""
    powers = abs(values) ** 2
    reciprocals: Complexes = values.conj() / (powers + (_DAMPING * powers.mean() or 1.0))
    return reciprocals

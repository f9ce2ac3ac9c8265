"""A request's arrays as the estimators take them: used parts only, in order, scaled to about 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.model.numerics import Complexes, Flags, energy
from anmloc.model.radio import Radio, comb
from anmloc.model.sounding import Sounding
from anmloc.request.samples import used_subcarriers
from anmloc.request.types import Request


@dataclass(frozen=True)
class Capture:
    """`sample_unit` and `gain_unit` turn the estimators' numbers back into the request's.

    `first_index` is the lowest used subcarrier's index in comb steps, which need not be whole.
    """

    sounding: Sounding
    samples: Complexes
    radio: Radio
    noise_variance: float | None
    sample_unit: float
    gain_unit: float
    first_index: float
    is_silent: bool

    @classmethod
    def of(cls, request: Request) -> Capture:
        received, pilots, combiners = request.received, request.pilots, request.combiners
        indices, used = request.indices, used_subcarriers(received, pilots)
        if pilots is not None and pilots.ndim == 2:
            pilots = pilots[None]
        if not (used.all() and (indices[1:] > indices[:-1]).all()):
            kept = np.flatnonzero(used) if used.any() else np.arange(1)
            kept = kept[np.argsort(indices[kept])]
            indices, received = indices[kept], received[kept]
            pilots = pilots if pilots is None or len(pilots) == 1 else pilots[kept]
        if pilots is not None and not (sent := _sent_symbols(pilots)).all():
            received, pilots = received[:, :, sent], pilots[:, :, sent]
            combiners = None if combiners is None else combiners[:, :, sent]

        samples, sample_unit = _normalized(received)
        is_silent, sample_unit = not sample_unit, sample_unit or 1.0
        gain_unit = sample_unit
        if pilots is not None:
            pilots, unit = _normalized(pilots)
            gain_unit /= unit
        if combiners is not None:
            combiners, unit = _normalized(combiners)
            is_silent, gain_unit = is_silent or not unit, gain_unit / (unit or 1.0)
        positions, step = comb(indices)
        sounding = Sounding(
            positions, request.rx_array.elements, request.tx_array.elements, pilots, combiners
        )
        radio = Radio(
            request.speed_of_light_m_s / (request.spacing_hz * step),
            request.base_station.array.spacing_in_wavelengths(request.wavelength_m),
            request.device.array.spacing_in_wavelengths(request.wavelength_m),
            request.link,
            request.steering,
        )
        given = request.noise_variance and request.noise_variance / sample_unit**2
        first_index = float(indices[0]) / step
        return cls(sounding, samples, radio, given, sample_unit, gain_unit, first_index, is_silent)


def _sent_symbols(pilots: Complexes) -> Flags:
    sent = np.asarray(pilots[0].any(axis=0))
    return sent if sent.all() else np.asarray(pilots.any(axis=(0, 1)))


def _normalized(values: Complexes) -> tuple[Complexes, float]:
    """A double-precision copy with a mean power of 1, and the unit that it is in."""
    values = values.astype(complex, order="C")
    unit = (energy(values) / values.size) ** 0.5
    if unit:
        values.view(float)[:] *= 1 / unit
    return values, unit

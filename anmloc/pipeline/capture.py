"""A capture's arrays as the estimators take them: used parts only, in order, scaled to about 1."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from anmloc.model.arrays import Antennas, comb
from anmloc.model.numerics import Complexes, Flags, Integers, energy
from anmloc.model.radio import Radio
from anmloc.model.sounding import Sounding
from anmloc.request.radio import RadioRequest
from anmloc.request.samples import used_subcarriers
from anmloc.request.types import Array, Capture

# A calibration is one response over the band times one for each chain, if it is that to this
# share of its size. The product is far cheaper to work with.
SEPARABLE = 1e-6


@dataclass(frozen=True)
class Recording:
    """`sample_unit` and `gain_unit` turn the estimators' numbers back into the request's.

    first_index:          the lowest used subcarrier's index in comb steps; it need not be whole
    subcarriers, symbols: where in the capture each row and each last-axis entry of `samples` is
    """

    sounding: Sounding
    samples: Complexes
    radio: Radio
    noise_variance: float | None
    sample_unit: float
    gain_unit: float
    first_index: float
    subcarriers: Integers
    symbols: Integers
    is_silent: bool

    @classmethod
    def of(cls, request: RadioRequest, capture: Capture) -> Recording:
        received, pilots, combiners = capture.received, capture.pilots, capture.combiners
        rx, tx = request.rx_and_tx(capture.base_station)
        subcarriers = _subcarriers_in_order(request.indices, capture, rx, tx)
        if pilots is not None and pilots.ndim == 2:
            pilots = pilots[None]
        if not np.array_equal(subcarriers, np.arange(len(received))):
            received = received[subcarriers]
            pilots = pilots if pilots is None or len(pilots) == 1 else pilots[subcarriers]
        symbols = np.arange(received.shape[2])
        if pilots is not None and not (sent := _sent_symbols(pilots)).all() and sent.any():
            symbols, received, pilots = symbols[sent], received[:, :, sent], pilots[:, :, sent]
            combiners = None if combiners is None else combiners[:, :, sent]

        indices = request.indices[subcarriers]
        positions, step = comb(indices)
        radio = Radio(
            request.speed_of_light_m_s / (request.spacing_hz * step),
            antennas_of(capture.base_station.array, request.wavelength_m),
            antennas_of(request.device.array, request.wavelength_m),
            request.link,
            request.steering,
        )
        pilots, pilot_unit = (None, 1.0) if pilots is None else _normalized_pilots(pilots)
        combiners, beam_unit = (None, 1.0) if combiners is None else _normalized(combiners)
        sounding = Sounding(positions, radio.rx.aperture(), radio.tx.aperture(), pilots, combiners)
        sounding, response_unit = _calibrated(sounding, rx, tx, subcarriers)
        samples, unit = _normalized(received if sounding.live.all() else received * sounding.live)
        sample_unit = unit or 1.0
        return cls(
            sounding=sounding,
            samples=samples,
            radio=radio,
            noise_variance=capture.noise_variance and capture.noise_variance / sample_unit**2,
            sample_unit=sample_unit,
            gain_unit=sample_unit / (pilot_unit * beam_unit * response_unit or 1.0),
            first_index=float(indices[0]) / step,
            subcarriers=subcarriers,
            symbols=symbols,
            is_silent=not (unit and response_unit),
        )


def antennas_of(array: Array, wavelength_m: float) -> Antennas:
    """A request's array in the model's terms."""
    return Antennas.panel(
        *array.grid_shape,
        array.spacing_in_wavelengths(wavelength_m),
        array.row_spacing_in_wavelengths(wavelength_m),
        array.looks,
        array.element_map,
    )


def _subcarriers_in_order(indices: Integers, capture: Capture, *arrays: Array) -> Integers:
    """Those that were sounded and are not dead, lowest first. Never none."""
    used = used_subcarriers(capture.received, capture.pilots)
    for array in arrays:
        if array.calibration is not None:
            used = used & array.calibration.any(axis=-1)
    kept = np.flatnonzero(used) if used.any() else np.arange(1)
    return kept[np.argsort(indices[kept])]


def _sent_symbols(pilots: Complexes) -> Flags:
    sent = np.asarray(pilots[0].any(axis=0))
    return sent if sent.all() else np.asarray(pilots.any(axis=(0, 1)))


def _calibrated(
    sounding: Sounding, rx: Array, tx: Array, subcarriers: Integers
) -> tuple[Sounding, float]:
    """The sounding with both arrays' calibrations in it, and the unit of their product."""
    apertures, unit = [sounding.rx, sounding.tx], 1.0
    for end, calibration in enumerate((rx.calibration, tx.calibration)):
        if calibration is None:
            continue
        response, own_unit = _normalized(
            calibration[subcarriers] if calibration.ndim == 2 else calibration
        )
        if response.ndim == 2 and own_unit and (parts := _separated(response)):
            sounding, response = sounding.scaled(subcarriers=parts[0]), parts[1]
        apertures[end], unit = apertures[end].scaled(response), unit * own_unit
    return replace(sounding, rx=apertures[0], tx=apertures[1]), unit


def _separated(response: Complexes) -> tuple[Complexes, Complexes] | None:
    """Factors over the subcarriers and over the antennas whose product is `response`, if any."""
    row, column = np.unravel_index(abs(response).argmax(), response.shape)
    over_band, by_antenna = response[:, column] / response[row, column], response[row]
    misfit = energy(response - np.outer(over_band, by_antenna))
    return (over_band, by_antenna) if misfit < SEPARABLE**2 * energy(response) else None


def _normalized(values: Complexes) -> tuple[Complexes, float]:
    """A double-precision copy with a mean power of 1, and the unit that it is in."""
    values = values.astype(complex, order="C")
    unit = (energy(values) / values.size) ** 0.5
    if unit:
        values.view(float)[:] *= 1 / unit
    return values, unit


def _normalized_pilots(pilots: Complexes) -> tuple[Complexes, float]:
    """Stored antenna by antenna, as the transmitter reads them, which saves it a copy."""
    by_antenna, unit = _normalized(pilots.swapaxes(0, 1))
    return by_antenna.swapaxes(0, 1), unit

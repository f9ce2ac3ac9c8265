"""A request's array in the model's terms, for the estimator and the simulator alike."""

from __future__ import annotations

from anmloc.model.arrays import Antennas
from anmloc.request.antennas import Array


def antennas_of(array: Array, wavelength_m: float) -> Antennas:
    return Antennas.panel(
        *array.grid_shape,
        array.spacing_in_wavelengths(wavelength_m),
        array.row_spacing_in_wavelengths(wavelength_m),
        array.looks,
        array.element_map,
    )

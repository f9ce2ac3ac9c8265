"""A channel in space, from the equations of docs/conventions.md alone."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from request.bodies import C, noise

# The ground and two house fronts, each as the axis at right angles to it and its place on that.
MIRRORS = [(2, 0.0), (1, 9.0), (1, -8.0)]


@dataclass
class End:
    position: list
    angles: list  # orientation, tilt and roll
    places: list  # each element's (y, z), in wavelengths
    looks: int = 1

    def response(self, direction):
        u = Rotation.from_euler("ZYX", self.angles).inv().apply(direction)
        return np.exp(2j * np.pi * (np.array(self.places) @ u[1:]))


def down_each_column(rows, columns, row_spacing=0.5):
    return [(0.5 * column, -row_spacing * row) for column in range(columns) for row in range(rows)]


def street_channel(frequencies_hz, tx, rx, bias_s=0.0):
    """(subcarrier, rx antenna, tx antenna) of the direct path and three reflections, with noise."""
    total = 0
    for number, (axis, place) in enumerate([(None, 0), *MIRRORS]):
        flip = np.where(np.arange(3) == axis, -1, 1)
        way = np.array(rx.position) * flip + (1 - flip) * place - tx.position
        length = np.linalg.norm(way)
        gains = np.exp(1j * np.angle(noise(rx.looks, tx.looks, seed=number))) / (2 if number else 1)
        antennas = np.outer(rx.response(-way * flip / length), tx.response(way / length))
        delay = np.exp(-2j * np.pi * frequencies_hz * (length / C + bias_s))
        total = total + delay[:, None, None] * np.kron(gains, antennas)
    return total + 0.02 * noise(*total.shape, seed=9)

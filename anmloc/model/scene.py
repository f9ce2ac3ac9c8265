"""From a pose and scatterers to paths: the paper's geometric mapping f, and its Jacobian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.model.numerics import Reals, wrap

# A state vector holds these four, then x and y of each scatterer. Metres and radians.
X, Y, ORIENTATION, BIAS = range(4)
POSE_SIZE = 4

Point = tuple[float, float]


@dataclass(frozen=True)
class Scene:
    """A device and scatterers around a station, in the world frame.

    `clock_bias_m` is the bias times the speed of light; None means synchronized clocks.
    """

    position_m: Point
    orientation_rad: float
    scatterers_m: tuple[Point, ...] = ()
    line_of_sight: bool = True
    clock_bias_m: float | None = None
    station_position_m: Point = (0.0, 0.0)
    station_orientation_rad: float = 0.0

    def state(self) -> Reals:
        """The state vector, with the station at the origin and the world's axes."""
        station = np.array(self.station_position_m)
        scatterers = np.reshape(self.scatterers_m, (-1, 2)) - station
        rest = self.orientation_rad, self.clock_bias_m or 0.0
        return np.concatenate([self.position_m - station, rest, scatterers.ravel()])

    def paths(self) -> Reals:
        """Rows of (length with the bias, angle at the station, angle at the device).

        The direct path comes first, if there is one; then one row for each scatterer.
        """
        paths, _ = trace(self.state(), self.line_of_sight)
        paths[:, 1] -= self.station_orientation_rad
        paths[:, 1:] = wrap(paths[:, 1:])
        return paths


PAPER_SCENE = Scene((20.0, 5.0), 0.2, ((7.45, 8.54), (19.89, -6.05)))

# Keeps the Jacobian finite when a scatterer falls on an array.
_SHORTEST_LEG_M = 1e-9


def trace(state: Reals, line_of_sight: bool) -> tuple[Reals, Reals]:
    """The paths (K, 3) of a state, seen from a station at the origin that faces +x.

    Also their Jacobian (K, 3, len(state)).
    """
    points = np.ascontiguousarray(state).view(complex)
    device, scatterers = points[0], points[2:]
    direct, count = int(line_of_sight), len(scatterers)
    # Each leg points away from its array, as a complex number.
    legs = np.empty((direct + count, 2), complex)
    legs[:direct] = device, -device
    legs[direct:, 0], legs[direct:, 1] = scatterers, scatterers - device
    lengths = np.maximum(abs(legs), _SHORTEST_LEG_M)
    along = legs / lengths
    across = 1j * along / lengths

    paths = np.empty((len(legs), 3))
    paths[:, 0] = lengths[:, 0] + lengths[:, 1] + state[BIAS]
    paths[:direct, 0] -= lengths[:direct, 1]
    paths[:, 1:] = np.arctan2(legs.imag, legs.real)
    paths[:, 2] -= state[ORIENTATION]

    # Gradients by a point are complex numbers too: ∂/∂x + j ∂/∂y.
    jacobian = np.zeros((len(legs), 3, len(points)), complex)
    jacobian[:, 0, 0], jacobian[:, 2, 0] = -along[:, 1], -across[:, 1]
    jacobian[:direct, 1, 0] = across[:direct, 0]
    jacobian[:, 0, 1], jacobian[:, 2, 1] = 1j, -1  # by the bias, and by the orientation
    own = np.arange(count)
    jacobian[direct + own, 0, 2 + own] = along[direct:, 0] + along[direct:, 1]
    jacobian[direct + own, 1:, 2 + own] = across[direct:]
    return paths, jacobian.view(float)


def take_sines(paths: Reals, jacobian: Reals) -> tuple[Reals, Reals]:
    """`trace`'s result as linear arrays see it: each angle replaced by its sine."""
    paths, jacobian = paths.copy(), jacobian.copy()
    jacobian[:, 1:] *= np.cos(paths[:, 1:, None])
    paths[:, 1:] = np.sin(paths[:, 1:])
    return paths, jacobian

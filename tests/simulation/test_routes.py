import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from anmloc.simulation.routes import Placement, Route, follow

STATION = Placement(np.array([1.0, -2, 8]), Rotation.from_euler("ZYX", [0.3, 0.2, 0.1]).as_matrix())
POSITION = np.array([22.0, 4, 1.5])
ROTATIONS = {"tipped": [2.0, -0.4, 0.7], "lying flat": [0.5, -np.pi / 2, 0]}
ROUTES = {
    "direct": Route(),
    "scatterer": Route(np.array([[9.0, 7, 3]])),
    "floor": Route(np.array([[15.0, 3, 0]]), np.array([[0.0, 0, 1]])),
    "wall, floor, wall": Route(
        np.array([[8.0, 12, 4], [15, 3, 0], [20, -9, 1]]),
        np.array([[0.28, -0.96, 0], [0, 0, 1], [-0.6, 0.8, 0]]),
    ),
}


def test_a_scatterer_and_a_wall_by_hand():
    station = Placement(np.zeros(3), np.eye(3))
    device = Placement(np.array([8.0, 0, 0]), Rotation.from_euler("z", np.pi / 2).as_matrix())
    overhead = follow(Route(np.array([[4.0, 0, 3]])), station, device)
    np.testing.assert_allclose(overhead.values, [10, 0, 0.6, 0.8, 0.6], atol=1e-12)
    wall = follow(Route(np.array([[4.0, 3, 0]]), np.array([[0.0, 1, 0]])), station, device)
    np.testing.assert_allclose(wall.values, [10, 0.6, 0, 0.8, 0], atol=1e-12)
    np.testing.assert_allclose(wall.at_device, [0.6, 0.8, 0], atol=1e-12)


@pytest.mark.parametrize("angles", ROTATIONS.values(), ids=ROTATIONS)
@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
def test_jacobians_against_finite_differences(route, angles):
    rotation = Rotation.from_euler("ZYX", angles)

    def traced(step):
        turned = Rotation.from_rotvec(step[3:6]) * rotation
        if route.scattered:
            moved = Route(route.points + step[6:])
        else:
            shifts, turns = step[6::2, None], step[7::2, None]
            normals = route.normals + turns * np.cross([0, 0, 1], route.normals)
            moved = Route(route.points + shifts * route.normals, normals)
        return follow(moved, STATION, Placement(POSITION + step[:3], turned.as_matrix()))

    steps = 1e-6 * np.eye(9 if route.scattered else 6 + 2 * len(route.points))
    differences = [(traced(step).values - traced(-step).values) / 2e-6 for step in steps]
    at = traced(0 * steps[0])
    jacobian = np.hstack([at.by_position, at.by_turn, at.by_route])
    np.testing.assert_allclose(jacobian, np.transpose(differences), atol=1e-7)

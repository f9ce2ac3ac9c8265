import numpy as np
import pytest

from anmloc.model.scene import Scene, take_sines, trace
from scenes import random_world, wrap


def test_a_right_triangle_by_hand():
    scene = Scene((4.0, 0.0), np.pi / 2, ((0.0, 3.0),), clock_bias_m=1.0)
    expected = [(5, 0, np.pi / 2), (9, np.pi / 2, np.arctan2(4, 3))]
    np.testing.assert_allclose(scene.paths(), expected, atol=1e-12)


@pytest.mark.parametrize("sines", [False, True])
@pytest.mark.parametrize("direct", [True, False])
def test_jacobian_against_finite_differences(direct, sines):
    world = random_world(np.random.default_rng(0), 3, direct=False)
    points = [world.device, complex(world.heading, 2.0), *(route[0] for route in world.routes)]
    state = np.array(points).view(float)

    def model(state):
        traced = trace(state, direct)
        return take_sines(*traced) if sines else traced

    steps = 1e-6 * np.eye(len(state))
    differences = [wrap(model(state + step)[0] - model(state - step)[0]) / 2e-6 for step in steps]
    np.testing.assert_allclose(model(state)[1], np.stack(differences, axis=-1), atol=1e-7)

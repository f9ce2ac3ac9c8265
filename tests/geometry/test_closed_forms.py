"""The bounce equation and the minimal solvers against scenes laid out by hand."""

import numpy as np
import pytest

from anmloc.geometry import bounce, minimal
from anmloc.geometry.observations import NEVER, Observations
from anmloc.geometry.readings import read
from scenes import random_world, wrap


def observed(values, periods=(NEVER, 2 * np.pi, 2 * np.pi), cells=None):
    covariance = 1e-6 * np.eye(values.size)
    powers = np.zeros(len(values))
    return Observations(values, np.array(periods), covariance, covariance, cells, powers, True)


def true_pose(world):
    distance = abs(world.device)
    facing = wrap(np.angle(-world.device) - world.heading)
    return np.array([distance + world.bias_m, np.angle(world.device), facing, distance])


@pytest.fixture(params=range(5))
def world(request):
    return random_world(np.random.default_rng(request.param), 4, direct=False, bias_m=7.0)


def test_single_bounces_fit_and_give_their_scatterers(world):
    pose, rays = true_pose(world), world.rays()[0]
    bounces = bounce.evaluate(read(observed(rays)), pose[None], NEVER)
    assert abs(bounces.misfits).max() < 1e-12
    points = bounce.scatterers(pose[3], bounces.excess[0], rays[:, 1] - pose[1])
    np.testing.assert_allclose(points * np.exp(1j * pose[1]), np.ravel(world.routes))


@pytest.mark.parametrize("unknowns", [3, 4])
def test_derivatives_against_finite_differences(world, unknowns):
    pose, rays = true_pose(world)[:unknowns] + 0.1, world.rays()[0]

    def misfits(pose, rays):
        return bounce.evaluate(read(observed(rays)), pose[None], NEVER).misfits[0]

    bounces = bounce.evaluate(read(observed(rays)), pose[None], NEVER)
    by_pose = [misfits(pose + h, rays) - misfits(pose - h, rays) for h in 1e-6 * np.eye(unknowns)]
    by_ray = [misfits(pose, rays + h) - misfits(pose, rays - h) for h in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(-bounces.jacobian[0], np.array(by_pose) / 2e-6, atol=1e-7)
    np.testing.assert_allclose(bounces.levers[0], np.array(by_ray) / 2e-6, atol=1e-7)


def test_three_bounces_give_the_pose(world):
    rays = world.rays()[0] - [world.bias_m, 0, 0]
    poses = minimal.from_three(read(observed(rays)), np.array([[0], [1], [3]]))
    np.testing.assert_allclose(poses[0], true_pose(world)[[3, 1, 2]], atol=1e-8)


def test_four_bounces_give_the_pose_and_the_bias(world):
    poses, _ = minimal.from_four(read(observed(world.rays()[0])), np.arange(4)[:, None])
    assert abs(poses - true_pose(world)).max(axis=1).min() < 1e-7


def test_the_direct_path_and_one_bounce_give_the_distance(world):
    pose = true_pose(world)
    rays = np.vstack([pose[:3], world.rays()[0]])
    readings, excess = read(observed(rays)), rays[1:, 0] - pose[0]
    distances = minimal.distance_from_pair(readings, np.zeros(4, int), np.arange(1, 5), excess)
    np.testing.assert_allclose(distances, abs(world.device))


@pytest.mark.parametrize(
    ("sine", "spacing", "degrees"),
    [
        (0.5, 0.5, [30, 150]),
        (0.25, 4 / 3, [-150, -30, 14.5, 90, 165.5]),
        (-0.9995, 0.5, [-91.8, -88.2, 90]),
        (1.1, 0.4, [90]),
    ],
)
def test_every_angle_with_the_measured_sine_is_a_reading(sine, spacing, degrees):
    observations = observed(np.array([[10, 0, sine]]), (45, 2, 1 / spacing), np.ones(3))
    angles = np.unique(read(observations).values[2])
    assert np.degrees(angles) == pytest.approx(degrees, abs=0.05)

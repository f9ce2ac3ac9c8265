"""The method of images, held against a box's lattice of images and against a marching ray."""

import itertools

import numpy as np
import pytest

from anmloc.simulation.images import Surfaces


def ring(*corners):
    return np.array(list(itertools.pairwise([*corners, corners[0]])), float)


def lengths(surfaces, station, device, most=3, longest=1e3):
    station, device = np.array(station, float), np.array(device, float)
    routes = surfaces.reflections(station, device, most, longest)
    legs = (np.diff([station, *route.points, device], axis=0) for route in routes)
    return sorted(np.linalg.norm(each, axis=1).sum() for each in legs)


@pytest.mark.parametrize(
    ("station", "device"),
    [((1.5, 2.5, 2.6), (9.1, 5.3, 1.2)), ((2, 4, 1.5), (10, 4, 1.5))],
    ids=["anywhere", "rays that meet edges"],
)
def test_a_box_has_the_62_reflections_of_its_lattice(station, device):
    size = np.array([12, 8, 3])
    box = Surfaces(ring((0, 0), (12, 0), (12, 8), (0, 8)), np.full(4, np.inf), 0, 3)
    tiles = np.array(
        [t for t in itertools.product(range(-3, 4), repeat=3) if 0 < np.abs(t).sum() <= 3]
    )
    images = tiles * size + np.where(tiles % 2, size - device, device)
    expected = np.sort(np.linalg.norm(images - station, axis=1))
    assert len(expected) == 62
    np.testing.assert_allclose(lengths(box, station, device), expected)
    np.testing.assert_allclose(lengths(box, station, device, longest=15), expected[expected < 15])


def march(segments, tops, start, heading, length):
    """Follows a ray over a floor at 0. Its end, and where it was reflected."""
    points = []
    while True:
        options = [(-start[2] / heading[2], np.array([0, 0, 1.0]))]
        for (a, b), top in zip(segments, tops, strict=True):
            run, share = np.linalg.solve(np.column_stack([heading[:2], a - b]), a - start[:2])
            if 0 <= share <= 1 and start[2] + run * heading[2] <= top:
                options.append((run, np.cross([0, 0, 1], [*(b - a), 0]) / np.hypot(*(b - a))))
        ahead = [option for option in options if 1e-7 < option[0] < length]
        if not ahead:
            return start + length * heading, points
        run, normal = min(ahead, key=lambda option: option[0])
        start, length = start + run * heading, length - run
        heading = heading - 2 * (heading @ normal) * normal
        points.append(start)


def test_in_clutter_every_route_is_a_ray_and_every_ray_is_a_route():
    rng, counts = np.random.default_rng(0), []
    for _ in range(40):
        segments = rng.uniform(-20, 20, (10, 1, 2)) + rng.uniform(-12, 12, (10, 2, 2))
        tops, station = rng.uniform(2, 12, 10), np.array([0, 0, 6.0])
        surfaces = Surfaces(segments, tops, floor=0)
        heading = rng.normal(size=3) * (1, 1, 0.1)
        device, points = march(segments, tops, station, heading / np.linalg.norm(heading), 45)
        routes = list(surfaces.reflections(station, device, 3, 1e3))
        if 1 <= len(points) <= 3:
            assert any(
                len(r.points) == len(points) and np.allclose(r.points, points) for r in routes
            )
            counts.append(len(points))
        for route in routes:
            legs = np.diff([station, *route.points, device], axis=0)
            runs = np.linalg.norm(legs, axis=1)
            end, points = march(segments, tops, station, legs[0] / runs[0], runs.sum())
            np.testing.assert_allclose([*points, end], [*route.points, device], atol=1e-6)
    assert set(counts) == {1, 2, 3}


@pytest.mark.parametrize(("top", "clear"), [(4.9, True), (5.1, False), (np.inf, False)])
def test_a_ray_passes_over_a_low_wall(top, clear):
    wall = Surfaces(np.array([[[5.0, -1], [5, 1]]]), np.array([top]))
    assert wall.clear(np.array([[[0.0, 0, 8], [10, 0, 2]]])).tolist() == [clear]


def test_no_ray_slips_between_two_segments_and_their_joint_reflects_once():
    wall = Surfaces(np.array([[[5.0, -4], [5, 0]], [[5, 0], [5, 4]]]), np.full(2, np.inf))
    assert not wall.clear(np.array([[[0.0, 0, 0], [10, 0, 0]]]))[0]
    assert lengths(wall, (1, -3, 0), (1, 3, 0)) == [10]


def test_among_thousands_of_walls_the_street_still_reflects_three_times():
    street = np.array([[[-50.0, 4], [50, 4]], [[-50, -4], [50, -4]]])
    rng = np.random.default_rng(1)
    beyond = rng.uniform((-200, 10), (200, 400), (3000, 1, 2)) + rng.uniform(-3, 3, (3000, 2, 2))
    city = Surfaces(np.concatenate([beyond, street]), np.full(3002, np.inf))
    expected = np.hypot(30, [8, 8, 16, 16, 24, 24])
    np.testing.assert_allclose(lengths(city, (0, 0, 0), (30, 0, 0), longest=100), expected)

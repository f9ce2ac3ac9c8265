"""Every story's equations: against scenes laid out by hand, and against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from anmloc.geometry.claims import Story
from anmloc.geometry.equations import Equations, Pairs
from anmloc.geometry.flaws import Offset, Rise
from anmloc.geometry.linearized import wall_slopes
from anmloc.geometry.poses import Poses
from anmloc.geometry.problem import Problem
from anmloc.geometry.stories import BY_VALUES
from anmloc.model.paths import DEVICE_Z, STATION_Y
from anmloc.pipeline.hearing import hear
from anmloc.pipeline.observing import observe
from anmloc.request.wire import as_request
from scenes import ESTIMATE, PAPER
from scenes import capture as flat_capture
from space import (
    DEVICE,
    DIRECT,
    FLOOR,
    LINE,
    MAST,
    NORTH,
    PORTS,
    SOUTH,
    STREET,
    Plane,
    given_paths,
    request,
)

CEILING = Plane(2, 11.0)
STORY_OF = {
    DIRECT: Story.DIRECT,
    (FLOOR,): Story.LEVEL,
    (CEILING,): Story.LEVEL,
    (9.0, 11.0, 9.0): Story.BOUNCE,
    (NORTH,): Story.WALL,
    (NORTH, SOUTH): Story.WALLS,
    (SOUTH, FLOOR): Story.WALLS,
}
WALLS = [{"points_m": [[-50, y], [90, y]]} for y in (NORTH.place, SOUTH.place)]
STEP = 1e-6


def problem_of(fields, shift=None):
    asked = as_request(fields)
    captures = getattr(asked, "resolved_captures", [])
    problem = Problem.of(observe(asked, [hear(asked, capture) for capture in captures]))
    return problem.shifted(shift) if shift else problem


def true_pose(device=DEVICE, bias_m=0.0):
    pose = Poses.at(np.array([device.position]), np.array([[bias_m]]))
    levels_m = np.array([[FLOOR.place, CEILING.place]])
    return replace(pose, rotations=device.rotation.as_matrix()[None], levels_m=levels_m)


def every_claim(problem):
    return Pairs(np.zeros(len(problem.claims), int), np.arange(len(problem.claims)))


def stories_that_hold(problem, pose):
    equations = Equations(problem, pose, every_claim(problem))
    holds = (abs(equations.residuals).max(axis=1) < 1e-9) & equations.possible
    claims = problem.claims[holds]
    return [set(claims.stories[claims.paths == path]) for path in range(problem.observations.count)]


def test_each_path_obeys_its_own_story():
    problem = problem_of(given_paths(MAST, DEVICE, STORY_OF, bias_m=40.0))
    held = stories_that_hold(problem, true_pose(bias_m=40.0))
    assert all(story in own for story, own in zip(STORY_OF.values(), held, strict=True))
    assert held[3] == {Story.BOUNCE}
    assert held[5] == held[6] == {Story.WALLS}
    assert not any(stories_that_hold(problem, true_pose(bias_m=40.1)))


def test_a_map_explains_the_paths_between_its_walls():
    routes = (NORTH,), (NORTH, SOUTH), (SOUTH, NORTH, SOUTH), (SOUTH, FLOOR), (9.0, 11.0, 9.0)
    fields = given_paths(MAST, DEVICE, routes, map={"walls": WALLS, "floor_m": 0})
    held = stories_that_hold(problem_of(fields), true_pose())
    assert [Story.MAPPED in own for own in held] == [True] * 4 + [False]


def sampled(station=MAST, device=DEVICE, **fields):
    return request(station, device, STREET, np.random.default_rng(0), **fields)


FLAT_ON_ITS_BACK = replace(DEVICE, angles=(0.4, -np.pi / 2, 0.0))
FLAT = flat_capture(PAPER, np.random.default_rng(0), 30, ESTIMATE)
CASES = {
    "panels": (sampled(clock="unknown"), DEVICE, None),
    "lying flat": (sampled(device=FLAT_ON_ITS_BACK), FLAT_ON_ITS_BACK, None),
    "a handset": (sampled(device=replace(DEVICE, array=PORTS), clock="unknown"), DEVICE, None),
    "a line at the station": (sampled(replace(MAST, array=LINE)), DEVICE, None),
    "a map": (sampled(map={"walls": WALLS}), DEVICE, None),
    "given paths": (given_paths(MAST, DEVICE, STORY_OF, bias_m=1e-3), DEVICE, None),
    "a known roll": (
        sampled() | {"device": {"array": DEVICE.array, "roll_rad": 0.4}},
        DEVICE,
        None,
    ),
    "an offset": (sampled(), DEVICE, Offset("", 1, 1, np.zeros(0), STATION_Y)),
    "an offset at the device": (sampled(), DEVICE, Offset("", 1, 1, np.zeros(0), DEVICE_Z)),
    "a rise": (
        FLAT,
        replace(DEVICE, position=(20.0, 5, 0), angles=(0.2, 0, 0)),
        Rise("", 1, 1, []),
    ),
}


@pytest.mark.parametrize(("fields", "device", "flaw"), CASES.values(), ids=CASES)
def test_slopes_against_finite_differences(fields, device, flaw):
    problem = problem_of(fields, flaw)
    unknowns, pairs = problem.unknowns, every_claim(problem)
    pose = unknowns.moved(true_pose(device), np.linspace(-0.05, 0.02, unknowns.count)[None])
    equations = Equations(problem, pose, pairs)
    slopes = equations.slopes()
    jacobian = unknowns.jacobian(slopes, equations.paths, pose.rotations[pairs.poses])

    def change(step, values):
        moved = [(unknowns.moved(pose, sign * step[None]), -sign * values) for sign in (1, -1)]
        ahead, behind = (Equations(problem, at, pairs, less).residuals for at, less in moved)
        return (ahead - behind) / (2 * STEP)

    by_unknowns = [change(step, 0.0) for step in STEP * np.eye(unknowns.count)]
    by_values = [change(np.zeros(unknowns.count), step) for step in STEP * np.eye(5)]
    measured = problem.observations.measured[equations.paths][:, None]
    kept = equations.possible
    assert kept.sum() >= problem.observations.count
    np.testing.assert_allclose(jacobian[kept], np.stack(by_unknowns, -1)[kept], 1e-4, 1e-6)
    expected = np.stack(by_values, -1) * measured
    np.testing.assert_allclose(
        (slopes[..., BY_VALUES] * measured)[kept], expected[kept], 1e-4, 1e-6
    )


def test_the_slopes_by_a_walls_place_against_finite_differences():
    def residuals_and_slopes(north_m):
        walls = [{"points_m": [[-50, north_m], [90, north_m]]}, WALLS[1]]
        fields = given_paths(MAST, DEVICE, [(NORTH, SOUTH)], map={"walls": walls, "std_m": 1e-3})
        problem = problem_of(fields)
        twice = np.flatnonzero(problem.routes.counts - problem.routes.lifts.any(axis=1) == 2)[:1]
        equations = Equations(problem, true_pose(), Pairs(np.zeros(1, int), twice))
        return equations.residuals[0], wall_slopes(problem, equations.slopes(), twice)[0, :, 0]

    (here, slopes), (there, _) = map(residuals_and_slopes, (NORTH.place, NORTH.place + STEP))
    assert abs(slopes[0]) > 1e-3
    np.testing.assert_allclose(slopes / 1e-3, (there - here) / STEP, atol=1e-5)

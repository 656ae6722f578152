"""Gaps in space against shapely's distances and brute force, and the search against a grid."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from safety.aircraft import box, model

from prs_ros.safety.filter.air.air_filter import AirFilter
from prs_ros.safety.filter.air.envelope import AirEnvelope
from prs_ros.safety.filter.air.obstacles import NEAR, AirObstacles, SpaceConstraint
from prs_ros.safety.filter.recovery import Latch
from prs_ros.safety.regions import grid_regions, polygon_regions
from prs_ros.safety.sensing.body import disc_footprint

pytestmark = pytest.mark.slow  # The kernels are compiled, and the model is fitted, once.
HOOK = {"corners": [(1, -1), (2, -1), (2, 2), (-1, 2), (-1, 1.5), (1, 1.5)], "max_z": 0.5}
FENCE = {
    "corners": [(-3, -3), (3, -3), (3, 3), (-2, 3), (-2, 0), (-3, 0)],
    "min_z": -1.5,
    "max_z": 2,
}
REGIONS = polygon_regions([HOOK, box(-1, -2, -0.98, 0, min_z=0, max_z=1)], FENCE).moved(
    0.2, 0, 0.4, 0.1
)
SEEDS = st.integers(0, 2**32 - 1)


class One:
    """Stands for the rollouts of a decision."""

    def __init__(self, envelope):
        self.envelope, self.radius = lambda _: envelope, envelope.radius


def clearance(envelope, regions=(), points=()):
    obstacles = AirObstacles()
    obstacles.set_regions(regions)
    obstacles.set_points(points)
    nearby = obstacles.near(envelope.centres[0], envelope.reach + NEAR)
    return SpaceConstraint(One(envelope), Latch(), nearby).clearance(np.zeros(4))


def some_envelope(rng, round_):
    centres = rng.uniform(-2, 2, 3) * (1, 1, 0.6) + np.cumsum(rng.normal(0, 0.25, (4, 3)), axis=0)
    root = 0.08 * (np.eye(3) if round_ else rng.normal(size=(3, 3)))
    return AirEnvelope(centres, np.tile(root @ root.T, (4, 1, 1)), 0.1, True), root


def along(envelope, count=60):
    return np.linspace(envelope.centres[:-1], envelope.centres[1:], count).reshape(-1, 3)


@settings(max_examples=150)
@given(SEEDS)
def test_a_round_envelopes_clearance_is_its_distance(seed):
    rng = np.random.default_rng(seed)
    envelope, points = some_envelope(rng, True)[0], rng.uniform(-2, 2, (200, 3))
    path = along(envelope)
    for found, distance in (
        (clearance(envelope, [REGIONS]), REGIONS.clearances(path).min()),
        (clearance(envelope, points=points), np.linalg.norm(path[:, None] - points, axis=2).min()),
    ):
        if distance > 0.06:
            assert found == pytest.approx(min(distance - 0.18, NEAR), abs=0.007)
        else:
            assert found < -0.1


@settings(max_examples=100)
@given(SEEDS)
def test_a_clear_envelope_holds_no_obstacle(seed):
    rng = np.random.default_rng(seed)
    (envelope, root), ways = some_envelope(rng, False), rng.normal(size=(40, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    reached = (along(envelope, 5)[:, None] + ways @ root.T).reshape(-1, 3)
    if clearance(envelope, [REGIONS]) > 0:
        assert REGIONS.clearances(reached).min() > 0.099
    assert (
        clearance(envelope, points=reached[rng.integers(len(reached))][None] + 0.09 * ways[0]) < 0
    )


def test_a_costmaps_cells_reach_to_the_sky():
    cells = np.zeros((40, 40), int)
    cells[:, 30] = 100
    ball = AirEnvelope(np.tile([2.7, 2.0, 50.0], (2, 1)), np.zeros((2, 3, 3)), 0.1, True)
    assert clearance(ball, [grid_regions(cells, 0.1)]) == pytest.approx(0.2)


@settings(max_examples=25)
@given(SEEDS)
def test_the_answer_is_clear_near_to_the_best_and_adds_at_most_half_a_metre_a_second(seed):
    rng, guard = np.random.default_rng(seed), AirFilter(model(), disc_footprint(0.2))
    guard.set_regions(
        [polygon_regions([], box(-9, -9, rng.uniform(0.4, 1), rng.uniform(0.4, 1), max_z=0.5))]
    )
    velocity, request = rng.uniform(0, 0.5, 3), np.append(rng.uniform(-0.3, 1.1, 3), 0.3)
    guard.applied(0.0, [*velocity, 0])
    guard.observe(1.0, np.array([0, 0, 0, *velocity, 0, 0, 0, 0]))
    command = guard.filter(1.0, request).command
    assert np.linalg.norm(command[:3] - request[:3] / 2) <= np.linalg.norm(request[:3]) / 2 + 0.5
    assert command[3] == 0.3

    rollouts = guard._rollouts(1.0, request)
    space = guard._space(rollouts, request)
    others = request / 2 + np.c_[rng.uniform(-1, 1, (100, 3)), np.full(100, 0.15)]
    others = others[
        np.linalg.norm(others[:, :3] - request[:3] / 2, axis=1)
        < np.linalg.norm(request[:3]) / 2 + 0.45
    ]
    if clear := [each for each in others if space.clearance(each) > 0.01]:
        assert space.clearance(command) >= 0
        assert (
            np.linalg.norm(command - request) <= min(np.linalg.norm(clear - request, axis=1)) + 0.05
        )

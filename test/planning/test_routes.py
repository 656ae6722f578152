import numpy as np
import pytest
import shapely

from prs_ros.planning.obstacles import Obstacles
from prs_ros.planning.routes import count_passes, shortest_route

# A wall across the x axis, with a door that is 1 m wide. Its upper end is the nearer one.
WALL = Obstacles.of([[(4, s), (6, s), (6, n), (4, n)] for s, n in [(-9, -0.5), (0.5, 3)]])


def route(supports, start=(0, 0), goal=(10, 0), obstacles=WALL):
    supports = np.broadcast_to(supports, len(obstacles.normals))
    return shortest_route(obstacles, supports, np.array(start, float), np.array(goal, float))


def test_the_door_is_taken_only_if_the_set_fits():
    assert route(0.49).length == pytest.approx(10)
    around = route(0.51)
    assert shapely.distance(around, WALL.pieces).min() >= 0.51 - 1e-6
    # Two tangents to the rounded corners, two arcs, and the wall's thickness.
    arc = np.arcsin(3 / 5) + np.arcsin(0.51 / 5)
    assert around.length == pytest.approx(2 * (np.sqrt(25 - 0.51**2) + 0.51 * arc) + 2, rel=0.002)


def test_the_set_s_shape_and_side_count():
    assert route(np.hypot(*(WALL.normals * [2, 0.4]).T)).length == pytest.approx(10)
    above = route(0.1 + WALL.normals @ [0, 0.7])
    assert above.bounds[1] == pytest.approx(-0.3)


def test_a_start_near_a_wall_leads_out_and_a_goal_near_one_has_no_route():
    assert route(0.3, start=(3.9, 2)).coords[1] == pytest.approx((3.7, 2))
    assert route(0.3, goal=(6.1, 2)) is None


def test_the_open_and_a_start_at_the_goal_need_no_corner():
    assert route(0.3, obstacles=Obstacles.of([])).length == pytest.approx(10)
    assert route(0.3, start=(10, 0)).length == 0


def test_a_door_is_passed_on_both_sides():
    assert count_passes(WALL, route(0.1), pace=0.5, near=0.6) == 2 * 5

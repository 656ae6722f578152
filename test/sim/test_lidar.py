import numpy as np
import pytest
import shapely

from prs_ros.sim.lidar import Lidar
from prs_ros.sim.room import ROOM


def test_ranges_are_those_that_shapely_finds():
    lidar, (x, y, yaw) = Lidar(rays=90, near=0.6, far=4.0, noise=0.0), (3.5, 2.7, 0.7)
    ranges = lidar.scan((x, y, yaw), ROOM.walls, np.random.default_rng(0), [(2 + 2j, 0.3)])
    disc = shapely.Point(2, 2).buffer(0.3, quad_segs=256)
    world = shapely.union_all([*map(shapely.Polygon, ROOM.walls), disc])
    ends = complex(x, y) + 20 * np.exp(1j * (yaw + lidar.angles))
    rays = [shapely.LineString([(x, y), (end.real, end.imag)]) for end in ends]
    true = shapely.distance(shapely.Point(x, y), shapely.intersection(world, rays))
    assert (true < 0.6).any()
    assert (true > 4).any()
    true[true > 4], true[true < 0.6] = np.inf, -np.inf
    assert ranges == pytest.approx(true, abs=1e-4)

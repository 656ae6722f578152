import numpy as np
import pytest
import scipy.stats

from prs_ros.logs.storage.regions_file import read_regions
from prs_ros.sim.hall import world
from prs_ros.sim.hall.config import Quadrotor3dConfig


def test_the_shipped_regions_are_the_hall(root):
    points = np.random.default_rng(0).uniform((4, 0, 0), (8, 8, 4.5), (400, 3))
    solid = list(map(world.clearance, points))
    for regions in (world.regions(), read_regions(root / "config/hall_regions.yaml")[1]):
        assert np.maximum(regions.clearances(points), 0) == pytest.approx(solid)


def test_gusts_grow_with_the_wind_the_floor_and_the_wake_where_they_are_skewed():
    config, rng, gusts = Quadrotor3dConfig(), np.random.default_rng(0), [np.zeros(4)]
    for _ in range(1500):
        gusts.append(world.stirred(config, gusts[-1], rng))

    def felt(place, wind):
        return np.array([world.air(config, np.array(place), (wind, 0), each) for each in gusts])

    calm, windy, low = felt((3, 2, 3), 0), felt((3, 2, 3), 3), felt((3, 2, 0.7), 0)
    open_air, wake = felt((3, 2, 1.2), 3), felt((7.6, 2, 1.2), 3)
    assert windy.mean(axis=0) == pytest.approx((3, 0, 0), abs=0.15)
    assert min(windy[:, 0].std(), low[:, 0].std()) > 2 * calm[:, 0].std()
    assert wake[:, 2].std() > 1.4 * open_air[:, 2].std()
    assert scipy.stats.skew(wake[:, 2]) < -0.5 < -abs(scipy.stats.skew(open_air[:, 2]))

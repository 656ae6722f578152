import math

import numpy as np
import pytest
import shapely

from prs_ros.core.errors import PrsError
from prs_ros.sim.quadrotor_config import QuadrotorConfig


def test_the_obstacles_are_the_papers_half_planes():
    x, y = np.random.default_rng(0).uniform(3, 7, (2, 5000))
    lower, upper = map(shapely.Polygon, QuadrotorConfig().obstacles)
    assert (shapely.contains_xy(lower, x, y) == (x <= 6.35) & (y >= 3.35) & (x - y >= 0.2)).all()
    assert (shapely.contains_xy(upper, x, y) == (x >= 3.35) & (y <= 6.35) & (y - x >= 0.2)).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"dt": 0.0}, "dt is 0"),
        ({"episode_steps": -1}, "episode_steps is -1"),
        ({"velocity_variance": math.nan}, "velocity_variance is nan"),
        ({"obstacles": (((0, 0), (0, 1), (1, 0)),)}, "counter-clockwise"),
        ({"obstacles": (((0, 0), (4, 0), (1, 1), (0, 4)),)}, "convex"),
    ],
)
def test_a_bad_constant_is_refused_by_name(change, cause):
    with pytest.raises(PrsError, match=cause):
        QuadrotorConfig(**change)

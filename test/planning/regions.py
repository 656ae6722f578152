"""Sets of several degrees and dimensions, and points that fill them."""

from functools import cache

import numpy as np

from prs_ros import fit_set

KINDS = [(2, 1), (2, 2), (2, 3), (3, 1), (3, 2), (1, 2)]


@cache
def bent(dimension, degree):
    """A set around a bent, tilted cloud that is far from the origin."""
    rng = np.random.default_rng(degree)
    cloud = rng.normal(size=(1000, dimension))
    cloud[:, -1] = 0.3 * cloud[:, -1] + 0.5 * cloud[:, 0] ** 2
    return fit_set(cloud @ rng.normal(size=(dimension, dimension)) + 30, 0.1, degree)


@cache
def filling(dimension, degree):
    """The points of a dense sample that lie in `bent`."""
    region = bent(dimension, degree)
    local = np.random.default_rng(0).uniform(-5, 5, (300_000, dimension))
    points = region.center + local @ np.linalg.inv(region.transform).T
    return points[region.contains(points)]

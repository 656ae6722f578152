"""Made-up predictions for the tests of the monitor."""

import numpy as np

from prs_ros.prediction.result import Prediction
from prs_ros.sets.sublevel import SetStack, monomial_exponents


def box(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def discs(velocity=(1.0, 0.0), size=0.05, origin=(0.0, 0.0), steps=20, time=0.0, **fields):
    """A straight run. At alpha = 0.1 the tube is discs of radius `size`; at 0.01, twice that."""
    centers = np.add(origin, np.outer(0.1 * np.arange(1, steps + 1), velocity))
    axes = tuple("xyz"[: len(origin)])
    transforms = np.eye(len(axes)) / np.broadcast_to(size, steps)[:, None, None]
    grams = np.tile(np.diag([1e-9] + [1.0] * len(axes)), (steps, 1, 1))
    sets = SetStack(centers, transforms, monomial_exponents(len(axes), 1), grams)
    risks, levels = np.array([0.01, 0.05, 0.1, 0.3]), np.outer([4, 2.25, 1, 0.25], np.ones(steps))
    return Prediction(time, 0.1, 0.1, axes, np.array(origin), sets, risks, levels, **fields)


def blobs(rng, degree, axes=("x", "y"), steps=4):
    """A tube of random sets: skewed, bent, and now and then split or hollow."""
    exponents = monomial_exponents(len(axes), degree)
    shape = steps, len(exponents), len(exponents)
    factors = rng.normal(size=shape) * rng.lognormal(-0.7, 1.0, size=(*shape[:2], 1))
    grams = factors @ factors.swapaxes(1, 2) + 0.01 * np.eye(shape[1])
    sizes = rng.lognormal(-1.5, 0.7, size=(steps, 1, len(axes)))
    transforms = np.linalg.qr(rng.normal(size=(steps, len(axes), len(axes))))[0] / sizes
    path = np.cumsum(rng.normal(size=(steps + 1, len(axes))), axis=0)
    sets = SetStack(path[1:], transforms, exponents, grams)
    levels = grams[:, 0, 0] * rng.uniform(1.05, 4, steps)  # so that no set is empty
    return Prediction(0.0, 0.1, 0.1, axes, path[0], sets, np.array([0.1]), levels[None])


def members(prediction, rng, count=4000, axes="xy"):
    """The origin, then points of each set of the tube, found by trial at many scales."""
    plane = [prediction.axes.index(axis) for axis in axes]
    clouds = [prediction.origin[None]]
    for region in prediction.tube():
        local = rng.normal(size=(count, region.dimension)) * rng.lognormal(0, 1.2, (count, 1))
        points = region.center + local @ np.linalg.inv(region.transform).T
        clouds.append(np.vstack([region.center, points[region.contains(points)]]))
    return [cloud[:, plane] for cloud in clouds]

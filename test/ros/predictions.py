"""Predictions made by hand, whose geometry is known."""

import numpy as np

from prs_ros.prediction.result import Prediction
from prs_ros.sets.sublevel import SetStack, monomial_exponents


def balls(centers, radius=0.5, time=0.0, axes=("x", "y", "z")):
    """Discs or balls of one radius about `centers`, from the origin. The tube is twice as wide."""
    centers = np.asarray(centers, dtype=float)
    steps, dimension = centers.shape
    exponents = monomial_exponents(dimension, 1)
    gram = np.diag(np.where(exponents.sum(axis=1), 1.0, 1e-9))
    transforms = np.tile(np.eye(dimension) / radius, (steps, 1, 1))
    sets = SetStack(centers, transforms, exponents, np.tile(gram, (steps, 1, 1)))
    levels = np.full((1, steps), 4.0)
    return Prediction(
        time, 0.1, 0.1, axes[:dimension], np.zeros(dimension), sets, np.array([0.1]), levels
    )

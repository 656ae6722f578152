"""Polynomial sets of least volume that hold a given share of some samples."""

from __future__ import annotations

import math
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core import limits
from prs_ros.core.errors import NotEnoughDataError, PrsError
from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices
from prs_ros.sets import lifting, solver
from prs_ros.sets.enclosing import enclosing_factor
from prs_ros.sets.polynomials import monomial_exponents
from prs_ros.sets.solver import MARGIN, Objective
from prs_ros.sets.sublevel import PolynomialSet, SetStack

_LARGEST = 1e100  # so that squares stay finite
_ENCLOSING_BLUR = 1e-5  # in standard deviations; too slight to move RSA's objective


def fit_set(
    samples: ArrayLike, alpha: float, degree: int = 2, *, objective: Objective = "volume"
) -> PolynomialSet:
    """A small set that holds a new sample with probability at least 1 - alpha.

    Half of `samples` (points, dimension) shape the set and the other half set its level. The
    probability is over all the samples, and assumes that they and the new one are exchangeable.
    """
    samples = _checked(samples, ("points", "dimension"))
    needed = 2 * math.ceil(1 / limits.check_risk(alpha) - 1 - 1e-9)
    if len(samples) < max(needed, 2):
        raise NotEnoughDataError(
            f"{len(samples):,} samples cannot support alpha = {alpha:g}; "
            f"give at least {max(needed, 2):,}, or raise alpha."
        )
    rng = np.random.default_rng(0)
    shaping, held_out = np.array_split(samples[rng.permutation(len(samples))], 2)
    shapes = fit_shapes(shaping[None], alpha, degree, objective)
    shape = shapes[0]
    deviations = np.linalg.norm(np.linalg.inv(shape.transform), axis=1)
    widths = [
        lifting.blur_width(solver.BLUR, *axis)
        for axis in zip(deviations, shape.center, strict=True)
    ]
    blurred = held_out + widths * rng.standard_normal(held_out.shape)
    values = np.maximum(*(stack_values(shapes, points[None])[0] for points in (held_out, blurred)))
    rank = math.ceil((len(values) + 1) * (1 - alpha) - 1e-9)
    return shape.scaled(lifting.order_statistic(values, max(rank, 1)) * MARGIN)


def fit_shapes(
    clouds: Array, alpha: float, degree: int, objective: Objective = "volume"
) -> SetStack:
    """For each of `clouds` (sets, points, dimension), a small set holding a share 1 - alpha of it.

    Each fit starts from the one before, so a sequence of like clouds is quickest. A set fits its
    own cloud slightly better than fresh points, so set its level on others.
    """
    if objective not in get_args(Objective):
        raise PrsError(f"the objective is {objective!r}; use {' or '.join(get_args(Objective))}.")
    clouds = _checked(clouds, ("sets", "points", "dimension"))
    return solver.solve(clouds, limits.check_risk(alpha), degree, objective)


def enclose(samples: ArrayLike, degree: int = 2) -> PolynomialSet:
    """The set of least -log det M that holds all `samples` (points, dimension): the paper's RSA."""
    samples = _checked(samples, ("points", "dimension"))
    dimension = samples.shape[1]
    exponents = monomial_exponents(dimension, degree)
    size = len(exponents)
    # Blurred repeats give too few samples the rank that the program needs.
    cloud = np.tile(samples, (math.ceil(4 * size / len(samples)), 1))
    count = len(cloud)
    center, transform = np.empty(dimension), np.empty((dimension, dimension))
    noise = solver.fixed_noise(dimension, count)
    local, weights = lifting.whiten(cloud, noise, _ENCLOSING_BLUR, count, center, transform)
    lifted, gram = np.empty((size, count)), np.empty((size, size))
    lifting.lift(local, exponents, lifted)
    basis = lifting.orthonormalise(lifted, weights)
    lifting.monomial_gram(enclosing_factor(lifted), basis, gram)
    highest = lifting.evaluate(samples, center, transform, exponents, gram).max()
    # At the optimum the blurred points reach `size`, which keeps a flat cloud's set open.
    return PolynomialSet(center, transform, exponents, gram / (max(size, highest) * MARGIN))


def stack_values(stack: SetStack, clouds: Array) -> Array:
    """`SetStack.values`, compiled: each set's polynomial at its own cloud, as (sets, points)."""
    if clouds.ndim != 3 or clouds.shape[::2] != stack.centers.shape:
        sets, dimension = stack.centers.shape
        raise PrsError(f"the clouds have shape {clouds.shape}; give ({sets}, points, {dimension}).")
    arrays = clouds, stack.centers, stack.transforms, stack.grams
    clouds, centers, transforms, grams = (np.ascontiguousarray(a, dtype=float) for a in arrays)
    return _evaluate_each(clouds, centers, transforms, stack.exponents, grams)


@jit
def _evaluate_each(
    clouds: Array, centers: Array, transforms: Array, exponents: Indices, grams: Array
) -> Array:
    out = np.empty(clouds.shape[:2])
    for i in range(len(clouds)):
        values = lifting.evaluate(clouds[i], centers[i], transforms[i], exponents, grams[i])
        for n in range(len(values)):
            out[i, n] = values[n]
    return out


def _checked(samples: ArrayLike, axes: tuple[str, ...]) -> Array:
    try:
        array = np.ascontiguousarray(samples, dtype=float)
    except (TypeError, ValueError) as error:
        raise PrsError(f"the samples are no array ({error}); give rows of numbers.") from error
    if array.ndim != len(axes) or not array.size:
        raise PrsError(f"the samples have shape {array.shape}; give ({', '.join(axes)}).")
    if not -_LARGEST < array.min() <= array.max() < _LARGEST:
        raise PrsError(f"the samples hold NaN or numbers past {_LARGEST:g}; drop those points.")
    return array

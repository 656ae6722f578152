"""The support of a set, h(n) = max of n . p over its points, bounded from above."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.planning.arrays import checked
from prs_ros.sets import polynomials
from prs_ros.sets.sublevel import PolynomialSet, SetStack


def support(region: PolynomialSet, direction: ArrayLike) -> Array:
    """A bound on `direction . p` for every `p` in the set, which is exact for ellipsoids.

    `direction` is (..., dimension), and need not have length 1.
    """
    directions = checked("direction", direction)
    if directions.shape[-1:] != (region.dimension,):
        raise PrsError(
            f"the direction has shape {directions.shape}; give {region.dimension} numbers for each."
        )
    stack = SetStack(
        region.center[None], region.transform[None], region.exponents, region.gram[None]
    )
    bounds = stack_supports(stack, directions.reshape(-1, region.dimension))
    return bounds.reshape(directions.shape[:-1])[()]


def stack_supports(sets: SetStack, directions: Array) -> Array:
    """The bounds (sets, directions) for `directions` (directions, dimension)."""
    local = directions @ np.linalg.inv(sets.transforms)
    reach = _of_ellipsoids if sets.exponents.max() == 1 else _of_polynomials
    return np.asarray(sets.centers @ directions.T + reach(sets, local))


def _of_polynomials(sets: SetStack, local: Array) -> Array:
    lengths = np.linalg.norm(local, axis=2)
    units = np.where(lengths[..., None] > 0, local, 1.0)
    units /= np.linalg.norm(units, axis=2, keepdims=True)
    return np.asarray(polynomials.extents(sets.exponents, sets.grams, units)[1] * lengths)


def _of_ellipsoids(sets: SetStack, local: Array) -> Array:
    """The same bound in closed form, since a planner asks for a thousand at each step."""
    constant = sets.exponents.sum(axis=1).argmin()
    inverse, linear = np.linalg.inv(sets.grams), local @ sets.exponents.T
    product, corner = linear @ inverse, inverse[:, constant, constant, None]
    middle = product[..., constant] / corner
    spread = (product * linear).sum(axis=2) - middle**2 * corner
    return np.asarray(middle + np.sqrt(np.maximum(spread * (1 - 1 / corner), 0)))

"""Compiled steps from a cloud to coordinates in which sets are easy to fit, and back.

A cloud is whitened, z = transform (p - center), and lifted to its monomials e(z). These are made
orthonormal over the cloud, u = basis e(z), so the solvers see the same scale at any degree.
Arrays hold one point in each column, so that the inner loops vectorise.
"""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices

RESOLUTION = 1e-6
"""No set is much thinner than this, in the samples' own unit."""

_DIGITS = 1e-12  # no set is thinner than this share of its distance from the origin
_RIDGE = 1e-9  # keeps out polynomials whose monomials would cancel beyond float64's digits
_DEFINITE = 1e-14  # added to a gram's diagonal, so that rounding leaves it positive definite
_ROUNDING = 4e-15  # of a polynomial's value, as a share of its diagonal terms
_TRIMS = 8
_FAR = 1e6  # whitened coordinates are clipped here, so that no power overflows


@jit
def order_statistic(values: Array, rank: int) -> float:
    """The `rank`-th smallest (from 1) of finite, non-negative `values`.

    Bisection on a count vectorises, and is several times quicker than partitioning.
    """
    if rank >= len(values):
        return float(values.max())
    low, high = 0.0, np.inf
    for _ in range(200):
        middle = (low + high) / 2 if high < np.inf else max(1.0, low * low + low)
        count = 0
        for n in range(len(values)):
            count += values[n] <= middle
        if count < rank:
            low = middle
        else:
            high = middle
            if count == rank:
                break
    largest = 0.0
    for n in range(len(values)):
        if largest < values[n] <= high:
            largest = values[n]
    return largest


@jit
def second_moments(rows: Array, weights: Array, out: Array) -> None:
    """out = sum over n of weights[n] rows[:, n] rows[:, n]', for the first len(weights) columns."""
    for i in range(len(rows)):
        for j in range(i + 1):
            total = rows.dtype.type(0)
            for n in range(len(weights)):
                total += weights[n] * rows[i, n] * rows[j, n]
            out[i, j] = out[j, i] = total


@jit
def inverse_factor(matrix: Array, inverse: Array) -> None:
    """Write the lower triangular W with W matrix W' = I, after a slight ridge, into `inverse`."""
    factor = np.empty(matrix.shape)
    inverse[:] = 0
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = rest / factor[j, j]
            else:
                factor[i, i] = math.sqrt(max(rest, 0.0) + _RIDGE * matrix[i, i] + 1e-300)
        inverse[i, i] = 1 / factor[i, i]
        for k in range(i):
            for j in range(k + 1):
                inverse[i, j] -= factor[i, k] * inverse[k, j] * inverse[i, i]


@jit
def multiply_lower(lower: Array, rows: Array) -> None:
    """rows = lower @ rows, in place."""
    for i in range(len(rows) - 1, -1, -1):
        weight = lower[i, i]
        for n in range(rows.shape[1]):
            rows[i, n] *= weight
        for j in range(i):
            weight = lower[i, j]
            for n in range(rows.shape[1]):
                rows[i, n] += weight * rows[j, n]


@jit
def localise(cloud: Array, center: Array, transform: Array) -> Array:
    """z (dimension, points) for a cloud (points, dimension)."""
    count, dimension = cloud.shape
    local, offset = np.zeros((dimension, count)), np.empty(count)
    for j in range(dimension):
        origin = center[j]
        for n in range(count):
            offset[n] = cloud[n, j] - origin
        for i in range(dimension):
            weight = transform[i, j]
            for n in range(count):
                local[i, n] += weight * offset[n]
    return local


@jit
def lift(local: Array, exponents: Indices, out: Array) -> None:
    """Write e(z) into the first columns of `out` (monomials, columns)."""
    for i in range(len(exponents)):
        for n in range(local.shape[1]):
            out[i, n] = 1.0
        for axis in range(len(local)):
            for _ in range(exponents[i, axis]):
                for n in range(local.shape[1]):
                    out[i, n] *= min(max(local[axis, n], -_FAR), _FAR)


@jit
def evaluate(
    cloud: Array, center: Array, transform: Array, exponents: Indices, gram: Array
) -> Array:
    """e(z)' gram e(z) at each point of `cloud`, for a symmetric `gram`.

    Values are rounded up, so a level set at one still holds its point when others do the sums.
    """
    count = len(cloud)
    lifted, values, row = np.empty((len(gram), count)), np.zeros(count), np.empty(count)
    lift(localise(cloud, center, transform), exponents, lifted)
    for i in range(len(gram)):
        weight = gram[i, i] * (1 + _ROUNDING)
        for n in range(count):
            row[n] = weight * lifted[i, n]
        for j in range(i):
            weight = 2 * gram[i, j]
            for n in range(count):
                row[n] += weight * lifted[j, n]
        for n in range(count):
            values[n] += row[n] * lifted[i, n]
    return values


@jit
def _center(rows: Array, weights: Array, center: Array, offsets: Array) -> None:
    """Write the weighted mean of `rows` into `center`, and what is left into `offsets`."""
    for i in range(len(rows)):
        mean = 0.0
        for n in range(len(weights)):
            mean += weights[n] * rows[i, n]
        for n in range(len(weights)):
            offsets[i, n] = rows[i, n] - mean
        center[i] = mean


@jit
def _trim(offsets: Array, variances: Array, kept: int, weights: Array) -> None:
    """Share the weight among the `kept` points nearest the center."""
    radii = np.zeros(len(weights))
    for i in range(len(offsets)):
        scale = 1 / variances[i]
        for n in range(len(weights)):
            radii[n] += scale * offsets[i, n] ** 2
    reach, total = order_statistic(radii, kept), 0
    for n in range(len(weights)):
        total += radii[n] <= reach
    for n in range(len(weights)):
        weights[n] = (radii[n] <= reach) / total


@jit
def blur_width(blur: float, deviation: float, center: float) -> float:
    """`blur` standard deviations, or the least width that a set at `center` may have."""
    return max(blur * deviation, RESOLUTION, _DIGITS * abs(center))


@jit
def whiten(
    cloud: Array, noise: Array, blur: float, kept: int, center: Array, transform: Array
) -> tuple[Array, Array]:
    """Write `center` and `transform`. Return z (dimension, points) and the points' weights.

    Only the `kept` most central points have weight, so outliers do not set the scale. z is
    blurred by `noise` (dimension, points) times `blur_width`, so that flat or identical samples
    still span a volume.
    """
    count, dimension = cloud.shape
    spread = np.empty((dimension, dimension))
    rows, local = np.empty((dimension, count)), np.empty((dimension, count))
    weights, variances = np.full(count, 1 / count), np.full(dimension, np.inf)
    for i in range(dimension):
        for n in range(count):
            rows[i, n] = cloud[n, i]
    # One trim is enough, unless outliers were so far off that they hid others.
    for trims in range(_TRIMS + 1):
        _center(rows, weights, center, local)
        second_moments(local, weights, spread)
        settled = True
        for i in range(dimension):
            variance = spread[i, i] + RESOLUTION**2
            settled &= variances[i] < 100 * variance
            variances[i] = variance
        if settled or trims == _TRIMS:
            break
        _trim(local, variances, kept, weights)
    for i in range(dimension):
        width = blur_width(blur, math.sqrt(spread[i, i]), center[i])
        for n in range(count):
            local[i, n] += width * noise[i, n]
    second_moments(local, weights, spread)
    inverse_factor(spread, transform)
    multiply_lower(transform, local)
    return local, weights


@jit
def orthonormalise(lifted: Array, weights: Array) -> Array:
    """Turn e(z) into u = basis e(z) in place, and return the basis."""
    moments, basis = np.empty((len(lifted), len(lifted))), np.empty((len(lifted), len(lifted)))
    second_moments(lifted, weights, moments)
    inverse_factor(moments, basis)
    multiply_lower(basis, lifted)
    return basis


@jit
def monomial_gram(factor: Array, basis: Array, gram: Array) -> None:
    """Write the G with e' G e = |factor basis e|^2 into `gram`. This overwrites `basis`."""
    multiply_lower(factor, basis)
    for i in range(len(gram)):
        for j in range(i + 1):
            total = 0.0
            for k in range(i, len(gram)):
                total += basis[k, i] * basis[k, j]
            gram[i, j] = gram[j, i] = total
        gram[i, i] *= 1 + _DEFINITE

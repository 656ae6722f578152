"""`polynomials.extents` for thousands of directions in a control period. Compiled.

The bound is the same. Its roots are bracketed by those of the derivatives, which is several times
faster than eigenvalues. `polynomials` stays, for processes that should not load Numba.
"""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices


def many_extents(exponents: Indices, grams: Array, directions: Array) -> tuple[Array, Array]:
    """Bounds (sets, directions) on direction . z in each set, for directions (sets, k, axes)."""
    factors = np.linalg.cholesky(grams)
    return _extents(np.array(exponents), factors, np.ascontiguousarray(directions))


@jit
def _extents(exponents: Indices, factors: Array, directions: Array) -> tuple[Array, Array]:
    (count, axes), shape = exponents.shape, directions.shape[:2]
    orders, multinomials = np.zeros(count, np.int64), np.ones(count)
    for i in range(count):
        for axis in range(axes):
            for power in range(1, exponents[i, axis] + 1):
                orders[i] += 1
                multinomials[i] *= orders[i] / power
    size = orders.max() + 1
    low, high, halves = np.zeros(shape), np.zeros(shape), np.empty((size, count))
    inverse, derivatives = np.empty((size, size)), np.empty((2 * size - 1, 2 * size - 1))
    ends = np.empty((2, 2 * size))
    for n in range(shape[0]):
        for k in range(shape[1]):
            for i in range(count):  # halves = P inv(L)', by forward substitution.
                term = multinomials[i]
                for axis in range(axes):
                    for _ in range(exponents[i, axis]):
                        term *= directions[n, k, axis]
                for order in range(size):
                    total = term if order == orders[i] else 0.0
                    for j in range(i):
                        total -= factors[n, i, j] * halves[order, j]
                    halves[order, i] = total / factors[n, i, i]
            _marginal(halves, inverse, derivatives)
            low[n, k], high[n, k] = _outer_roots(derivatives, ends)
    return low, high


@jit
def _marginal(halves: Array, inverse: Array, derivatives: Array) -> None:
    """Set the first row of `derivatives` to u' inv(halves halves') u - 1, by Gram-Schmidt."""
    size, count = halves.shape
    for i in range(len(derivatives)):
        derivatives[0, i] = -1.0 if i == 0 else 0.0
    for row in range(size):
        for i in range(size):
            inverse[row, i] = 1.0 if i == row else 0.0
        for other in range(row + 1):
            dot = 0.0
            for i in range(count):
                dot += halves[row, i] * halves[other, i]
            share = dot if other < row else 0.0
            scale = 1.0 if other < row else 1 / math.sqrt(dot)
            for i in range(count):
                halves[row, i] = scale * (halves[row, i] - share * halves[other, i])
            for i in range(size):
                inverse[row, i] = scale * (inverse[row, i] - share * inverse[other, i])
        for i in range(row + 1):
            for j in range(row + 1):
                derivatives[0, i + j] += inverse[row, i] * inverse[row, j]


@jit
def _outer_roots(derivatives: Array, ends: Array) -> tuple[float, float]:
    """Of the polynomial in the first row, lowest order first. Zeros if it has none."""
    degree, bound = len(derivatives) - 1, 0.0
    for k in range(1, degree + 1):  # Fujiwara's bound holds the derivatives' roots too.
        bound = max(
            bound, 2.1 * abs(derivatives[0, degree - k] / derivatives[0, degree]) ** (1 / k)
        )
        for i in range(degree + 1 - k):
            derivatives[k, i] = (i + 1) * derivatives[k - 1, i + 1]
    found = 0
    for k in range(degree - 1, -1, -1):
        turns, found, left = found, 0, -bound
        for i in range(turns + 1):  # It is monotone between the next derivative's roots.
            right = ends[(k + 1) % 2, i] if i < turns else bound
            above = _value(derivatives, k, left) > 0
            if above != (_value(derivatives, k, right) > 0):
                ends[k % 2, found] = _root(derivatives, k, left, right, above)
                found += 1
            left = right
    return (ends[0, 0], ends[0, found - 1]) if found else (0.0, 0.0)


@jit
def _root(derivatives: Array, k: int, left: float, right: float, falls: bool) -> float:
    """Newton's steps, and a halving wherever one would leave the bracket."""
    t, close = (left + right) / 2, 1e-11 * (right - left)
    for _ in range(200):
        value = _value(derivatives, k, t)
        left, right = (t, right) if (value > 0) == falls else (left, t)
        step = value / _value(derivatives, k + 1, t)
        if abs(step) <= close or right - left <= close:
            break
        t = t - step if left < t - step < right else (left + right) / 2
    return t


@jit
def _value(derivatives: Array, k: int, t: float) -> float:
    total = 0.0
    for i in range(len(derivatives) - 1 - k, -1, -1):
        total = total * t + derivatives[k, i]
    return total

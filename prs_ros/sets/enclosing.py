"""The least ellipsoid about the origin that holds some points: RSA's log-det program.

    minimise -log det M   subject to   u_n' M u_n <= 1 for every n

Its dual maximises log det S over weights w on the points, with S = sum w_n u_n u_n'. With
g = max u_n' inv(S) u_n, the matrix M = inv(S) / g is feasible and within m log(g / m) of the
optimum, for m rows. Wolfe and Atwood's method closes that gap by moving weight to the point of
highest u' inv(S) u, or away from the lowest.
"""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array
from prs_ros.sets import lifting

GAP = 0.005
"""How far -log det M may lie above its optimum."""

_ROUNDS = 100
_STEPS = 20_000  # in one round; the next starts from a fresh inverse


def enclosing_factor(lifted: Array) -> Array:
    """A lower triangular L with L' L proportional to M, for points `lifted` (m, points)."""
    size, count = lifted.shape
    weights = np.zeros(count)
    weights[_spanning_points(lifted)] = 1 / size
    moments, factor = np.empty((size, size)), np.empty((size, size))
    batch = min(8 * size, count)
    for _ in range(_ROUNDS):
        lifting.second_moments(lifted, weights, moments)
        lifting.inverse_factor(moments, factor)
        whitened = factor @ lifted
        values = np.einsum("in,in->n", whitened, whitened)
        gap = size * math.log(values.max() / size)
        if gap <= GAP:
            break
        # Few points touch the optimum, so a round works only on the support and the outermost.
        working = weights > 0
        working[np.argpartition(values, -batch)[-batch:]] = True
        shares, target = weights[working], max(gap / 10, 0.9 * GAP)
        _exchange(np.ascontiguousarray(whitened[:, working]), values[working], shares, target)
        weights[working] = shares
    return factor


def _spanning_points(lifted: Array) -> list[int]:
    """One point for each row, each the furthest from the span of those before."""
    rest, picks = lifted.copy(), []
    for _ in lifted:
        squares = np.einsum("in,in->n", rest, rest)
        picks.append(int(squares.argmax()))
        pivot = rest[:, picks[-1]]
        rest -= np.outer(pivot, pivot @ rest / squares[picks[-1]])
    return picks


@jit
def _exchange(points: Array, values: Array, weights: Array, gap: float) -> None:
    """Improve `weights` until the gap over these `points`, whitened so that S = I, is `gap`."""
    size, count = points.shape
    inverse, image, products = np.eye(size), np.empty(size), np.empty(count)
    for _ in range(_STEPS):
        high, low, highest, lowest = 0, 0, 0.0, np.inf
        for n in range(count):
            if values[n] > highest:
                high, highest = n, values[n]
            if values[n] < lowest and weights[n] > 0:
                low, lowest = n, values[n]
        if size * math.log(highest / size) <= gap:
            return
        # Add the weight that raises log det most, but never take more than the point has.
        pick = high if highest - size >= size - lowest else low
        value = values[pick]
        added = max((value - size) / ((size - 1) * value), -weights[pick])
        weights[pick] += added
        products[:] = 0
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += inverse[i, j] * points[j, pick]
            image[i] = total
            for n in range(count):
                products[n] += total * points[i, n]
        shrink = added / (1 + added * value)  # Sherman and Morrison
        for i in range(size):
            for j in range(size):
                inverse[i, j] = (1 + added) * (inverse[i, j] - shrink * image[i] * image[j])
        for n in range(count):
            values[n] = (1 + added) * (values[n] - shrink * products[n] ** 2)
            weights[n] /= 1 + added

"""The chance-constrained set problem without its constraint, and a compiled solver for it.

The set is {u : |L u|^2 <= Q(L)}, with L lower triangular and Q the smoothed (1 - alpha)-quantile
of v = |L u|^2 over the samples: the root of mean s(v / Q) = alpha, where s(t) = t^k / (1 + t^k)
is a soft "outside". The constraint then holds for every L, and what is left to minimise is

    volume_weight log V(L)  -  sum_i barrier_i log(L_ii^2 / Q).

V is the smoothed volume, a weighted sum of 1 - s(v / Q) over fixed probe points. With no volume
weight and equal barrier weights this is the paper's -log det M, for M = L' L / Q.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array
from prs_ros.sets.lifting import second_moments

_ONE = np.float32(1)
_MEMORY = 8  # of L-BFGS
_SHRINKAGE = 1e-5  # on |L|^2 / Q, which bounds the solution when samples sit on a few spots


class Problem(NamedTuple):
    """What stays fixed while one set is fitted. Arrays over points are float32."""

    lifted: Array
    """u (monomials, samples + probes)."""
    samples: int
    weights: Array
    """1 for each sample, then the volume that each probe stands for."""
    alpha: float
    sharpness: int
    """k: 2, 4, 8 or 16."""
    volume_weight: float
    barrier: Array
    values: Array
    """Scratch, like `slopes` and `moments`."""
    slopes: Array
    moments: Array


@jit
def squared_norms(factor: Array, lifted: Array, values: Array, row: Array) -> None:
    """Write v = |factor u|^2 into `values`, with `row` as scratch."""
    values[:] = 0
    for i in range(len(lifted)):
        weight = np.float32(factor[i, 0])
        for n in range(len(values)):
            row[n] = weight * lifted[0, n]
        for j in range(1, i + 1):
            weight = np.float32(factor[i, j])
            for n in range(len(values)):
                row[n] += weight * lifted[j, n]
        for n in range(len(values)):
            values[n] += row[n] * row[n]


@jit
def _soft_step(ratio: np.float32, sharpness: int) -> tuple[np.float32, np.float32]:
    """s(ratio) and 1 - s(ratio). The clips keep clear of overflow and of slow subnormals."""
    power = ratio
    for doubling in (2, 4, 8, 16):
        clipped = min(max(power, np.float32(1e-6)), np.float32(1e6))
        power = clipped * clipped if sharpness >= doubling else power
    inside = _ONE / (_ONE + power)
    return power * inside, inside


@jit
def smoothed_quantile(values: Array, alpha: float, sharpness: int, guess: float) -> float:
    """Q, by Newton's method on the log-odds of being outside against log Q."""
    level, low, high = math.log(guess), -np.inf, np.inf
    for _ in range(60):
        scale, outside, slope = np.float32(math.exp(-level)), np.float32(0), np.float32(0)
        for n in range(len(values)):
            out, inside = _soft_step(values[n] * scale, sharpness)
            outside += out
            slope += out * inside
        share = min(np.float64(outside) / len(values), np.float64(1 - 1e-7))
        error = math.log(share * (1 - alpha) / (alpha * (1 - share)))
        step = min(max(error * outside * (1 - share) / (sharpness * slope), -2.0), 2.0)
        low, high = (level, high) if error > 0 else (low, level)
        if not abs(step) * sharpness > 0.02:  # what is left is of the order of the step squared
            return math.exp(level + step)
        level = level + step if low < level + step < high else (low + high) / 2
    return math.exp(level)


@jit
def _boundary_slopes(
    values: Array, weights: Array, level: float, sharpness: int, slopes: Array
) -> tuple[float, float]:
    """Write weight s (1 - s) / v into `slopes`. Return the weighted sums of 1 - s and s (1 - s)."""
    scale, inside_sum, slope_sum = np.float32(1 / level), np.float32(0), np.float32(0)
    for n in range(len(values)):
        out, inside = _soft_step(values[n] * scale, sharpness)
        inside_sum += weights[n] * inside
        slope_sum += weights[n] * inside * out
        slopes[n] = weights[n] * inside * out / (values[n] + np.float32(1e-20))
    return float(inside_sum), float(slope_sum)


@jit
def objective(
    problem: Problem, factor: Array, guess: float, gradient: Array
) -> tuple[float, float]:
    """The cost of L = `factor`, and Q(L) found from `guess`. Writes the cost's `gradient`."""
    lifted, count, weights, alpha, sharpness, volume_weight, barrier, values, slopes, moments = (
        problem
    )
    squared_norms(factor, lifted, values, slopes)
    level = smoothed_quantile(values[:count], alpha, sharpness, guess)

    norm = 0.0
    for i in range(len(factor)):
        for j in range(i + 1):
            norm += factor[i, j] ** 2
    cost = _SHRINKAGE * norm / level
    by_level = -cost  # the derivative of the cost by log Q
    for i in range(len(factor)):
        cost -= barrier[i] * math.log(factor[i, i] ** 2 / level)
        by_level += barrier[i]

    # Each point adds slope * dv to the cost, a sample through Q and a probe through V.
    probes, samples = slopes[count:], slopes[:count]
    if len(probes):
        volume, rim = _boundary_slopes(values[count:], weights[count:], level, sharpness, probes)
        cost += volume_weight * math.log(volume)
        by_level += volume_weight * sharpness * rim / volume
        scale = np.float32(-volume_weight * sharpness / volume)
        for n in range(len(probes)):
            probes[n] *= scale
    rim = _boundary_slopes(values[:count], weights, level, sharpness, samples)[1]
    scale = np.float32(by_level / rim)
    for n in range(count):
        samples[n] *= scale

    second_moments(lifted, slopes, moments)
    for i in range(len(factor)):
        for j in range(i + 1):
            total = _SHRINKAGE * factor[i, j] / level
            for k in range(i + 1):
                total += factor[i, k] * moments[j, k]
            gradient[i, j] = 2 * total
        gradient[i, i] -= 2 * barrier[i] / factor[i, i]
    return cost, level


@jit
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@jit
def _add(target: Array, weight: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += weight * source[i]


@jit
def _descent(gradient: Array, moves: Array, changes: Array, stored: int, direction: Array) -> None:
    """The two-loop recursion of L-BFGS, over pairs scaled so that move . change = 1."""
    shares = np.empty(_MEMORY)
    direction[:] = 0
    _add(direction, -1.0, gradient)
    for age in range(min(stored, _MEMORY)):
        slot = (stored - 1 - age) % _MEMORY
        shares[slot] = _dot(moves[slot], direction)
        _add(direction, -shares[slot], changes[slot])
    newest = changes[(stored - 1) % _MEMORY]
    scale = 1 / _dot(newest, newest) if stored else 0.1 / max(1, _dot(gradient, gradient)) ** 0.5
    _add(direction, scale - 1, direction)
    for age in range(min(stored, _MEMORY) - 1, -1, -1):
        slot = (stored - 1 - age) % _MEMORY
        _add(direction, shares[slot] - _dot(changes[slot], direction), moves[slot])


@jit
def minimise(problem: Problem, factor: Array, tolerance: float, evaluations: int) -> None:
    """Improve `factor` in place by L-BFGS, and scale it so that Q = 1.

    Stops when two steps in a row promise to lower the cost by less than `tolerance`.
    """
    shape, size = factor.shape, factor.size
    point, trial, direction = factor.reshape(size), np.zeros(size), np.zeros(size)
    gradient, trial_gradient = np.zeros(size), np.zeros(size)
    moves, changes = np.zeros((_MEMORY, size)), np.zeros((_MEMORY, size))
    cost, level = objective(problem, factor, 1.0, gradient.reshape(shape))
    stored, stalled, step, promise = 0, 0, 0.0, 0.0
    for _ in range(evaluations):
        if not step:
            _descent(gradient, moves, changes, stored, direction)
            step, promise = 1.0, -_dot(gradient, direction)
            stalled = 0 if promise > tolerance or not stored else stalled + 1
            if stalled == 2:
                break
        for i in range(size):
            trial[i] = point[i] + step * direction[i]
        trial_cost, trial_level = objective(
            problem, trial.reshape(shape), level, trial_gradient.reshape(shape)
        )
        if not -np.inf < trial_cost <= cost - 1e-4 * step * promise:
            step /= 4
            if step < 1e-5:
                break
            continue
        curvature = step * (_dot(trial_gradient, direction) + promise)
        if curvature > 1e-12:
            slot, scale = stored % _MEMORY, curvature**-0.5
            for i in range(size):
                moves[slot, i] = scale * step * direction[i]
                changes[slot, i] = scale * (trial_gradient[i] - gradient[i])
            stored += 1
        _add(point, step, direction)
        gradient, trial_gradient = trial_gradient, gradient
        cost, level, step = trial_cost, trial_level, 0.0
    _add(point, level**-0.5 - 1, point)

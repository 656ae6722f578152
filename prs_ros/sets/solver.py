"""The hot path: one chance-constrained set for each cloud of a sequence, in one compiled call."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Literal

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices
from prs_ros.sets import lifting
from prs_ros.sets.polynomials import monomial_exponents, monomials
from prs_ros.sets.smoothed_quantile import Problem, minimise, squared_norms
from prs_ros.sets.sublevel import SetStack

Objective = Literal["volume", "logdet"]
"""What a fit minimises: the set's volume, or the paper's stand-in for it, -log det M."""

BLUR = 1e-3
"""In standard deviations; see `lifting.whiten`."""

MARGIN = 1 + 1e-9
"""Levels are raised by this factor, so that the sample which sets one is inside."""

_BARRIER = 0.15  # the share of the cost left to -log det M, which keeps M well conditioned
_PROBE_STEPS = np.array([(1 + 5**0.5) / 2, 2**0.5, 3**0.5, 7**0.5])
_PROBE_RADIUS = 2.2  # half of the probes lie within this many standard deviations
_TOLERANCE = 5e-3  # on the log of the volume; going on only fits the samples' noise
_EVALUATIONS = 400
_FAR = 1e6  # lifted coordinates are clipped here, so that float32 can square them


def solve(clouds: Array, alpha: float, degree: int, objective: Objective) -> SetStack:
    """`wrapping.fit_shapes`, for checked and contiguous float64 `clouds`."""
    sets, count, dimension = clouds.shape
    exponents = monomial_exponents(dimension, degree)
    size = len(exponents)
    problem, probes = pose(count, dimension, alpha, degree, objective)
    arrays = [np.empty((sets, *shape)) for shape in ([dimension], [dimension] * 2, [size] * 2)]
    centers, transforms, grams = arrays
    noise = fixed_noise(dimension, count)
    _fit_each(clouds, noise, probes, exponents, problem, centers, transforms, grams)
    return SetStack(centers, transforms, exponents, grams)


def pose(
    count: int, dimension: int, alpha: float, degree: int, objective: Objective
) -> tuple[Problem, Array]:
    """The problem for clouds of `count` points, still to be filled in, and its lifted probes."""
    size = len(monomial_exponents(dimension, degree))
    # Probes cannot fill more dimensions, and an ellipsoid's volume needs none.
    probed = objective == "volume" and degree > 1 and dimension <= len(_PROBE_STEPS)
    barrier = np.ones(size)
    if objective == "volume" and degree == 1:
        barrier[0] = 0.02  # without the constant, the barrier is the exact log volume
    volume_weight = 1 - _BARRIER if probed else 0.0
    barrier *= (1 - volume_weight) / barrier.sum()
    # A narrower step has less bias, but takes more samples to hold each entry of L in place.
    sharpness = (4 if probed else 8) * (1 if count < max(4000, 100 * size**2) else 2)
    probes, weights = _probes(count, dimension, degree, probed)
    values, slopes = np.empty((2, len(weights)), np.float32)
    lifted, moments = np.empty((size, len(weights)), np.float32), np.empty((size, size))
    settings = float(alpha), sharpness, volume_weight, barrier
    return Problem(lifted, count, weights, *settings, values, slopes, moments), probes


@lru_cache(maxsize=8)
def fixed_noise(dimension: int, count: int) -> Array:
    """Standard normal numbers (dimension, count), the same at every call."""
    return np.random.default_rng(0).standard_normal((dimension, count))


@lru_cache(maxsize=8)
def _probes(samples: int, dimension: int, degree: int, probed: bool) -> tuple[Array, Array]:
    """e(z) on a spiral that thins out to infinity, and `Problem.weights`."""
    exponents = monomial_exponents(dimension, degree)
    if not probed:
        return np.empty((len(exponents), 0)), np.ones(samples, np.float32)
    count = max(min(samples // 2, 4096), 40 * dimension * len(exponents))
    count += -(samples + count) % 64  # whole vectors, with no scalar remainder
    index = np.arange(count) + 0.5
    uniform = np.outer(_PROBE_STEPS, index) % 1
    pairs = np.sqrt(-np.log(uniform[1::2])) * np.exp(2j * np.pi * uniform[::2])  # Box and Muller
    normals = np.stack([pairs.real, pairs.imag], axis=1).reshape(-1, count)[:dimension]
    share = index / count
    radii = _PROBE_RADIUS * (share / (1 - share)) ** (1 / dimension)
    lifted = monomials((normals * radii / np.linalg.norm(normals, axis=0)).T, exponents)
    weights = np.concatenate([np.ones(samples), (1 - share) ** -2], dtype=np.float32)
    return np.ascontiguousarray(lifted.T), weights


@jit
def _load(local: Array, weights: Array, probes: Array, exponents: Indices, out: Array) -> Array:
    """Write u for the samples and the probes into `out`, and return the basis."""
    lifted = np.empty(out.shape)
    lifting.lift(local, exponents, lifted)
    for i in range(len(out)):
        tail = lifted[i, len(weights) :]
        for n in range(len(tail)):
            tail[n] = probes[i, n]
    basis = lifting.orthonormalise(lifted, weights)
    for i in range(len(out)):
        for n in range(out.shape[1]):
            out[i, n] = min(max(lifted[i, n], -_FAR), _FAR)
    return basis


@jit
def _fit_each(
    clouds: Array,
    noise: Array,
    probes: Array,
    exponents: Indices,
    problem: Problem,
    centers: Array,
    transforms: Array,
    grams: Array,
) -> None:
    count, size = problem.samples, len(exponents)
    inside = max(1, count - math.floor(problem.alpha * count + 1e-9))
    # The identity is the Christoffel function. Each later cloud starts from the one before.
    factor = np.zeros((size, size))
    for i in range(size):
        factor[i, i] = size**-0.5
    for index in range(len(clouds)):
        cloud, center, transform = clouds[index], centers[index], transforms[index]
        kept = (count + inside + 1) // 2
        local, weights = lifting.whiten(cloud, noise, BLUR, kept, center, transform)
        basis = _load(local, weights, probes, exponents, problem.lifted)
        minimise(problem, factor, _TOLERANCE, _EVALUATIONS)
        gram = grams[index]
        lifting.monomial_gram(factor, basis, gram)

        # Holding the blurred copies too keeps the set from shrinking to nothing on a flat cloud.
        values, blurred = (
            lifting.evaluate(cloud, center, transform, exponents, gram),
            problem.values,
        )
        squared_norms(factor, problem.lifted, blurred, problem.slopes)
        for n in range(count):
            values[n] = max(values[n], blurred[n])
        level = lifting.order_statistic(values, inside) * MARGIN
        for i in range(size):
            for j in range(size):
                gram[i, j] /= level

"""Monomials, and the extent and volume of {z : e(z)' G e(z) <= 1}, for many `G` at once."""

from __future__ import annotations

import itertools
import math
from functools import cache

import numpy as np

from prs_ros.core import limits
from prs_ros.core.types import Array, Indices

_TICKS = 64  # along each ray


@cache
def monomial_exponents(dimension: int, degree: int) -> Indices:
    """The exponents (monomials, dimension) of all monomials up to `degree`, lowest degree first."""
    limits.STATES.check(dimension)
    limits.DEGREE.check(degree)
    limits.MONOMIALS.check(math.comb(dimension + degree, degree))
    exponents = np.array(
        [
            [factors.count(axis) for axis in range(dimension)]
            for order in range(degree + 1)
            for factors in itertools.combinations_with_replacement(range(dimension), order)
        ]
    )
    exponents.flags.writeable = False
    return exponents


def monomials(points: Array, exponents: Indices) -> Array:
    """e(z) for points (..., dimension), as (..., monomials)."""
    powers = np.ones((exponents.max() + 1, *points.shape))
    for order in range(1, len(powers)):
        powers[order] = powers[order - 1] * points
    product = powers[exponents[:, 0], ..., 0]
    for axis in range(1, points.shape[-1]):
        product *= powers[exponents[:, axis], ..., axis]
    return np.moveaxis(product, 0, -1)


def extents(
    exponents: Indices, grams: Array, directions: Array | None = None
) -> tuple[Array, Array]:
    """Provable bounds (sets, directions) on t = direction . z in each set; by default on z itself.

    The powers u = (1, t, ..., t^d) are linear in the monomials, u = P e, so
    e' G e >= u' inv(P inv(G) P') u, and t lies between the outer roots of that polynomial less 1.
    Where there is no root the set is empty, and both bounds are 0.
    """
    directions = np.eye(exponents.shape[1])[None] if directions is None else directions
    orders = exponents.sum(axis=1)
    size = orders.max() + 1
    factorials = np.array([math.factorial(order) for order in range(size)], dtype=float)
    multinomials = factorials[orders] / factorials[exponents].prod(axis=1)
    terms = multinomials * monomials(directions, exponents)
    powers = terms[..., None] * (orders[:, None] == np.arange(size))
    # Triangular factors have the square root of the condition number, which high degrees need.
    halves = np.linalg.solve(np.linalg.cholesky(grams)[:, None], powers)
    factors = np.linalg.inv(np.linalg.qr(halves, mode="r"))
    marginals = factors @ factors.swapaxes(-1, -2)
    coefficients = np.zeros((*marginals.shape[:2], 2 * size - 1))
    for order in range(size):
        coefficients[..., order : order + size] += marginals[..., order, :]
    coefficients[..., 0] -= 1
    companions = np.tile(np.eye(2 * size - 2, k=-1), (*marginals.shape[:2], 1, 1))
    companions[..., -1] = -coefficients[..., :-1] / coefficients[..., -1:]
    roots = np.linalg.eigvals(companions)
    real = np.abs(roots.imag) <= 1e-6 * np.abs(roots)  # rounding can split a double root
    low = np.where(real, roots.real, np.inf).min(axis=-1)
    high = np.where(real, roots.real, -np.inf).max(axis=-1)
    return np.where(low <= high, low, 0.0), np.where(low <= high, high, 0.0)


def volumes(exponents: Indices, grams: Array) -> Array:
    """The volumes (sets,): exact for ellipsoids, else summed along rays from the origin."""
    dimension, orders = exponents.shape[1], exponents.sum(axis=1)
    ball = math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1)
    if orders.max() == 1:
        constant = orders.argmin()
        lowest = 1 / np.linalg.inv(grams)[:, constant, constant]
        squared = np.maximum(1 - lowest, 0) ** dimension * lowest / np.linalg.det(grams)
        return np.asarray(ball * np.sqrt(squared))
    reaches = np.abs(extents(exponents, grams)).max(axis=0)
    shares = [_ball_share(exponents, *pair) for pair in zip(grams, reaches, strict=True)]
    return np.asarray(ball * reaches.prod(axis=1) * shares)


def _ball_share(exponents: Indices, gram: Array, reach: Array) -> float:
    """The set's volume over that of the ellipsoid with half-axes `reach`."""
    dimension, orders = exponents.shape[1], exponents.sum(axis=1)
    directions = _directions(dimension)
    lifted = monomials(directions * reach, exponents)
    size = orders.max() + 1
    by_order = orders[:, None] == np.arange(size)
    coefficients = np.zeros((len(directions), 2 * size - 1))
    for order, rows in enumerate(by_order.T):
        coefficients[:, order : order + size] += (lifted[:, rows] @ gram[rows] * lifted) @ by_order
    # Each ray ends just past the box, so it ends outside the set.
    lengths = 1.01 / np.abs(directions).max(axis=1)
    ticks, powers = np.linspace(0, 1, _TICKS * (size // 2)), np.arange(2 * size - 1)
    excess = (coefficients * lengths[:, None] ** powers) @ ticks ** powers[:, None] - 1
    inside = excess <= 0
    ray, tick = np.nonzero(inside[:, :-1] != inside[:, 1:])
    before, after = excess[ray, tick], excess[ray, tick + 1]
    radii = lengths[ray] * (ticks[tick] + ticks[1] * before / (before - after))
    return float(np.sign(after - before) @ radii**dimension / len(directions))


@cache
def _directions(dimension: int) -> Array:
    """Unit vectors spread over the sphere: evenly in the plane, else by a fixed seed."""
    if dimension == 2:
        angles = (np.arange(256) + 0.5) * 2 * np.pi / 256
        return np.column_stack([np.cos(angles), np.sin(angles)])
    normals = np.random.default_rng(0).standard_normal((4096, dimension))
    normals = np.concatenate([normals, -normals])
    return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))

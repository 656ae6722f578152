"""Monomials, and the extent and volume of {z : e(z)' G e(z) <= 1}, for many `G` at once."""

from __future__ import annotations

import itertools
import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prs_ros.core import limits
from prs_ros.core.types import Array, Indices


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
    roots = _crossings(coefficients)
    real = np.abs(roots.imag) <= 1e-6 * np.abs(roots)  # rounding can split a double root
    low = np.where(real, roots.real, np.inf).min(axis=-1)
    high = np.where(real, roots.real, -np.inf).max(axis=-1)
    return np.where(low <= high, low, 0.0), np.where(low <= high, high, 0.0)


def volumes(exponents: Indices, grams: Array) -> Array:
    """The volumes (sets,): exact for ellipsoids, else summed over lines through the origin."""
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
    if not reach.all():
        return 0.0
    dimension, orders = exponents.shape[1], exponents.sum(axis=1)
    directions = _directions(dimension)
    lifted = monomials(directions * reach, exponents)
    size = orders.max() + 1
    by_order = orders[:, None] == np.arange(size)
    coefficients = np.zeros((len(directions), 2 * size - 1))
    for order, rows in enumerate(by_order.T):
        coefficients[:, order : order + size] += (lifted[:, rows] @ gram[rows] * lifted) @ by_order
    # Roots, unlike steps along the line, miss no thin band. They enter and leave by turns.
    roots = _crossings(coefficients)
    ends = np.sort(np.where(roots.imag == 0, roots.real, 0), axis=1)
    swept = np.sign(ends) * np.abs(ends) ** dimension
    return float((swept[:, 1::2] - swept[:, ::2]).sum() / (2 * len(directions)))


def _crossings(coefficients: Array) -> NDArray[np.inexact[Any]]:
    """The complex points at which polynomials (..., coefficients), lowest order first, equal 1."""
    order = coefficients.shape[-1] - 1
    companions = np.tile(np.eye(order, k=-1), (*coefficients.shape[:-1], 1, 1))
    companions[..., -1] = (np.eye(order)[0] - coefficients[..., :-1]) / coefficients[..., -1:]
    return np.linalg.eigvals(companions)


@cache
def _directions(dimension: int) -> Array:
    """Unit vectors along lines that spread evenly, or past three dimensions by a fixed seed."""
    if dimension == 1:
        return np.ones((1, 1))
    if dimension == 2:
        angles = (np.arange(96) + 0.5) * np.pi / 96
        return np.column_stack([np.cos(angles), np.sin(angles)])
    if dimension == 3:
        heights, angles = (np.arange(512) + 0.5) / 512, np.arange(512) * np.pi * (3 - 5**0.5)
        radii = np.sqrt(1 - heights**2)
        return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    normals = np.random.default_rng(0).standard_normal((4096, dimension))
    return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))

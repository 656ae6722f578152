"""Clouds of points, and measurements of sets that share no code with the package."""

import numpy as np
from hypothesis import strategies as st

from prs_ros.sets.sublevel import PolynomialSet, monomial_exponents

seeds = st.integers(0, 2**32 - 1)


def ring(count, rng):
    """Uniform on the annulus with radii 2 and 3."""
    radii, angles = np.sqrt(rng.uniform(4, 9, count)), rng.uniform(0, 2 * np.pi, count)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def two_blobs(count, rng):
    """Unit normals about (-6, 0) and (6, 0)."""
    return rng.standard_normal((count, 2)) + np.outer(rng.choice([-6, 6], count), [1, 0])


def naive_monomials(points, exponents):
    return np.prod(points[..., None, :] ** np.asarray(exponents), axis=-1)


def naive_value(region, points):
    """The formula of the JSON format."""
    lifted = naive_monomials((points - region.center) @ region.transform.T, region.exponents)
    return np.einsum("...i,ij,...j->...", lifted, region.gram, lifted)


def random_set(seed, dimension, degree):
    """A tilted, shifted and maybe mirrored set that holds its center."""
    rng = np.random.default_rng(seed)
    exponents = monomial_exponents(dimension, degree)
    root = rng.standard_normal((len(exponents),) * 2)
    gram = root @ root.T + 0.5 * np.eye(len(exponents))
    rotation = np.linalg.qr(rng.standard_normal((dimension, dimension)))[0]
    transform = rng.uniform(0.5, 2, (dimension, 1)) * rng.choice([-1, 1], dimension) * rotation
    return PolynomialSet(rng.normal(0, 5, dimension), transform, exponents, gram / gram[0, 0] / 4)


def shell(dimension, inner, outer):
    """The points with a radius between `inner` and `outer`, nearly."""
    exponents = monomial_exponents(dimension, 2)
    middle, half = (outer**2 + inner**2) / 2, (outer**2 - inner**2) / 2
    row = ((exponents.max(axis=1) == 2) - middle * (exponents.sum(axis=1) == 0)) / half
    gram = np.outer(row, row) + 1e-4 * np.eye(len(row))
    return PolynomialSet(np.zeros(dimension), np.eye(dimension), exponents, gram)


def grid(low, high, ticks):
    """The centers of a box's cells, and the volume of one."""
    steps = (np.asarray(high, float) - low) / ticks
    axes = low + steps * (np.arange(ticks)[:, None] + 0.5)
    return np.stack(np.meshgrid(*axes.T), axis=-1).reshape(-1, len(steps)), steps.prod()

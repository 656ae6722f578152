"""The prediction cycle as one would first write it, in NumPy and SciPy."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize

from prs_ros.core.types import Array
from prs_ros.density.disturbance import Kernels, LocationScale
from prs_ros.density.network import colour
from prs_ros.sets.polynomials import monomial_exponents, monomials
from prs_ros.sets.smoothed_quantile import Problem
from prs_ros.sets.solver import Objective, pose
from prs_ros.sets.sublevel import PolynomialSet

Sampler = Callable[[Array, np.random.Generator], Array]
"""One disturbance for each row of states."""
Solver = Callable[[Problem, Array], Array]
"""From a problem and its lifted points (monomials, points) to the triangular factor L."""


def cycle(
    state: Array,
    step: Callable[[Array, Array], Array],
    sample: Sampler,
    rng: np.random.Generator,
    alpha: float = 0.1,
) -> list[PolynomialSet]:
    """1,000 rollouts over 30 steps. Half of them shape each set, and half set its level."""
    states, sets = np.tile(state, (1000, 1)), []
    for _ in range(30):
        states = step(states, sample(states, rng))
        shaping, held_out = np.split(states[:, :2], 2)
        shape = fit_shape(shaping, alpha, "logdet", by_scipy)
        values = np.sort(shape.value(held_out))
        sets.append(shape.scaled(values[math.ceil((len(values) + 1) * (1 - alpha)) - 1]))
    return sets


def kernel_sampler(states: Array, disturbances: Array, width: float = 0.3) -> Sampler:
    """A conditional Gaussian mixture, with a kernel on each of the given pairs."""
    context_widths, value_widths = width * states.std(axis=0), width * disturbances.std(axis=0)
    centres = states / context_widths

    def sample(contexts: Array, rng: np.random.Generator) -> Array:
        logits = contexts / context_widths @ centres.T - 0.5 * (centres**2).sum(axis=1)
        totals = np.exp(logits - logits.max(axis=1, keepdims=True)).cumsum(axis=1)
        chosen = (totals < rng.random((len(contexts), 1)) * totals[:, -1:]).sum(axis=1)
        return np.asarray(rng.normal(disturbances[chosen], value_widths))

    return sample


def network_sampler(density: LocationScale, features: Callable[[Array], Array]) -> Sampler:
    """The default model's own density, without the compiled kernels or the residuals' context."""
    assert isinstance(density.residual, Kernels)
    mixture, network = density.residual.estimate, density.network
    weights = np.exp(mixture.log_weights)

    def sample(states: Array, rng: np.random.Generator) -> Array:
        shares = np.array(np.split(features(states), network.members, axis=1))
        outputs = np.hstack(list(network(shares)[:, 0]))
        chosen = rng.choice(len(weights), len(states), p=weights / weights.sum())
        normals = rng.standard_normal(mixture.value_centers[chosen].shape)
        spread = np.einsum("nij,nj->ni", mixture.value_factors[chosen], normals)
        residuals = (mixture.value_centers[chosen] + spread).T
        return np.asarray(density.origin + density.basis @ colour(outputs, residuals)).T

    return sample


def fit_shape(cloud: Array, alpha: float, objective: Objective, solver: Solver) -> PolynomialSet:
    """The degree-2 problem of `sets.smoothed_quantile`, in the same well-scaled coordinates."""
    count, dimension = cloud.shape
    exponents = monomial_exponents(dimension, 2)
    problem, probes = pose(count, dimension, alpha, 2, objective)
    center, transform = cloud.mean(axis=0), np.linalg.inv(np.linalg.cholesky(np.cov(cloud.T)))
    lifted = monomials((cloud - center) @ transform.T, exponents).T
    basis = np.linalg.inv(np.linalg.cholesky(lifted @ lifted.T / count))
    factor = solver(problem, basis @ np.hstack([lifted, probes])) @ basis
    return PolynomialSet(center, transform, exponents, factor.T @ factor)


def by_scipy(problem: Problem, lifted: Array) -> Array:
    """L-BFGS-B with the exact gradient, to its default tolerance."""
    size, count, power = len(lifted), problem.samples, problem.sharpness
    lower, volumes = np.tril_indices(size), problem.weights[count:]

    def unpack(entries: Array) -> Array:
        factor = np.zeros((size, size))
        factor[lower] = entries
        return factor

    def cost(entries: Array) -> tuple[float, Array]:
        factor = unpack(entries)
        images = factor @ lifted
        values = (images**2).sum(axis=0)
        powers = values**power
        log_level = brentq(
            lambda log: np.mean(1 / (1 + math.exp(power * log) / powers[:count])) - problem.alpha,
            *np.log([values[:count].min() / 10, values[:count].max() * 10]),
            xtol=1e-9,
        )
        inside = 1 / (1 + powers * math.exp(-power * log_level))
        slopes = inside * (1 - inside)
        total = problem.barrier @ (log_level - np.log(np.diag(factor) ** 2))
        if len(volumes):
            volume = volumes @ inside[count:]
            total += problem.volume_weight * math.log(volume)
            slopes[count:] *= -problem.volume_weight * power * volumes / volume
        slopes[:count] *= (problem.barrier.sum() - slopes[count:].sum()) / slopes[:count].sum()
        gradient = images * (slopes / values) @ lifted.T - np.diag(
            problem.barrier / np.diag(factor)
        )
        return total, 2 * gradient[lower]

    return unpack(minimize(cost, np.eye(size)[lower], jac=True, method="L-BFGS-B").x)

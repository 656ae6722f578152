"""How far an aircraft strays from its predicted path, given the context.

The covariance of its place after each step is a sum of known shapes with learned variances:

    P = Σ_j θ_j x_j diag(1, 1, 0) + Σ_j φ_j x_j diag(0, 0, 1) + Σ_i ψ_i v_i v_iᵀ.

The `x` are 1, the wind and its square, the gusts' recent power, the squares of the speed and the
effort, and those of the level and the vertical gust of the moment.
The `v` are what a payload and a later command would change, so a fast stop makes the
envelope longer and not wider. All variances are positive: more wind never narrows a margin.
"""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array
from prs_ros.safety.stopping.air import dynamics as d

ROUND, DIRECTED = 8, 2
TERMS, SOURCES = ROUND + 3 * DIRECTED, 2 * ROUND + DIRECTED
LADEN = 0.8
"""The loop's gain in the rollout that shows a payload's effect. Its size is learned."""
SMALLEST = 0.002
"""m. Even an exactly predicted aircraft gets this much spread."""
TAIL = 12.0
"""Student's ν. Higher than the errors' own, since the sizes are to suit the rare errors."""


def look_ahead(
    states: Array, times: Array, dt: float, steps: int, sent: d.Setpoints, constants: Array
) -> tuple[Array, Array]:
    """The paths (n, steps, 7), and their context (n, steps, terms): the `x`, then the `v`."""
    paths = d.roll(states, times, dt, steps, sent, constants, 1.0)
    return paths, _context(states, paths, d.roll(states, times, dt, steps, sent, constants, LADEN))


@jit
def _context(states: Array, paths: Array, laden: Array) -> Array:
    terms = np.empty((len(paths), paths.shape[1], TERMS))
    for row in range(len(paths)):
        s, effort, fastest = states[row], 0.0, 0.0
        wind = math.hypot(s[d.WIND], s[d.WIND + 1])
        for step in range(paths.shape[1]):
            x, speed, change = terms[row, step], 0.0, 0.0
            for i in range(3):
                velocity = paths[row, step, 3 + i]
                before = paths[row, step - 1, 3 + i] if step else s[d.VELOCITY + i]
                speed, change = speed + velocity**2, change + (velocity - before) ** 2
                x[ROUND + i] = laden[row, step, i] - paths[row, step, i]
                x[ROUND + 3 + i] = velocity - s[d.VELOCITY + i]
            effort, fastest = effort + math.sqrt(change), max(fastest, speed)
            x[0], x[1], x[2], x[3] = 1.0, wind, wind**2, s[d.ROUGHNESS]
            x[4], x[5] = fastest, effort**2
            x[6], x[7] = s[d.GUST] ** 2 + s[d.GUST + 1] ** 2, s[d.GUST + 2] ** 2
    return terms


@jit
def covariances(context: Array, variances: Array) -> Array:
    """`P` (n, steps, 3, 3), for variances (steps or more, sources)."""
    result = np.zeros((len(context), context.shape[1], 3, 3))
    for row in range(len(context)):
        for step in range(context.shape[1]):
            x, sizes, p = context[row, step], variances[step], result[row, step]
            for i in range(3):
                p[i, i] = SMALLEST**2
                for j in range(ROUND):
                    p[i, i] += x[j] * sizes[j + ROUND * (i == 2)]
                for source in range(DIRECTED):
                    first = ROUND + 3 * source
                    for j in range(3):
                        p[i, j] += sizes[2 * ROUND + source] * x[first + i] * x[first + j]
    return result


def scores(errors: Array, spreads: Array) -> Array:
    """The Mahalanobis lengths of errors (..., 3)."""
    return np.asarray(
        np.sqrt((errors * np.linalg.solve(spreads, errors[..., None])[..., 0]).sum(-1))
    )


def fit_variances(errors: Array, context: Array, rounds: int, start: Array | None = None) -> Array:
    """The most likely variances for errors (n, steps, 3), by minorisation-maximisation."""
    typical = (errors**2).mean(axis=(0, 2))[:, None] / SOURCES
    variances = np.tile(typical, SOURCES) if start is None else start
    for _ in range(rounds):
        variances = variances * _growth(errors, context, covariances(context, variances))
    return variances


@jit
def _growth(errors: Array, context: Array, spreads: Array) -> Array:
    """For each source with shape V: the root of Σ w eᵀP⁻¹VP⁻¹e over Σ tr(P⁻¹V)."""
    shape = (errors.shape[1], SOURCES)
    seen, expected = np.full(shape, 1e-12), np.full(shape, 1e-12)
    inverse, pull = np.empty((3, 3)), np.empty(3)
    for row in range(len(errors)):
        for step in range(errors.shape[1]):
            p, e, x = spreads[row, step], errors[row, step], context[row, step]
            for i in range(3):
                for j in range(3):
                    a, b, m, n = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
                    inverse[i, j] = p[a, m] * p[b, n] - p[a, n] * p[b, m]
            scale = 1 / (
                p[0, 0] * inverse[0, 0] + p[0, 1] * inverse[0, 1] + p[0, 2] * inverse[0, 2]
            )
            for i in range(3):
                pull[i] = scale * (
                    inverse[i, 0] * e[0] + inverse[i, 1] * e[1] + inverse[i, 2] * e[2]
                )
            weight = (TAIL + 3) / (TAIL + e[0] * pull[0] + e[1] * pull[1] + e[2] * pull[2])
            for i in range(3):
                for j in range(ROUND):
                    seen[step, j + ROUND * (i == 2)] += weight * x[j] * pull[i] ** 2
                    expected[step, j + ROUND * (i == 2)] += x[j] * scale * inverse[i, i]
            for source in range(DIRECTED):
                first, along = ROUND + 3 * source, 0.0
                for i in range(3):
                    along += x[first + i] * pull[i]
                    for j in range(3):
                        share = x[first + i] * x[first + j] * scale * inverse[i, j]
                        expected[step, 2 * ROUND + source] += share
                seen[step, 2 * ROUND + source] += weight * along**2
    return np.asarray(np.sqrt(seen / expected))

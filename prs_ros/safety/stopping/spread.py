"""The disturbance: how far the pose strays from `motion`'s path, given the context.

The context acts through the path itself. Each source of error has a known effect on the pose at
each step, and only its size is learned, so the covariance of the pose is

    P = Σ_j θ_j² v_j v_jᵀ + Σ_i θ_i² diag(a_i², a_i², 0) + Σ_k θ_k² diag(0, 0, b_k²).

The `v` are what a weaker motor, an unknown payload, less grip or a later command would change,
and the `a` and `b` grow with time, distance, effort and sliding. A network on the raw context would
have to extrapolate to the guard's on-and-off commands; these terms hold for any command.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy

from prs_ros.core.jit import jit
from prs_ros.core.types import Array
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping.drive import LEVER
from prs_ros.safety.stopping.motion import Commands, Plant, Variation, at_rest, roll

VARIED = 6
"""The first sources are the factors of a `Variation`."""
VEERING = VARIED + 5
"""The source by which a load off the centre turns the robot as its speed changes."""
DIRECTED, ROUND, TURNING = VEERING + 1, 9, 8
"""How many sources there are of each kind: `v`, `a` and `b`."""
SOURCES = DIRECTED + ROUND + TURNING
FLOORS = 3
"""Paths: on the worst floor that the map allows, on the best, and on the worst only in braking."""
WEAKER = 0.8
"""The factor in a rollout that shows what a weaker force changes. That effect's size is learned."""
SETTLING = 0.2
"""s that a stop is followed after the robot has come to rest."""
SMALLEST = 5e-4
"""m and rad. Even an exactly predicted robot gets this much spread."""
POWER = 8
"""Of the mean that stands in for a high quantile of the scores, which has no gradient. For normal
errors in three dimensions that mean is `_NORMAL_MEAN`, and at 8 their top 1% make 41% of it."""
_NORMAL_MEAN = math.prod(range(3, POWER + 2, 2)) ** (1 / POWER)


class Course(NamedTuple):
    """Paths (floors, steps + 1, state), and each source's effect (steps + 1, sources, 3)."""

    paths: Array
    effects: Array


@jit
def steps_to_rest(
    state: Array, time: float, dt: float, most: int, commands: Commands, plant: Plant, brakes: float
) -> int:
    """Until a robot that is a little weak stands or turns back, after its last command."""
    s, weak = (
        state.copy(),
        Variation(m.WORST_IN_BRAKING, 1.0, WEAKER * brakes, WEAKER, WEAKER * brakes, 1.0, 1.0),
    )
    obeyed = commands.times[-1] + plant.constants[c.DELAY]
    fastest = np.zeros(3)
    for step in range(1, most + 1):
        m.advance(s, time + (step - 1) * dt, time + step * dt, commands, plant, weak)
        cos, sin = math.cos(s[m.YAW]), math.sin(s[m.YAW])
        vx, vy = cos * s[m.VX] - sin * s[m.VY], sin * s[m.VX] + cos * s[m.VY]
        turn = LEVER * s[m.TURN]
        if vx * vx + vy * vy + turn * turn > fastest[0] ** 2 + fastest[1] ** 2 + fastest[2] ** 2:
            fastest[0], fastest[1], fastest[2] = vx, vy, turn
        returning = vx * fastest[0] + vy * fastest[1] + turn * fastest[2] <= 0
        if time + step * dt >= obeyed and (at_rest(s) or returning):
            return min(step + math.ceil(SETTLING / dt - 0.01), most)
    return most + 1


@jit
def look_ahead(
    state: Array,
    time: float,
    dt: float,
    steps: int,
    commands: Commands,
    plant: Plant,
    brakes: float,
) -> Course:
    """The paths under `commands`. `brakes` below 1 adds the chance that they have weakened."""
    doubtful = plant.floors[1, 0, 0] > plant.floors[0, 0, 0]
    paths = np.empty((FLOORS if doubtful or brakes < 1 else 1, steps + 1, m.STATE_SIZE))
    roll(state, time, dt, commands, plant, m.fitted(m.WORST, brakes), paths[0])
    if len(paths) > 1:
        roll(state, time, dt, commands, plant, m.fitted(m.BEST, 1.0), paths[1])
        mixed = m.fitted(m.WORST_IN_BRAKING, brakes)
        roll(state, time, dt, commands, plant, mixed, paths[2])
    path, other = paths[0], np.empty((steps + 1, m.STATE_SIZE))
    effects = np.zeros((steps + 1, SOURCES, 3))
    for source in range(VARIED):
        f = np.ones(VARIED)
        f[source] = WEAKER
        variation = Variation(m.WORST, f[0], f[1] * brakes, f[2], f[3] * brakes, f[4], f[5])
        roll(state, time, dt, commands, plant, variation, other)
        for step in range(steps + 1):
            for i in range(3):
                effects[step, source, i] = (other[step, i] - path[step, i]) / (1 - WEAKER)

    unknown_load = math.sqrt(state[m.MASS_VARIANCE])
    first = complex(state[m.VX], state[m.VY]) * complex(math.cos(state[2]), math.sin(state[2]))
    for step in range(steps + 1):
        s, e, t = path[step], effects[step], step * dt
        late = complex(s[m.VX], s[m.VY]) * complex(math.cos(s[2]), math.sin(s[2])) - first
        dx, dy = s[m.X] - state[m.X], s[m.Y] - state[m.Y]
        for i in range(3):
            e[6, i] = unknown_load * (e[0, i] + e[1, i] + e[2, i])
        e[7, 0], e[7, 1], e[7, 2] = late.real, late.imag, s[m.TURN] - state[m.TURN]
        e[8, 0], e[8, 1] = dx, dy
        e[9, 0], e[9, 1] = -dy, dx
        e[10, 0], e[10, 1], e[10, 2] = -dy * s[m.TURNED] / 2, dx * s[m.TURNED] / 2, s[m.TURNED]
        if step:
            veer, before = effects[step - 1, VEERING], path[step - 1]
            e[VEERING, 2] = s[m.VX] - state[m.VX]
            yaw = (veer[2] + e[VEERING, 2]) / 2
            e[VEERING, 0] = veer[0] - yaw * (s[m.Y] - before[m.Y])
            e[VEERING, 1] = veer[1] + yaw * (s[m.X] - before[m.X])
        growth = (
            1.0,
            t,
            s[m.TRAVELLED],
            s[m.TURNED],
            s[m.SPEED_CHANGE],
            s[m.TURN_CHANGE],
            s[m.SLID],
        )
        for i in range(len(growth)):
            e[DIRECTED + i, 0] = e[DIRECTED + ROUND + i, 2] = growth[i]
        # A push that a controller takes up moves the robot slowly at first, and then no further.
        e[DIRECTED + 7, 0] = t * t / (0.3 + t * t)
        e[DIRECTED + 8, 0] = t * t / (1.5 + t * t)
        e[DIRECTED + ROUND + 7, 2] = math.sqrt(s[m.TURNED])
    return Course(paths, effects)


@jit
def covariances(effects: Array, sizes: Array) -> Array:
    """`P` (n, 3, 3), for effects (n, sources, 3)."""
    result = np.zeros((len(effects), 3, 3))
    for n in range(len(effects)):
        for source in range(SOURCES):
            e, variance = effects[n, source], sizes[source] ** 2
            for i in range(3):
                for j in range(3):
                    result[n, i, j] += variance * e[i] * e[j]
            if DIRECTED <= source < DIRECTED + ROUND:
                result[n, 1, 1] += variance * e[0] ** 2
        for i in range(3):
            result[n, i, i] += SMALLEST**2
    return result


def departures(paths: Array, poses: Array) -> Array:
    """From the nearest pose between two of the paths (floors, ..., 3) to `poses` (..., 3)."""
    weights = np.array([1, 1, LEVER]) ** 2
    offsets, spans = poses - paths, np.roll(paths, 1, axis=0) - paths
    shares = ((offsets * spans) @ weights / (spans**2 @ weights + 1e-18)).clip(0, 1)
    errors = offsets - shares[..., None] * spans
    nearest = (errors**2 @ weights).argmin(axis=0)
    return np.asarray(np.take_along_axis(errors, nearest[None, ..., None], axis=0)[0])


def scores(errors: Array, effects: Array, sizes: Array) -> Array:
    """The Mahalanobis lengths of errors (n, 3)."""
    pulled = np.linalg.solve(covariances(effects, sizes), errors[..., None])[..., 0]
    return np.asarray(np.sqrt((errors * pulled).sum(axis=1)))


def fit_sizes(errors: Array, effects: Array, weights: Array, start: Array | None = None) -> Array:
    """The `θ` that hold the largest of the weighted errors (n, 3) in the narrowest margins.

    The most likely `θ` would suit the many small errors. A few odd ones, of millimetres or of the
    heading alone, would then set the limit, and through it every margin.
    """
    weights, round_ = weights / weights.sum(), slice(DIRECTED, DIRECTED + ROUND)

    def loss(logs: Array) -> tuple[float, Array]:
        sizes = np.exp(logs)
        spread = covariances(effects, sizes)
        pulled = np.linalg.solve(spread, errors[..., None])[..., 0]
        squares = (errors * pulled).sum(axis=1) + 1e-12
        powers = weights * squares ** (POWER / 2)
        excess = math.log(powers.sum()) / POWER - math.log(_NORMAL_MEAN)
        pull = (powers / powers.sum() / squares / 2)[:, None, None] * pulled[:, None]
        widths, slope = _widths(spread)
        slope *= (weights / (weights @ widths))[:, None, None]
        slope -= (1 + 2 * excess) * pull * pulled[..., None]
        by_source = np.einsum("nsi,nsi->s", effects @ slope, effects)
        by_source[round_] += slope[:, 1, 1] @ effects[:, round_, 0] ** 2
        # A margin is a width times the limit. The square only fixes the scale that they share.
        return math.log(weights @ widths) + excess + excess**2, 2 * sizes**2 * by_source

    logs = np.log(np.full(SOURCES, 0.01) if start is None else start)
    options = {"maxiter": 60 if start is None else 15}
    bounds = [(math.log(1e-4), math.log(10))] * SOURCES
    return np.asarray(
        np.exp(scipy.optimize.minimize(loss, logs, jac=True, bounds=bounds, options=options).x)
    )


def _widths(spread: Array) -> tuple[Array, Array]:
    """The sum (m) of each `P`'s deviations along its two axes and in yaw, and its gradient."""
    xx, xy, yy = spread[:, 0, 0], spread[:, 0, 1], spread[:, 1, 1]
    area, yaw = np.sqrt(xx * yy - xy**2), np.sqrt(spread[:, 2, 2])
    plane, slope = np.sqrt(xx + yy + 2 * area), np.zeros_like(spread)
    slope[:, 0, 0], slope[:, 1, 1] = area + yy, area + xx
    slope[:, 0, 1] = slope[:, 1, 0] = -xy
    slope /= (2 * area * plane)[:, None, None]
    slope[:, 2, 2] = LEVER / (2 * yaw)
    return plane + LEVER * yaw, slope

"""Training paths at other sizes and paces, and mirrored.

A log at one speed teaches that the robot always returns to it, and one of left turns that it always
turns left. Held-out stretches of that log agree, and the next day does not. A larger path is faster
on wider curves; a quicker pace is faster on the same curves, as when a pilot pushes harder.
"""

from __future__ import annotations

import numpy as np

from prs_ros.core.types import Array, Indices, Mask
from prs_ros.estimators.context import Context
from prs_ros.estimators.windows import Table

SPEED_SPREADS = (0.15, 0.15, 0.15, 0.15, 0.75)
"""Of the logarithm of the speed's factor: mostly near the log, and now and then far from it."""
PACE_SPREADS = (0.0, 0.3, 0.4)
"""The same for the pace. Some paths keep theirs, since reading between rows smooths the noise."""
FASTEST = 2.0
MIRRORED = 0.25
_LENGTHS = ("x", "y", "z", "vx", "vy", "vz")


def can_vary(context: Context) -> bool:
    """Whether the context is motion alone. A place or a command would no longer match the path."""
    motion = set(context.state_names) <= {*_LENGTHS, "yaw"}
    return motion and not context.position and not context.environment


def varied(
    table: Table, rows: Indices, context: Context, steps: Indices, rng: np.random.Generator
) -> tuple[Array, Array, Mask, Mask]:
    """For a variation of the path at each of `rows`: its past, and its future at `steps`.

    Both are (rows, state, batch). Which steps exist, and which folds may train on it, follow.
    """
    count, history, (first, last) = len(rows), context.history, table.ends(rows)
    paces = np.exp(rng.normal(0, rng.choice(PACE_SPREADS, count))).clip(1 / FASTEST, FASTEST)
    paces = np.where(rows - paces * history >= first, paces, 1)
    gains = np.ones((len(context.state_names), count))
    gains[context.columns(*_LENGTHS)] = np.exp(rng.normal(0, rng.choice(SPEED_SPREADS, count)))
    gains[context.columns("vx", "vy", "vz")] *= paces
    if context.frame != "world":
        gains[context.columns("y", "vy", "yaw")] *= np.where(rng.random(count) < MIRRORED, -1, 1)
    times = rows + paces * np.append(np.arange(-history, 1), steps)[:, None]
    paths = np.array([_between(table.states, at, first, last).T for at in times]) * gains
    beyond = np.clip(np.ceil(times[-1]).astype(int) - table.horizon, rows, last)
    training = table.training(rows) & table.training(beyond)
    return paths[: history + 1], paths[history + 1 :], times[history + 1 :] <= last, training


def _between(states: Array, times: Array, first: Indices, last: Indices) -> Array:
    """The cubic through the four rows around each of `times`, all from `first` to `last`."""
    start = np.clip(np.floor(times).astype(int) - 1, first, np.maximum(last - 3, first))
    t = (np.minimum(times, last) - start)[:, None]
    a, b, c, d = (states[np.minimum(start + row, last)] for row in range(4))
    third = (d - a - 3 * (c - b)) * (t - 2) / 3
    return np.asarray(a + t * (b - a + (t - 1) / 2 * (c - 2 * b + a + third)))

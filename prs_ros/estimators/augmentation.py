"""Training paths at other speeds, and mirrored.

A log at one speed teaches that the robot always returns to it, and one of left turns that it always
turns left. Held-out stretches of that log agree, and the next day does not.
"""

from __future__ import annotations

import numpy as np

from prs_ros.core.types import Array
from prs_ros.estimators.context import Context

SPEED_SPREADS = (0.15, 0.15, 0.15, 0.15, 0.75)
"""Of the logarithm of the speed's factor: mostly near the log, and now and then far from it."""
MIRRORED = 0.25
_LENGTHS = ("x", "y", "z", "vx", "vy", "vz")


def can_vary(context: Context) -> bool:
    """Whether the context is motion alone. A place or a command would no longer match the path."""
    motion = set(context.state_names) <= {*_LENGTHS, "yaw"}
    return motion and not context.position and not context.environment


def variations(context: Context, count: int, rng: np.random.Generator) -> Array:
    """Factors (state, count) by which to multiply the states of `count` paths."""
    gains = np.ones((len(context.state_names), count))
    gains[context.columns(*_LENGTHS)] = np.exp(rng.normal(0, rng.choice(SPEED_SPREADS, count)))
    if context.frame != "world":
        gains[context.columns("y", "vy", "yaw")] *= np.where(rng.random(count) < MIRRORED, -1, 1)
    return gains

"""The context-free baseline: the paper's SCA, on the rows that the model was fitted on.

Its dynamics are linear and its disturbances ignore the state, so every prediction is the same set
moved to where constant velocity leads. One prediction from rest therefore serves a whole log.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from prs_ros.core.dataset import Dataset
from prs_ros.core.dynamics import ConstantVelocity
from prs_ros.core.types import Array, Mask
from prs_ros.fitting.model import Model
from prs_ros.fitting.paper import DEGREE, paper_sets
from prs_ros.sets.sublevel import SetStack

_ROLLOUTS = 4000


def context_free(
    model: Model, dataset: Dataset, alpha: float, seed: int, moving: Mask | bool = True
) -> Iterator[tuple[float, float]]:
    """SCA's volume and its miss rate on the `moving` rows, for each of the model's steps."""
    names = model.state_names
    # Without a velocity SCA would be a random walk, and too easy to beat.
    derived = [axis for axis in "xyz" if axis in names and f"v{axis}" not in names]
    motion = ConstantVelocity((*names, *(f"v{axis}" for axis in derived)), model.dt)

    def with_velocity(states: Array) -> Array:
        points = states[:, [names.index(axis) for axis in derived]]
        return np.hstack([states, np.diff(points, axis=0, prepend=points[:1]) / model.dt])

    training, rows = with_velocity(model.table.states), model.table.starts(int(bool(derived)))
    disturbances = motion.disturbance(training[rows], training[rows + 1])
    sets = _sets_from_rest(model, motion, disturbances, alpha, np.random.default_rng(seed))

    states = np.concatenate([with_velocity(episode.states) for episode in dataset.episodes])
    rows_ahead = np.concatenate([np.arange(len(episode))[::-1] for episode in dataset.episodes])
    coasting = states
    for step, region in enumerate(sets, start=1):
        coasting = motion.step(coasting, np.zeros_like(states))
        rows = np.flatnonzero((rows_ahead >= step) & moving)
        held = region.contains((states[rows + step] - coasting[rows])[:, model.table.axes])
        yield region.volume(), 1 - float(held.mean()) if len(rows) else math.nan


def _sets_from_rest(
    model: Model,
    motion: ConstantVelocity,
    disturbances: Array,
    alpha: float,
    rng: np.random.Generator,
) -> SetStack:
    states: Array = np.zeros((_ROLLOUTS, disturbances.shape[1]))
    rollouts = np.empty((model.horizon, _ROLLOUTS, len(model.axes)))
    for cloud in rollouts:
        states = motion.step(states, rng.choice(disturbances, _ROLLOUTS))
        cloud[:] = states[:, model.table.axes]
    degree = DEGREE if len(model.axes) <= 3 else 1  # which any number of axes allows
    family, limits, _ = paper_sets("sca", rollouts, alpha, degree)
    return family.sets(limits)

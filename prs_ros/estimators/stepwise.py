"""The stepwise estimator: draw `w` at each rollout's own context, and apply `x' = f(x, w)`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from prs_ros.core.dynamics import ConstantVelocity, Dynamics
from prs_ros.core.errors import PrsError
from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices, Progress, silent
from prs_ros.density.disturbance import Density
from prs_ros.density.rows import FOLDS
from prs_ros.density.training import Examples
from prs_ros.estimators.context import Context, turn
from prs_ros.estimators.protocol import HELD_OUT_ROLLOUTS, Estimator, HeldOut
from prs_ros.estimators.windows import Table, Windows
from prs_ros.sets.family import Family

ROLLOUTS_AT_ONCE = 2_400
"""Enough to hide Python's overhead, and few enough to stay in the cache."""
MOST_SHAPING = 3_000
"""More would fit one level so closely that the others, for other risks, get worse."""


@dataclass(frozen=True, eq=False)
class Stepwise:
    """Known dynamics with a learned disturbance, which is expressed in the context's frame."""

    context: Context
    axes: tuple[str, ...]
    dynamics: Dynamics | ConstantVelocity
    density: Density

    def rollouts(self, window: Windows, steps: int, count: int, rng: np.random.Generator) -> Array:
        whole_shares = -(-count // FOLDS) * FOLDS
        paths = self._roll(window, np.arange(1, steps + 1), whole_shares, rng)
        return paths[:, :count]

    def family(
        self, window: Windows, steps: int, degree: int, count: int, rng: np.random.Generator
    ) -> Family:
        return _wrap(self.rollouts(window, steps, count, rng), degree)

    def families(
        self, windows: Windows, steps: int, degree: int, count: int, rng: np.random.Generator
    ) -> list[Family]:
        whole_shares, found = -(-count // FOLDS) * FOLDS, []
        at_once = max(ROLLOUTS_AT_ONCE // count, 1)
        for start in range(0, len(windows), at_once):
            some = windows[start : start + at_once]
            paths = self._roll(some, np.arange(1, steps + 1), whole_shares, rng)
            by_window = paths.reshape(steps, len(some), -1, len(self.axes)).swapaxes(0, 1)
            found += [_wrap(clouds[:, :count], degree) for clouds in by_window]
        return found

    def held_out(
        self,
        table: Table,
        rows: Indices,
        steps: Indices,
        degree: int,
        rng: np.random.Generator,
        count: int = HELD_OUT_ROLLOUTS,
        progress: Progress = silent,
    ) -> HeldOut:
        history, size = self.context.history, len(self.axes)
        futures, valid = table.futures(rows, steps)
        truth = futures[:, self.context.columns(*self.axes)].transpose(0, 2, 1)
        scores = np.full(valid.shape, np.nan)
        at_once, done = max(ROLLOUTS_AT_ONCE // count, 1), 0
        parts: list[tuple[Indices, Indices, Family]] = []
        for fold in range(FOLDS):
            member = replace(self, density=self.density.member(fold))
            # Rows whose episodes end together share a batch, which then stops with them.
            here = np.flatnonzero((table.fold(rows) == fold) & valid[0])
            here = here[np.argsort(valid[:, here].sum(axis=0), kind="stable")]
            for start in range(0, len(here), at_once):
                batch = here[start : start + at_once]
                step, window = np.nonzero(valid[:, batch])
                needed = steps[: step.max() + 1]
                windows = table.windows(rows[batch], history, needed[-1])
                paths = member._roll(windows, needed, count, rng)
                clouds = paths.reshape(len(needed), len(batch), -1, size)[step, window]
                family = _wrap(clouds, degree)
                row = batch[window]
                scores[step, row] = family.scores(truth[step, row, None])[:, 0]
                parts.append((step, row, family))
                done += len(batch)
                progress("Calibrating", done, len(rows))

        def volumes(limits: Array) -> Array:
            found = np.full(valid.shape, np.nan)
            for step, row, family in parts:
                found[step, row] = family.sets(limits[step]).volumes()
            return found

        return HeldOut(scores, volumes)

    def _roll(
        self, windows: Windows, steps: Indices, count: int, rng: np.random.Generator
    ) -> Array:
        """`count` rollouts from each window: (steps, windows * count, axes)."""
        context, columns = self.context, np.array(self.context.columns(*self.axes))
        past = np.repeat(windows.past[-1 - context.history :], count, axis=-1)
        environment = np.repeat(windows.environment[:, list(context.environment)], count, axis=-1)
        paths = np.empty((steps[-1], past.shape[-1], len(columns)))
        for index, path in enumerate(paths):
            direction = context.direction(past)
            features = context.features(past, direction, environment[index])
            disturbances = turn(self.density.sample(features, rng), context.state_names, direction)
            if isinstance(self.dynamics, ConstantVelocity):
                _advance(past, self.dynamics.matrix, disturbances, columns, path)
            else:
                acting = np.repeat(windows.environment[index].T, count, axis=0)
                state = self.dynamics.advance(past[-1].T, disturbances.T, acting)
                past[:-1], past[-1], path[:] = past[1:], state.T, state[:, columns]
        if not np.isfinite(paths[-1]).all():
            raise PrsError("the rollouts overflowed; check the dynamics, or shorten the horizon.")
        return paths if len(steps) == len(paths) else paths[steps - 1]


def transitions(
    table: Table, rows: Indices, context: Context, dynamics: Dynamics | ConstantVelocity
) -> Examples:
    """The pairs `(ξ, w)` of the steps that start at `rows`."""
    windows = table.windows(rows, context.history, 1)
    direction = context.direction(windows.past)
    disturbances = logged_disturbances(table, rows, dynamics)
    environment = windows.environment[0, list(context.environment)]
    return Examples(
        context.features(windows.past, direction, environment),
        turn(disturbances.T, context.state_names, direction, inverse=True)[None],
        np.ones((1, len(rows)), bool),
        table.fold(rows),
        table.training(rows),
    )


def logged_disturbances(
    table: Table, rows: Indices, dynamics: Dynamics | ConstantVelocity
) -> Array:
    """The `w` (rows, size) of the steps that start at `rows`."""
    following, acting = table.states[rows + 1], table.environment[rows]
    if isinstance(dynamics, ConstantVelocity):
        return dynamics.disturbance(table.states[rows], following)
    disturbances = dynamics.explain(table.states[rows], following, acting)
    if disturbances.ndim != 2 or len(disturbances) != len(rows):
        raise PrsError(
            f"the dynamics' disturbance has shape {disturbances.shape}; "
            f"return one row for each of the {len(rows)} states."
        )
    again = dynamics.advance(table.states[rows], disturbances, acting)
    if again.shape != following.shape or not np.allclose(again, table.states[rows + 1]):
        raise PrsError(
            "the dynamics do not reproduce the log; step(x, disturbance(x, y)) must give y."
        )
    return disturbances


def environment_read(estimator: Estimator, variables: int) -> list[int]:
    """The environment columns on which its predictions depend, through context or dynamics."""
    own = estimator.dynamics if isinstance(estimator, Stepwise) else None
    reads_all = isinstance(own, Dynamics) and own.reads_environment
    return list(range(variables) if reads_all else estimator.context.environment)


@jit
def _advance(
    past: Array, matrix: Array, disturbances: Array, columns: Indices, path: Array
) -> None:
    """Move `past` on by `x' = matrix x + w`, and copy the new state's `columns` into `path`."""
    rows, size, count = past.shape
    if disturbances.shape != (size, count) or matrix.shape != (size, size) or max(columns) >= size:
        raise PrsError("the density does not match the states; fit it again.")
    state = np.empty((size, count))
    for i in range(size):
        for n in range(count):
            state[i, n] = disturbances[i, n]
        for j in range(size):
            weight = matrix[i, j]
            if weight:
                for n in range(count):
                    state[i, n] += weight * past[rows - 1, j, n]
    for row in range(rows):
        later = past[row + 1] if row + 1 < rows else state
        for i in range(size):
            for n in range(count):
                past[row, i, n] = later[i, n]
    for axis, column in enumerate(columns):
        for n in range(count):
            path[n, axis] = state[column, n]


def _wrap(clouds: Array, degree: int) -> Family:
    """Up to half of the rollouts shape the sets, and the others find their levels."""
    shaping = min(clouds.shape[1] // 2, MOST_SHAPING)
    return Family.fit(clouds[:, :shaping], clouds[:, shaping:], degree)

"""The context `ξ`: the numbers that a prediction is conditioned on, and the frame they are in."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prs_ros.core.types import Array

FRAMES = ("world", "travel", "heading")
POSITIONS = ("x", "y", "z")
LAGS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
"""Older history is averaged over longer spans, so a long history needs few features."""
ACTIVITY_SPANS = (1, 3, 8, 24)


@dataclass(frozen=True)
class Context:
    """One choice of context.

    The state's other columns always count; `position` adds the absolute position. `history` is
    the number of past steps, and `environment` lists the environment columns in use. `quiet` is
    an acceleration, in metres per step squared, below which the robot counts as steady.
    """

    state_names: tuple[str, ...]
    position: bool = True
    frame: str = "world"
    history: int = 0
    environment: tuple[int, ...] = ()
    quiet: float = 1.0

    def columns(self, *names: str) -> list[int]:
        """Where those of `names` that the state has stand in it."""
        return [self.state_names.index(name) for name in names if name in self.state_names]

    def direction(self, past: Array) -> Array | None:
        """The frame's x axis (2, batch) in the world, or None for the world frame."""
        if self.frame == "world":
            return None
        if self.frame == "heading":
            yaw = past[-1, self.state_names.index("yaw")]
            return np.array([np.cos(yaw), np.sin(yaw)])
        velocity, position = self.columns("vx", "vy"), self.columns("x", "y")
        if len(velocity) == 2:
            travel = past[-1, velocity]
        else:
            travel = past[-1, position] - past[-1 - min(self.history, 1), position]
        travel[0] += 1e-12  # A parked robot looks along the world's x axis.
        return np.asarray(travel / np.sqrt((travel * travel).sum(axis=0)))

    def features(self, past: Array, direction: Array | None, *more: Array) -> Array:
        """The context (features, batch): of `past` (rows, state, batch), and then `more`."""
        state = past[-1]
        parts = [turn(state, self.state_names, direction, inverse=True)[self._plain]]
        if self.frame != "heading" and "yaw" in self.state_names:
            yaw = state[self.state_names.index("yaw")]
            facing = np.array([np.cos(yaw), np.sin(yaw)])
            parts.append(turn(facing, ("x", "y"), direction, inverse=True))
        if self.position:
            parts.append(state[self._place])
            if direction is not None:
                parts.append(direction)
        if self.history:
            parts += self._recent(past, direction)
        return np.concatenate([*parts, *more])

    def _recent(self, past: Array, direction: Array | None) -> list[Array]:
        """The last move, how the moves before it differed, and how lively they were."""
        newest_first = past[: -self.history - 2 : -1]
        moves = turn(newest_first[:-1] - newest_first[1:], self.state_names, direction, True)
        parts = [moves[0]]
        if self.history > 1:
            changes = moves[:-1] - moves[1:]
            parts.append(np.add.reduceat(changes, self._spans).reshape(-1, past.shape[-1]))
            watched = self._positions or slice(None)
            sizes = abs(changes[:, watched])
            speed = np.sqrt((moves[0, watched] ** 2).sum(axis=0, keepdims=True))
            spans = sorted({min(span, len(sizes)) for span in ACTIVITY_SPANS})
            activity = np.concatenate([speed, *(sizes[:span].mean(axis=0) for span in spans)])
            parts.append(np.log1p(activity / self.quiet))
        return parts

    @cached_property
    def _positions(self) -> list[int]:
        return self.columns(*POSITIONS)

    @cached_property
    def _place(self) -> slice | list[int]:
        return _as_slice(self._positions)

    @cached_property
    def _plain(self) -> slice | list[int]:
        others = (name for name in self.state_names if name not in (*POSITIONS, "yaw"))
        return _as_slice(self.columns(*others))

    @cached_property
    def _spans(self) -> list[int]:
        return [lag for lag in LAGS if lag < self.history - 1]


def _as_slice(columns: list[int]) -> slice | list[int]:
    """A slice, which takes no copy, if the columns are neighbours."""
    run = slice(min(columns, default=0), max(columns, default=-1) + 1)
    return run if columns == list(range(run.start, run.stop)) else columns


def turn(
    vectors: Array, names: tuple[str, ...], direction: Array | None, inverse: bool = False
) -> Array:
    """Rotate the planar pairs of `vectors` (..., names, batch) out of the frame, or into it."""
    if direction is None:
        return vectors
    cos, sin = direction[0], -direction[1] if inverse else direction[1]
    turned = vectors.copy()
    for first, second in (("x", "y"), ("vx", "vy")):
        if first in names and second in names:
            i, j = names.index(first), names.index(second)
            turned[..., i, :] = cos * vectors[..., i, :] - sin * vectors[..., j, :]
            turned[..., j, :] = sin * vectors[..., i, :] + cos * vectors[..., j, :]
    return turned

"""What an estimator offers: nested sets for one window, and its record on held-out rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from prs_ros.core.types import Array, Indices, Progress, silent
from prs_ros.estimators.context import Context
from prs_ros.estimators.windows import Table, Windows
from prs_ros.sets.family import Family

HELD_OUT_ROLLOUTS = 400
"""Calibration's. Sets from more are steadier, so it holds for them too; fewer need their own."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """How predictions fared on rows that their model never saw."""

    scores: Array
    """(steps, rows): the score of what really happened, or NaN past the episode's end."""
    volumes: Callable[[Array], Array]
    """From a score for each step to the volumes (steps, rows) of the sets."""


class Estimator(Protocol):
    """A fitted estimator. `steps` count from 1."""

    @property
    def context(self) -> Context: ...

    @property
    def axes(self) -> tuple[str, ...]: ...

    def rollouts(self, window: Windows, steps: int, count: int, rng: np.random.Generator) -> Array:
        """Sampled futures (steps, count, axes)."""

    def family(
        self, window: Windows, steps: int, degree: int, count: int, rng: np.random.Generator
    ) -> Family:
        """The nested sets for the next `steps`, from `count` samples."""

    def families(
        self, windows: Windows, steps: int, degree: int, count: int, rng: np.random.Generator
    ) -> list[Family]:
        """The same for each of a batch of windows, at less cost than one by one."""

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
        """Score `rows`, each by the fold that left it out, with sets from `count` samples."""

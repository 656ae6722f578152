"""Compares candidates by their sets for held-out stretches, several steps ahead.

A set of radius `R = volume^(1/axes)` costs its interval score

    R + max(0, R_needed - R) / α,

which is least for the true quantile in each context: it rewards small sets, but not ones that save
size by missing where the robot is hard to predict. Two trials are calibrated and compared on the
rows that both have scored.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prs_ros.core.types import Array, Mask
from prs_ros.estimators.direct import RESIDUAL_ROWS, Direct
from prs_ros.estimators.protocol import Estimator
from prs_ros.fitting.calibration import SMALLEST_LIMIT
from prs_ros.fitting.candidates import Candidate, Candidates
from prs_ros.fitting.margins import Margins
from prs_ros.sets.family import SHAPE_RISK

STEPWISE_ROWS = 400
STEP_SHARES = np.array([0.2, 0.5, 0.75, 1])
WORST_MISS = 2.0
"""In radii. No single outlier may decide."""


@dataclass(frozen=True)
class Trial:
    """A candidate at a degree, and for a direct one at another trust than its own."""

    candidate: Candidate
    degree: int = 1
    trust: float | None = None


class Gain(NamedTuple):
    """The share of the cost saved, averaged over the steps, and its standard error."""

    share: float
    error: float


class _Record(NamedTuple):
    """Both (steps, rows), NaN where unchecked."""

    scores: Array
    radii: Array
    """Per unit of score."""


class Judge:
    """Runs each trial once. `started` is told how many have run before."""

    def __init__(self, candidates: Candidates, started: Callable[[int], None]) -> None:
        table, history = candidates.table, candidates.shortest_history()
        self._candidates, self._started = candidates, started
        self._steps = np.unique(np.ceil(table.horizon * STEP_SHARES).astype(int))
        few = table.sample(history, STEPWISE_ROWS)
        self._rows = np.union1d(table.sample(history, RESIDUAL_ROWS), few)
        self._few = np.isin(self._rows, few)
        self._blocks = np.unique(table.blocks(self._rows), return_inverse=True)[1]
        self._records: dict[Trial, _Record] = {}
        self._fitted: dict[Candidate, Estimator] = {}

    def __len__(self) -> int:
        return len(self._records)

    def gain(self, old: Trial, new: Trial) -> Gain:
        """What `new` saves. The error treats blocks of neighbouring rows as the samples."""
        records = self._record(old), self._record(new)
        both = ~np.isnan(records[0].scores + records[1].scores)
        before, after = (_costs(record, both) for record in records)
        gains = (before - after) / ((before + after).sum(axis=1, keepdims=True) / 2).clip(1e-300)
        gains /= len(self._steps)
        spread = gains - gains.sum(axis=1)[:, None] * both / both.sum(axis=1)[:, None].clip(1)
        by_block = np.bincount(self._blocks, spread.sum(axis=0))
        return Gain(float(gains.sum()), float(np.linalg.norm(by_block)))

    def hardest_misses(self, trial: Trial, ranking: Trial) -> float:
        """The miss rate of `trial` on the quarter of rows where `ranking` has its largest sets.

        The sets have their margins, as they will in use.
        """
        table, context = self._candidates.table, trial.candidate.context
        used = np.isin(self._rows, table.starts(context.history))
        scores, radii = self._record(trial).scores[:, used], self._record(ranking).radii[:, used]
        rows, ratios = self._rows[used], scores / _limits(scores, ~np.isnan(scores))
        margins = Margins.fit(table, rows, ratios, context, [])
        missed = ratios > margins(table.windows(rows, context.history, 1), context)
        return float(missed[radii >= np.nanquantile(radii, 0.75, axis=1, keepdims=True)].mean())

    def fitted(self, trial: Trial) -> Estimator:
        """The trial's estimator, for the steps that are judged."""
        if trial.candidate not in self._fitted:
            self._fitted[trial.candidate] = self._candidates.build(trial.candidate, self._steps)
        fitted = self._fitted[trial.candidate]
        if trial.trust and isinstance(fitted, Direct):
            return fitted.trusting(trial.trust, self._candidates.table)
        return fitted

    def _record(self, trial: Trial) -> _Record:
        if trial not in self._records:
            self._started(len(self))
            table, rng = (
                self._candidates.table,
                np.random.default_rng(self._candidates.options.seed),
            )
            used = np.isin(self._rows, table.starts(trial.candidate.context.history))
            if trial.candidate.estimator == "stepwise":
                used &= self._few
            held = self.fitted(trial).held_out(
                table, self._rows[used], self._steps, trial.degree, rng
            )
            limits = _limits(held.scores, ~np.isnan(held.scores))
            scores, radii = np.full((2, len(self._steps), len(self._rows)), np.nan)
            scores[:, used] = held.scores
            radii[:, used] = held.volumes(limits[:, 0]) ** (1 / len(table.axes)) / limits
            self._records[trial] = _Record(scores, np.where(np.isnan(scores), np.nan, radii))
        return self._records[trial]


def _limits(scores: Array, known: Mask) -> Array:
    """(steps, 1)."""
    limits = [
        np.quantile(row[kept], 1 - SHAPE_RISK) if kept.any() else 1.0
        for row, kept in zip(scores, known, strict=True)
    ]
    return np.asarray(np.maximum(limits, SMALLEST_LIMIT)[:, None])


def _costs(record: _Record, known: Mask) -> Array:
    limits = _limits(record.scores, known)
    overshoots = np.clip(record.scores / limits, 1, WORST_MISS) - 1
    return np.where(known, record.radii * limits * (1 + overshoots / SHAPE_RISK), 0)

"""Chooses among the candidates by their sets for held-out stretches, several steps ahead.

A set of radius `R = volume^(1/axes)` costs its interval score

    R + max(0, R_needed - R) / α,

which is least for the true quantile in each context: it rewards small sets, but not ones that save
size by missing where the robot is hard to predict. Every candidate is judged on the same rows, and
a change is taken only if it gains more than its standard error.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from prs_ros.core.calibration import SMALLEST_LIMIT
from prs_ros.core.candidates import Candidate, Candidates
from prs_ros.core.direct import RESIDUAL_ROWS, TRUSTS, Direct
from prs_ros.core.family import SHAPE_RISK
from prs_ros.core.forecaster import Forecaster, HeldOut
from prs_ros.core.types import Array, Indices, Progress

STEPWISE_ROWS = 400
WORST_MISS = 5.0
"""In radii. No single outlier may decide."""
SMALLEST_GAIN = 0.01
HOPELESS = 0.15
"""A stepwise fit that starts this far behind the direct one is searched no further."""
MOST_MONOMIALS = 20


@dataclass(frozen=True)
class Selection:
    """What won. `trust` applies to the direct estimator."""

    candidate: Candidate
    degree: int
    trust: float
    compared: int


def select(candidates: Candidates, progress: Progress) -> Selection:
    """Search each estimator's contexts greedily, then settle the winner's degree."""
    judge = _Judge(candidates, progress)
    estimators = candidates.estimators()
    best = judge.search(candidates.first(estimators[0]))
    if len(estimators) > 1:
        best = judge.challenge(best)
    degree, trust = judge.degree(best), judge.trust(best)
    progress(_STAGE, 1, 1)
    return Selection(best, degree, trust, len(judge.costs))


_STAGE = "Comparing contexts"


@dataclass(frozen=True)
class _Trial:
    """A candidate at a degree. Until it is `final`, its residuals ignore the context."""

    candidate: Candidate
    degree: int = 1
    final: bool = False


@dataclass(eq=False)
class _Judge:
    candidates: Candidates
    progress: Progress
    costs: dict[_Trial, Array] = field(default_factory=dict)
    fitted: dict[tuple[Candidate, bool], Forecaster] = field(default_factory=dict)

    def __post_init__(self) -> None:
        table, history = self.candidates.table, self.candidates.longest_history()
        self.steps = np.unique(np.ceil(table.horizon * np.array([0.2, 0.5, 0.75, 1])).astype(int))
        few = table.sample(history, STEPWISE_ROWS)
        self.rows = np.union1d(table.sample(history, RESIDUAL_ROWS), few)
        self.few = np.isin(self.rows, few)
        self.blocks = np.unique(table.blocks(self.rows), return_inverse=True)[1]
        size = len(table.axes)
        fitting = [d for d in (2, 1, 3) if d == 1 or math.comb(size + d, d) <= MOST_MONOMIALS]
        given = self.candidates.options.degree
        self.degrees = [given] if given else fitting

    def search(self, best: Candidate) -> Candidate:
        """Try each change once, and keep those that help."""
        for change in self.candidates.changes(best.estimator):
            best = self._better(best, best.changed(**change))
        if best.estimator == "direct":
            best = self._better(best, replace(best, sharp=True))
        if self.candidates.options.environment is None:
            for column in best.context.environment:
                rest = tuple(other for other in best.context.environment if other != column)
                best = self._better(best, best.changed(environment=rest))
        return best

    def challenge(self, direct: Candidate) -> Candidate:
        """The best stepwise candidate, unless `direct` beats it: it can follow paths that divide."""
        stepwise = self.candidates.first("stepwise")
        alike, context = stepwise, direct.context
        for change in self.candidates.changes("stepwise"):
            ((name, value),) = change.items()
            if value == (min(context.history, 4) if name == "history" else getattr(context, name)):
                alike = alike.changed(**change)
        stepwise = self._better(stepwise, alike)
        gain, error = self._gain(_Trial(stepwise), _Trial(direct))
        if gain - error > HOPELESS:
            return direct
        stepwise = self.search(stepwise)
        finalists = (_Trial(one, self.degrees[0], final=True) for one in (stepwise, direct))
        return direct if self._wins(*finalists) else stepwise

    def degree(self, candidate: Candidate) -> int:
        best, *others = (_Trial(candidate, degree, final=True) for degree in self.degrees)
        for other in others:
            best = other if self._wins(best, other) else best
        return best.degree

    def trust(self, candidate: Candidate) -> float:
        """The trust with the smallest mean volume at which the hardest quarter of rows is held.

        A learned scale is noisy, and large sets weigh most in a mean, so less than full trust
        often gives smaller sets.
        """
        if candidate.estimator != "direct":
            return 1.0
        direct, table = self._fit(_Trial(candidate)), self.candidates.table
        assert isinstance(direct, Direct)
        excess = math.sqrt(SHAPE_RISK / (1 + table.independent(candidate.context.history)[-1] / 4))
        sizes = {}
        for trust in TRUSTS:
            held_out = self._held_out(direct.trusting(trust, table), self.rows, 1)
            limits = _limits(held_out)
            scores, volumes = held_out.scores[-1], held_out.volumes(limits)[-1]
            known = ~np.isnan(scores)
            if trust == 1:
                hardest = known & (volumes >= np.quantile(volumes[known], 0.75))
            if trust == 1 or np.mean(scores[hardest] > limits[-1]) <= SHAPE_RISK + min(
                excess, 0.05
            ):
                sizes[trust] = volumes[known].mean()
        return min(sizes, key=sizes.__getitem__)

    def _better(self, old: Candidate, new: Candidate) -> Candidate:
        return new if new != old and self._wins(_Trial(old), _Trial(new)) else old

    def _wins(self, old: _Trial, new: _Trial) -> bool:
        gain, error = self._gain(old, new)
        return gain > max(error, SMALLEST_GAIN)

    def _gain(self, old: _Trial, new: _Trial) -> tuple[float, float]:
        """The share of the cost that `new` saves, averaged over the steps, and its error."""
        before, after = self._cost(old), self._cost(new)
        both = ~np.isnan(before + after)
        before, after = np.where(both, before, 0), np.where(both, after, 0)
        totals = (before + after).sum(axis=1, keepdims=True) / 2 * len(self.steps)
        gains = (before - after) / totals
        spread = gains - gains.sum(axis=1, keepdims=True) * both / both.sum(axis=1, keepdims=True)
        by_block = np.bincount(self.blocks, spread.sum(axis=0))
        return float(gains.sum()), float(np.linalg.norm(by_block))

    def _cost(self, trial: _Trial) -> Array:
        if trial not in self.costs:
            self.progress(_STAGE, len(self.costs), max(24, len(self.costs) + 2))
            used = self.few if trial.candidate.estimator == "stepwise" else slice(None)
            held_out = self._held_out(self._fit(trial), self.rows[used], trial.degree)
            limits = _limits(held_out)
            radii = held_out.volumes(limits) ** (1 / len(self.candidates.axes))
            overshoot = np.clip(held_out.scores / limits[:, None], 1, WORST_MISS) - 1
            self.costs[trial] = np.full((len(self.steps), len(self.rows)), np.nan)
            self.costs[trial][:, used] = radii * (1 + overshoot / SHAPE_RISK)
        return self.costs[trial]

    def _fit(self, trial: _Trial) -> Forecaster:
        key = trial.candidate, trial.final and trial.candidate.estimator == "stepwise"
        if key not in self.fitted:
            self.fitted[key] = self.candidates.build(key[0], self.steps, refined=key[1])
        return self.fitted[key]

    def _held_out(self, forecaster: Forecaster, rows: Indices, degree: int) -> HeldOut:
        rng = np.random.default_rng(self.candidates.options.seed)
        return forecaster.held_out(self.candidates.table, rows, self.steps, degree, rng)


def _limits(held_out: HeldOut) -> Array:
    limits = np.nanquantile(held_out.scores, 1 - SHAPE_RISK, axis=1)
    return np.asarray(np.maximum(limits, SMALLEST_LIMIT))

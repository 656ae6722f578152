"""Replays a log and checks every prediction against what the robot then did."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.core.errors import NotEnoughDataError
from prs_ros.core.types import Array, Indices, Mask, Progress, silent
from prs_ros.estimators.windows import Table
from prs_ros.evaluation import summary
from prs_ros.evaluation.baselines import Ellipsoid
from prs_ros.evaluation.conditions import Condition, conditions
from prs_ros.evaluation.context_free import context_free
from prs_ros.evaluation.intervals import MissRate, miss_rate
from prs_ros.evaluation.sizes import Sizes
from prs_ros.fitting.model import Model
from prs_ros.prediction.replay import check_dataset, replay
from prs_ros.prediction.result import Prediction
from prs_ros.prediction.streaming import Predictor
from prs_ros.sets.sublevel import SetStack

_LOWEST_CURVE_RISK = 0.01
_CURVE_ROWS = 1000
_KEPT_CHECKS = 300
_GOLDEN = (math.sqrt(5) - 1) / 2


class Check(NamedTuple):
    """A prediction beside the path that followed it, which is cut short at the episode's end."""

    episode: Episode
    row: int
    prediction: Prediction
    path: Array

    def misses(self, sets: SetStack) -> Array:
        """For each step: 1 if the path lay outside its set, 0 if inside, NaN if it had ended."""
        result, known = np.full(len(sets), np.nan), len(self.path)
        if known:
            result[:known] = ~(sets[:known].values(self.path[:, None])[:, 0] <= 1)
        return result


class StepScore(NamedTuple):
    """The results at one step. Sizes are mean volumes over the rows that could be checked."""

    miss: MissRate
    size: float
    size_low: float
    size_high: float
    tube_size: float
    widths: tuple[float, ...]
    """Along each axis, of a box that holds the set."""
    ellipsoid_size: float
    sca_size: float
    sca_miss: float


class CurvePoint(NamedTuple):
    """What came of asking for `risk`: for the sets, over all steps, and for the tube."""

    risk: float
    sets: MissRate
    tube: MissRate


@dataclass(frozen=True, eq=False)
class Evaluation:
    """All that one replay showed."""

    dataset: Dataset
    axes: tuple[str, ...]
    alpha: float
    steps: list[StepScore]
    """Up to the last step that could be checked."""
    horizon: int
    conditions: list[Condition]
    """The last step's misses, in ranges of each environment variable and of the speed."""
    tube_miss: MissRate
    unfamiliar: float
    """The share of predictions whose context lay outside the training data."""
    standing: float
    """The share of rows left out, since the robot stood still after them."""
    extrapolated: bool
    curve: list[CurvePoint]
    checks: list[Check]
    """A few hundred, spread evenly over the log, to draw."""

    def summary(self) -> str:
        """What `prs evaluate` prints."""
        return summary.as_text(self)


def evaluate(
    predictor: Predictor | Model,
    dataset: Dataset,
    *,
    hold_environment: bool = False,
    curve: bool = False,
    seed: int = 0,
    progress: Progress = silent,
) -> Evaluation:
    """Score `predictor`, or a model with the default settings, on every row in motion.

    It is told the environment's logged future, unless that is held. With `curve`, a sample of the
    predictions is also checked at other risks.
    """
    if isinstance(predictor, Model):
        predictor = Predictor(predictor, seed=seed)
    check_dataset(predictor.model, dataset)
    if all(len(episode) < 2 for episode in dataset.episodes):
        raise NotEnoughDataError("no row of the log has a later one to check; give a longer log.")
    model, rows, horizon = predictor.model, dataset.rows, predictor.horizon
    if "yaw" in model.axes:
        dataset = _unwrapped(dataset)
    ahead, moving = _motion(dataset, model.table, horizon)
    if not (counted := moving & (ahead > 0)).any():
        raise NotEnoughDataError(
            "the robot stands still throughout, and the risk is that of a robot in motion; "
            "give a log of a drive."
        )
    checkable = (ahead[counted, None] > np.arange(horizon)).sum(axis=0)
    misses, tube_misses = np.full((rows, horizon), np.nan, np.float32), np.full(rows, np.nan)
    sizes = Sizes(rows, horizon, len(model.axes))
    other_risks, unfamiliar, kept = _Curve(rows), 0, []

    progress("Replaying", 0, rows)
    for index, check in enumerate(_checks(predictor, dataset, hold_environment)):
        sets, tube = check.prediction.sets, check.prediction.tube()
        if counted[index]:
            misses[index], tube_misses[index] = check.misses(sets), check.misses(tube).max()
        unfamiliar += not check.prediction.familiar
        # A sample of n rows takes those of rank below n. Multiples of the golden ratio spread it
        # evenly over the log, and cannot fall in step with episodes of one length.
        rank = np.where(np.isnan(misses[index]), np.inf, (index * _GOLDEN % 1) * checkable)
        sizes.add(index, sets, tube, rank)
        if curve:
            other_risks.add(index, check, predictor, *(rank[[0, -1]] < _CURVE_ROWS))
        if index % math.ceil(rows / _KEPT_CHECKS) == 0:
            kept.append(check)
        progress("Replaying", index + 1, rows)

    ellipsoid, steps = Ellipsoid(model, dataset, moving), []
    baseline = context_free(model, dataset, predictor.alpha, seed, moving)
    for index in range(np.count_nonzero(checkable)):
        progress("Scoring the baselines", index, horizon)
        miss = miss_rate(misses[:, index], span=index + 1)
        rival = ellipsoid.size(index + 1, miss.rate)
        steps.append(StepScore(miss, *sizes.at(index), rival, *next(baseline)))
    return Evaluation(
        dataset=dataset,
        axes=model.axes,
        alpha=predictor.alpha,
        steps=steps,
        horizon=horizon,
        conditions=conditions(dataset, model.axes, misses[:, len(steps) - 1], len(steps)),
        tube_miss=miss_rate(tube_misses, horizon),
        unfamiliar=unfamiliar / rows,
        standing=1 - float(moving[ahead > 0].mean()),
        extrapolated=kept[0].prediction.extrapolated,
        curve=other_risks.points(horizon),
        checks=kept,
    )


class _Curve:
    """The misses at each risk for which the predictor offers a tube."""

    def __init__(self, rows: int) -> None:
        self._rows = rows
        self._misses: dict[float, Array] = {}

    def add(self, index: int, check: Check, predictor: Predictor, sets: bool, tube: bool) -> None:
        """Check the newest prediction's `sets`, its `tube`, both or neither."""
        risks = check.prediction.tube_risks
        for risk in risks[risks >= min(_LOWEST_CURVE_RISK, predictor.alpha)].tolist():
            if risk not in self._misses:
                self._misses[risk] = np.full((2, self._rows), np.nan)
            if sets:
                self._misses[risk][0, index] = np.nanmean(check.misses(predictor.sets_at(risk)))
            if tube:
                self._misses[risk][1, index] = check.misses(check.prediction.tube(risk)).max()

    def points(self, horizon: int) -> list[CurvePoint]:
        return [
            CurvePoint(risk, miss_rate(of_sets, horizon), miss_rate(of_tube, horizon))
            for risk, (of_sets, of_tube) in self._misses.items()
        ]


def _motion(dataset: Dataset, table: Table, horizon: int) -> tuple[Indices, Mask]:
    """For each row, how many steps can be checked, and whether the robot moves in them."""
    ahead = np.concatenate([np.arange(len(e))[::-1] for e in dataset.episodes]).clip(max=horizon)
    points = np.concatenate([episode.states[:, table.axes] for episode in dataset.episodes])
    rows = np.arange(len(points))
    return ahead, table.in_motion(points, rows, rows + ahead)


def _checks(predictor: Predictor, dataset: Dataset, hold_environment: bool) -> Iterator[Check]:
    def logged(episode: Episode, row: int) -> Array:
        return episode.environment.take(range(row, row + predictor.horizon), axis=0, mode="clip")

    columns = predictor.model.table.axes
    for episode, row, prediction in replay(
        predictor, dataset, None if hold_environment else logged
    ):
        path = episode.states[row + 1 : row + 1 + predictor.horizon, columns]
        yield Check(episode, row, prediction, path)


def _unwrapped(dataset: Dataset) -> Dataset:
    """With the yaw running on past a half turn, as it does in the sets."""
    episodes = [replace(episode, states=episode.states.copy()) for episode in dataset.episodes]
    for episode in episodes:
        yaw = episode.states[:, dataset.state_names.index("yaw")]
        yaw[:] = np.unwrap(yaw)
    return replace(dataset, episodes=episodes)

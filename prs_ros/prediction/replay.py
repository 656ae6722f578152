"""Drives a predictor over a dataset, as a robot would have."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.fitting.model import Model
from prs_ros.prediction.result import Prediction
from prs_ros.prediction.streaming import Predictor

Future: TypeAlias = Callable[[Episode, int], Array]
"""The environment (steps, variables) to assume from an episode's row on."""
Predictions: TypeAlias = Iterator[tuple[Episode, int, Prediction]]


def replay(predictor: Predictor, dataset: Dataset, future: Future | None = None) -> Predictions:
    """A prediction at every row, from the rows up to it. Adaptation runs on across episodes."""
    return _run(predictor, dataset, future, every_row=True)


def latest(predictor: Predictor, dataset: Dataset, future: Future | None = None) -> Predictions:
    """One prediction for each episode, from its last row."""
    return _run(predictor, dataset, future, every_row=False)


def check_dataset(model: Model, dataset: Dataset) -> None:
    """Refuse a dataset with other columns or another step than the model's."""
    for name in ("state_names", "environment_names", "dt"):
        if getattr(dataset, name) != getattr(model, name):
            raise PrsError(
                f"the dataset's {name} is {getattr(dataset, name)}; "
                f"give one with the model's, {getattr(model, name)}."
            )


def _run(
    predictor: Predictor, dataset: Dataset, future: Future | None, every_row: bool
) -> Predictions:
    check_dataset(model := predictor.model, dataset)
    for episode in dataset.episodes:
        predictor.reset()
        last = len(episode) - 1
        for row in range(0 if every_row else max(last - model.stages[-1].history, 0), last + 1):
            time = episode.start + row * dataset.dt
            predictor.observe(time, episode.states[row], episode.environment[row])
            if every_row or row == last:
                yield episode, row, predictor.predict(future(episode, row) if future else None)

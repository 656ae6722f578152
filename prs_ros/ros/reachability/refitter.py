"""Fits a growing dataset in the background, and hands over predictors that are ready to run."""

from __future__ import annotations

import math
from concurrent.futures import Future
from functools import partial
from pathlib import Path

from prs_ros.core.errors import NotEnoughDataError, PrsError
from prs_ros.core.types import Progress, silent
from prs_ros.fitting.model import Model
from prs_ros.fitting.pipeline import fit
from prs_ros.logs.log import ReadOptions
from prs_ros.prediction.streaming import Predictor
from prs_ros.ros.reachability.settings import ReachabilitySettings
from prs_ros.ros.worker import Worker

DEFAULT_HORIZON = 30


def ready_predictor(model: Model, settings: ReachabilitySettings) -> Predictor:
    """A predictor with its kernels loaded. Refuses settings that the model cannot serve."""
    predictor = Predictor(
        model,
        settings.alpha,
        horizon=settings.horizon or None,
        samples=settings.samples,
        adapt=settings.adapt,
        extrapolate=settings.extrapolate,
        seed=settings.seed,
    )
    predictor.warm_up()
    return predictor


def fit_dataset(
    settings: ReachabilitySettings, current: Model | None, progress: Progress = silent
) -> Model:
    """The worker's job: a model of the dataset as it is now, fit to replace `current`."""
    # Only the worker needs the readers.
    from prs_ros.logs.cleaning.resampling import to_dataset
    from prs_ros.logs.reading import read_log

    names = settings.environment_names
    # `max_jump` is a limit for one message, not for a row, and the logger has applied it.
    max_jump = math.inf if settings.max_jump else None
    reading = ReadOptions(environment=names, time_unit="s", max_jump=max_jump)
    log = read_log(Path(settings.dataset).expanduser(), reading)
    if log.rows < settings.min_rows:
        raise NotEnoughDataError(
            f"the dataset has {log.rows:,} rows; {settings.min_rows - log.rows:,} more are needed."
        )
    if current:
        dataset = to_dataset([log], current.dt, current.state_names, names)
        model = fit(dataset, current.horizon, settings.options, progress=progress)
    else:
        dataset = to_dataset([log], None, environment_names=names)
        model = fit(
            dataset, settings.horizon or DEFAULT_HORIZON, settings.options, progress=progress
        )
    # Whatever must be compiled is compiled here, and the node finds it in the cache.
    progress("Warming up", 0, 1)
    ready_predictor(model, settings)
    return model


class Refitter:
    """Call `poll` now and then. It never waits."""

    def __init__(self, path: str) -> None:
        self.problem = ""
        """Why the last attempt gave no model, if it gave none."""
        self._stage, self._percent = "none", 0
        self._path = Path(path).expanduser()
        self._fits, self._worker = 0, Worker()
        self._running: Future[Predictor] | None = None
        self._tried: tuple[int, ReachabilitySettings | None] = 0, None
        self._asked = False

    def figures(self) -> dict[str, object]:
        """For the diagnostics."""
        return {"fits": self._fits, "fit_stage": self._stage, "fit_percent": self._percent}

    def request(self) -> None:
        """Fit as soon as no fit is running, however little is new."""
        self._asked = True

    def poll(self, settings: ReachabilitySettings, current: Model | None) -> Predictor | None:
        """The predictor of a fit that has just ended. Starts the next fit when one is due."""
        if self._running is None:
            if self._is_due(settings, first=current is None):
                self._running = self._worker.submit(partial(self._fit, settings, current))
        elif self._running.done():
            ended, self._running = self._running, None
            self._stage, self._percent = "none", 0
            try:
                predictor = ended.result()
            except PrsError as error:
                self.problem = str(error)
            else:
                self._fits += 1
                return predictor
        return None

    def close(self) -> None:
        """Abandon any fit."""
        self._worker.close()

    def _is_due(self, settings: ReachabilitySettings, first: bool) -> bool:
        try:
            size = self._path.stat().st_size
        except OSError as error:
            self.problem = f"cannot read {self._path}: {error.strerror}; start logger_node on it."
            return False
        # Growth counts from the last attempt, so that a failing fit does not run without a break.
        grown = settings.refit_growth and size >= (1 + settings.refit_growth) * self._tried[0]
        due = self._asked or ((size, settings) != self._tried if first else bool(grown))
        if due:
            self._tried, self._asked = (size, settings), False
        return due

    def _note(self, stage: str, done: int, total: int) -> None:
        # A fit that has begun has passed the checks that the last attempt failed.
        self._stage, self._percent, self.problem = stage, 100 * done // total, ""

    def _fit(self, settings: ReachabilitySettings, current: Model | None) -> Predictor:
        model = self._worker.call(fit_dataset, settings, current, progress=self._note)
        self._worker.rest()
        return ready_predictor(model, settings)

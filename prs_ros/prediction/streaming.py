"""The streaming predictor, which the command line and the node both drive."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.estimators.windows import Windows
from prs_ros.fitting.model import Model, Stage
from prs_ros.prediction.adaptation import Adaptation, Adapted
from prs_ros.prediction.cuts import Cut, Uncut, roll_forward
from prs_ros.prediction.inputs import checked, unwrapped
from prs_ros.prediction.result import Prediction
from prs_ros.sets.family import Family
from prs_ros.sets.polynomials import monomial_exponents
from prs_ros.sets.sublevel import SetStack

LADDER = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5])
"""The risks of the tubes on offer, beside `alpha`."""
ENVIRONMENT_TOLERANCE = 0.05
"""In standard deviations: a larger departure from the assumed environment voids a prediction."""
HINDSIGHT = 4
"""One voided prediction in this many is made again with the real environment, to stand for all."""


@dataclass(frozen=True, eq=False)
class _Pending:
    """A prediction that waits for its future."""

    stage: Stage
    window: Windows
    family: Family
    limits: Array
    tube_limits: Array
    alpha: float
    path: list[Array] = field(default_factory=list)
    environment: list[Array] = field(default_factory=list)


class Predictor:
    """Call `observe` with every state, one model step apart, and `predict` when sets are wanted.

    Each prediction is later checked against the states observed after it. With `adapt`, the
    misses found that way resize the sets. With `extrapolate`, `alpha` may be smaller than the
    calibration supports, and the predictions then say so.
    """

    def __init__(
        self,
        model: Model,
        alpha: float = 0.1,
        *,
        horizon: int | None = None,
        samples: int = 1000,
        degree: int | None = None,
        adapt: bool = True,
        extrapolate: bool = False,
        seed: int = 0,
    ) -> None:
        self._samples = limits.SAMPLES.check(samples)
        self._degree = degree if degree is None else limits.DEGREE.check(degree)
        self._seed, self._rng = seed, np.random.default_rng(limits.SEED.check(seed))
        self._adaptation = Adaptation(model.horizon, adapt)
        self._past: deque[Array] = deque(maxlen=limits.HISTORY.high + 1)
        self._pending: deque[_Pending] = deque()
        self._newest: Uncut | None = None
        self._time: float = math.nan
        self._environment: Array = np.empty(0)
        self._voided, self._extrapolate = 0, extrapolate
        self._settle(model, alpha, model.horizon if horizon is None else horizon)

    @property
    def model(self) -> Model:
        """The model in use."""
        return self._model

    @property
    def alpha(self) -> float:
        """The risk of each set, and of the tube."""
        return self._alpha

    @property
    def horizon(self) -> int:
        """The number of steps predicted."""
        return self._horizon

    @property
    def adapted(self) -> Adapted:
        """What the checks have taught so far."""
        return self._adaptation.adapted

    def resume(self, adapted: Adapted, same_model: bool) -> None:
        """Go on from an earlier run. Of another model's, only what widens the sets is kept."""
        self._adaptation.resume(adapted)
        if not same_model or len(adapted.theta) != self._model.horizon + 1:
            self._adaptation.restart(self._model.horizon)

    def configure(self, *, alpha: float | None = None, horizon: int | None = None) -> None:
        """Change the risk or the horizon. A refused value changes nothing."""
        self._settle(
            self._model,
            self._alpha if alpha is None else alpha,
            self._horizon if horizon is None else horizon,
        )

    def swap(self, model: Model) -> None:
        """Go on with a new model of the same step and columns, keeping the observed states."""
        old = self._model
        for name in ("dt", "state_names", "environment_names", "axes"):
            if getattr(model, name) != getattr(old, name):
                raise PrsError(
                    f"the new model's {name} is {getattr(model, name)}, not {getattr(old, name)}; "
                    "make a new predictor for it."
                )
        self._settle(model, self._alpha, self._horizon)
        self._pending.clear()
        self._adaptation.restart(model.horizon)

    def warm_up(self) -> None:
        """Load the compiled code and fill the caches, so that the first prediction is on time."""
        table, rng = self._model.table, np.random.default_rng(0)
        for stage in self._model.stages:
            window = table.windows(table.starts(stage.history)[:1], stage.history, table.horizon)
            self._roll(stage, window, self._horizon, rng)[0].cut(self._alpha, self._risks)

    def reset(self) -> None:
        """Start a new episode. Waiting predictions are checked as far as the old one went."""
        while self._pending:
            self._check(self._pending.popleft())
        self._past.clear()
        self._newest = None

    def observe(self, time: float, state: ArrayLike, environment: ArrayLike = ()) -> None:
        """Take the next state, and the environment that acts on the step from it.

        A `time` (s) that is not one step after the last starts a new episode.
        """
        model = self._model
        state = checked("state", state, model.state_names)[-1]
        environment = checked("environment", environment, model.environment_names)[-1]
        if not math.isfinite(time):
            raise PrsError(f"the time is {time}; give seconds.")
        if self._past and abs(time - self._time - model.dt) > model.dt / 2:
            self.reset()
        for pending in self._pending:
            pending.path.append(state)
            pending.environment.append(self._environment)
        while self._pending and len(self._pending[0].path) >= len(self._pending[0].limits):
            self._check(self._pending.popleft())
        self._time, self._environment = float(time), environment
        self._past.append(state)

    def predict(self, environment: ArrayLike | None = None) -> Prediction:
        """The sets from the newest state.

        `environment` is one row for each coming step, of which the last is held. By default the
        newest observed values are held.
        """
        stage, window = self._windows([environment])
        self._newest = self._roll(stage, window, self._horizon, self._rng)[0]
        cut = self._newest.cut(self._alpha, self._risks)
        if self._pending and not self._pending[-1].path:
            self._pending.pop()  # Asked again about the same state, which must count once.
        tube = cut.tube_limits[np.searchsorted(self._risks, self._alpha)]
        self._pending.append(_Pending(stage, window, cut.family, cut.limits, tube, self._alpha))
        return self._prediction(cut, self._newest.familiar)

    def what_if(self, environments: Iterable[ArrayLike]) -> list[Prediction]:
        """A prediction for each of `environments`, given as to `predict`, in one batch.

        None of them is checked later, and no later prediction changes for the asking.
        """
        if not (environments := list(environments)):
            return []
        numbers = self._numbers(self._model, self._horizon, samples=0)
        limits.WORKING_NUMBERS.check(len(environments) * numbers)
        stage, windows = self._windows(environments)
        rolled = self._roll(stage, windows, self._horizon, np.random.default_rng(self._seed))
        return [self._prediction(cut(self._alpha, self._risks), known) for cut, known in rolled]

    def sets_at(self, alpha: float) -> SetStack:
        """The newest prediction's sets at another risk."""
        if self._newest is None:
            raise PrsError("nothing has been predicted in this episode; call predict first.")
        self._model.check_risk(limits.check_risk(alpha), self._horizon, self._extrapolate)
        cut = self._newest.cut(alpha, np.array([alpha]))
        return cut.family.sets(cut.limits)

    def rollouts(self, environment: ArrayLike | None = None) -> Array:
        """Sampled futures (steps, samples, axes) from the newest state. They are not calibrated."""
        stage, window = self._windows([environment])
        return stage.estimator.rollouts(window, self._horizon, self._samples, self._rng)

    def _windows(self, environments: Iterable[ArrayLike | None]) -> tuple[Stage, Windows]:
        """The stage with the longest history that is known, and its input in each environment."""
        if not self._past:
            raise PrsError("no state has been observed in this episode; call observe first.")
        model, futures = self._model, []
        for environment in environments:
            given = self._environment if environment is None else environment
            future = checked("environment", given, model.environment_names, many=True)
            futures.append(future[np.minimum(np.arange(model.horizon), len(future) - 1)])
        stage = next(s for s in reversed(model.stages) if s.history < len(self._past))
        newest_first = [self._past[-1 - lag] for lag in range(stage.history + 1)]
        past = unwrapped(newest_first, model.state_names)[::-1]
        return stage, Windows(past[..., None].repeat(len(futures), -1), np.stack(futures, -1))

    def _prediction(self, cut: Cut, familiar: bool) -> Prediction:
        levels = cut.family.levels(np.vstack([cut.limits, cut.tube_limits]))
        return Prediction(
            time=self._time,
            dt=self._model.dt,
            alpha=self._alpha,
            axes=self._model.axes,
            origin=self._past[-1][self._model.table.axes],
            sets=cut.family.shapes.scaled(levels[0]),
            tube_risks=self._risks,
            tube_levels=levels[1:] / levels[0],
            familiar=familiar,
            miss_rate=self._adaptation.miss_rate,
            extrapolated=self._extrapolated,
        )

    def _numbers(self, model: Model, horizon: int, samples: int) -> int:
        """How many one prediction holds."""
        size = len(monomial_exponents(len(model.axes), self._degree or model.degree))
        return horizon * (samples * len(model.axes) + horizon * size**2)

    def _settle(self, model: Model, alpha: float, horizon: int) -> None:
        if not 1 <= horizon <= model.horizon:
            raise PrsError(
                f"the horizon is {horizon} steps; use 1 to {model.horizon}, "
                "or fit a model with a longer one."
            )
        model.check_risk(limits.check_risk(alpha), horizon, self._extrapolate)
        limits.WORKING_NUMBERS.check(self._numbers(model, horizon, self._samples))
        smallest = model.smallest_risk(horizon) or 1 / self._samples
        self._extrapolated = alpha < model.smallest_risk(horizon) * (1 - 1e-9)
        lowest = alpha if self._extrapolated else smallest
        self._risks = np.union1d(LADDER[lowest <= LADDER], [alpha])
        self._model, self._alpha, self._horizon = model, float(alpha), horizon
        self._tolerance = ENVIRONMENT_TOLERANCE * model.table.environment_spread

    def _roll(
        self, stage: Stage, windows: Windows, steps: int, rng: np.random.Generator
    ) -> list[Uncut]:
        settings = self._degree or self._model.degree, self._samples, self._adaptation
        return roll_forward(self._model, stage, windows, steps, *settings, rng)

    def _check(self, pending: _Pending) -> None:
        """Learn from a prediction, as far as its future is known."""
        known = min(len(pending.path), len(pending.limits))
        if not known:
            return
        stage, window, family, weight = pending.stage, pending.window, pending.family, 1
        used = list(stage.estimator.context.environment)
        real = window.environment[..., 0].copy()
        real[:known] = pending.environment[:known]
        if (abs(real - window.environment[..., 0]) > self._tolerance)[:, used].any():
            self._voided += 1
            if self._voided % HINDSIGHT:
                return
            real[known:] = real[known - 1]
            again = self._roll(stage, Windows(window.past, real[..., None]), known, self._rng)
            family, weight = again[0].cut(pending.alpha, self._risks).family, HINDSIGHT
        path = unwrapped([window.past[-1, :, 0], *pending.path[:known]], self._model.state_names)
        path = path[:, self._model.table.axes]
        scores = Family(family.shapes[:known], family.knots[:known]).scores(path[1:, None])[:, 0]
        self._adaptation.learn(
            scores / pending.limits[:known],
            scores / pending.tube_limits[:known],
            len(pending.limits),
            pending.alpha,
            weight,
            still=not self._model.table.in_motion(path, np.array([0]), np.array([known]))[0],
        )

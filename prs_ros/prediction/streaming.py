"""The streaming predictor, which the command line and the node both drive."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Progress, silent
from prs_ros.estimators.windows import Windows
from prs_ros.fitting.bias_features import SPANS
from prs_ros.fitting.model import Model, Stage
from prs_ros.prediction.adaptation import Adaptation, Adapted
from prs_ros.prediction.centring import Centring, Guess
from prs_ros.prediction.cuts import Cut, Uncut, roll_forward
from prs_ros.prediction.effort import check_effort
from prs_ros.prediction.inputs import checked, unwrapped
from prs_ros.prediction.pending import Pending
from prs_ros.prediction.result import Prediction
from prs_ros.sets.family import Family
from prs_ros.sets.polynomials import monomial_exponents
from prs_ros.sets.sublevel import SetStack

LADDER = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5])
"""The risks of the tubes on offer, beside `alpha`."""
HINDSIGHT = 4
"""One voided prediction in this many is made again with the real environment, to stand for all."""


class Predictor:
    """Call `observe` with every state, one model step apart, and `predict` when sets are wanted.

    Each prediction is later checked against the states observed after it. With `adapt`, the
    errors found that way resize and centre the sets. With `extrapolate`, `alpha` may be smaller
    than the calibration supports, and the predictions then say so.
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
        self.progress: Progress = silent
        """Told of the calibration that another degree, or few rollouts, need on first use."""
        self._samples = limits.SAMPLES.check(samples)
        self._degree = degree if degree is None else limits.DEGREE.check(degree)
        self._seed, self._rng = seed, np.random.default_rng(limits.SEED.check(seed))
        self._adaptation = Adaptation(model.horizon, adapt)
        self._past: deque[Array] = deque(maxlen=limits.HISTORY.high + 1)
        self._pending: deque[Pending] = deque()
        self._newest: Uncut | None = None
        self._time: float = math.nan
        self._environment: Array = np.empty(0)
        self._voided, self._extrapolate = 0, extrapolate
        self._settle(model, alpha, model.horizon if horizon is None else horizon)
        self._adapt = adapt
        self._centring: Centring | None
        self._centre_anew()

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
        adapted = self._adaptation.adapted
        return self._centring.added_to(adapted) if self._centring else adapted

    def resume(self, adapted: Adapted, same_model: bool) -> None:
        """Go on from an earlier run. Of another model's, only what widens the sets is kept."""
        self._adaptation.resume(adapted)
        if not same_model or len(adapted.theta) != self._model.horizon + 1:
            self._adaptation.restart(self._model.horizon)
        elif self._centring:
            self._centring.resume(adapted)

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
        self._centre_anew()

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
            pending.states.append(state)
            pending.environment.append(self._environment)
        while self._pending and self._pending[0].known == len(self._pending[0].limits):
            self._check(self._pending.popleft())
        self._time, self._environment = float(time), environment
        self._past.append(state)

    def predict(self, environment: ArrayLike | None = None) -> Prediction:
        """The sets from the newest state.

        `environment` is one row for each coming step, of which the last is held. By default the
        newest observed values are held.
        """
        stage, window = self._windows([environment])
        (uncut,) = self._roll(stage, window, self._horizon, self._rng)
        self._newest, guess = self._centred(stage, uncut)
        cut = self._newest.cut(self._alpha, self._risks)
        if self._pending and not self._pending[-1].states:
            self._pending.pop()  # Asked again about the same state, which must count once.
        tube = cut.tube_limits[np.searchsorted(self._risks, self._alpha)]
        self._pending.append(
            Pending(stage, window, cut.family, cut.limits, tube, self._alpha, guess)
        )
        return self._prediction(cut, self._newest)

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
        rolled = [self._centred(stage, uncut)[0] for uncut in rolled]
        return [self._prediction(each.cut(self._alpha, self._risks), each) for each in rolled]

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
        past = self._recent(stage.history)
        return stage, Windows(past[..., None].repeat(len(futures), -1), np.stack(futures, -1))

    def _recent(self, history: int) -> Array:
        """The newest state after up to `history` others, (rows, state)."""
        newest_first = list(islice(reversed(self._past), history + 1))
        return unwrapped(newest_first, self._model.state_names)[::-1]

    def _centre_anew(self) -> None:
        stage, self._centring = self._model.stages[-1], None
        if self._adapt and stage.habits is not None:
            self._centring = Centring(stage.habits, self._model.axes, stage.reshapes)

    def _centred(self, stage: Stage, uncut: Uncut) -> tuple[Uncut, Guess | None]:
        if self._centring is None or stage.habits is None or uncut.shapes is None:
            return uncut, None
        track = self._recent(SPANS[-1])[:, self._model.table.axes]
        guess = self._centring.guess(track, uncut.shapes)
        return uncut._replace(cut=lambda *risks: uncut.cut(*risks).placed(guess.placed)), guess

    def _prediction(self, cut: Cut, uncut: Uncut) -> Prediction:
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
            familiar=uncut.familiar,
            widening=uncut.widening,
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
        check_effort(model, horizon, self._degree or model.degree, self._samples)
        smallest = model.smallest_risk(horizon) or 1 / self._samples
        self._extrapolated = alpha < model.smallest_risk(horizon) * (1 - 1e-9)
        lowest = alpha if self._extrapolated else smallest
        self._risks = np.union1d(LADDER[lowest <= LADDER], [alpha])
        self._model, self._alpha, self._horizon = model, float(alpha), horizon

    def _roll(
        self, stage: Stage, windows: Windows, steps: int, rng: np.random.Generator
    ) -> list[Uncut]:
        settings = self._degree or self._model.degree, self._samples, self._adaptation
        return roll_forward(self._model, stage, windows, steps, *settings, rng, self.progress)

    def _check(self, pending: Pending) -> None:
        """Learn from a prediction, as far as its future is known."""
        if not (known := pending.known):
            return
        table, family, weight = self._model.table, pending.family, 1
        if (real := pending.hindsight(table.environment_spread)) is not None:
            self._voided += 1
            if self._voided % HINDSIGHT:
                return
            again = self._roll(pending.stage, real, known, self._rng)
            family, weight = again[0].cut(pending.alpha, self._risks).family, HINDSIGHT
        path = pending.path()
        scores = Family(family.shapes[:known], family.knots[:known]).scores(path[1:, None])[:, 0]
        moving = table.in_motion(path, np.array([0]), np.array([known]))[0]
        if moving and pending.guess and self._centring:
            self._centring.learn(pending.guess, path[1:])
        ratios = scores / pending.limits[:known], scores / pending.tube_limits[:known]
        self._adaptation.learn(*ratios, len(pending.limits), pending.alpha, weight, not moving)

"""A fitted model: all that a predictor needs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prs_ros.core.errors import NotEnoughDataError
from prs_ros.core.types import Array, Indices, Mask, Progress, silent
from prs_ros.estimators.direct import RESIDUAL_ROWS, Direct
from prs_ros.estimators.protocol import HELD_OUT_ROLLOUTS, Estimator
from prs_ros.estimators.stepwise import Stepwise, environment_read
from prs_ros.estimators.windows import Table, Windows
from prs_ros.fitting.calibration import Calibration, futures_needed
from prs_ros.fitting.familiarity import Familiarity
from prs_ros.fitting.groups import fit_widenings, liveliness, spread_between
from prs_ros.fitting.margins import Margins
from prs_ros.fitting.tail import FEWEST_FUTURES

STEPWISE_ROWS, ROWS_PER_FUTURE = (800, 4000), 20
"""How many rows to calibrate on. Each costs a whole prediction, and close neighbours add little."""
UNFAMILIAR = 1.25
"""The least factor on every limit in a context that the log does not show."""
NOTABLE = 1.05
"""The summary names the factors from this one on."""


@dataclass(frozen=True, eq=False)
class Stage:
    """The model for one length of history. The paper's methods have no calibration."""

    estimator: Estimator
    familiarity: Familiarity
    calibration: Calibration | None
    widenings: Array | None = None
    """Factors on the limits in groups that would miss too often, (calm and lively, landmarks)."""
    lively: float = 0.0
    habits: Array | None = None
    """The traits' usual moments, if a run's own errors may move this stage's sets."""
    margins: Margins | None = None
    reshapes: bool = False
    """Whether those errors may also change the sets' proportions, and move their height apart."""

    @classmethod
    def calibrated(cls, estimator: Estimator, table: Table, degree: int, seed: int) -> Stage:
        """The stage of the default method."""
        familiarity = Familiarity.fit(table, estimator.context)
        calibration = calibrate(estimator, table, degree, seed)
        rows, ratios = _rows(estimator, table), calibration.scores / calibration.profile[:, None]
        context, columns = (
            estimator.context,
            environment_read(estimator, table.environment.shape[1]),
        )
        margins = Margins.fit(table, rows, ratios, context, columns)
        ratios = ratios / margins(table.windows(rows, context.history, table.horizon), context)
        widenings, lively = fit_widenings(table, rows, ratios, familiarity)
        return cls(estimator, familiarity, calibration, widenings, lively, margins=margins)

    def assess(self, windows: Windows) -> tuple[Mask, Array]:
        """Whether each window is familiar, and the factor on its limits."""
        familiar, landmarks = self.familiarity.locate(windows)
        context, factors = self.estimator.context, np.where(familiar, 1, UNFAMILIAR)
        if self.margins is not None:
            factors = np.maximum(factors, self.margins(windows, context))
        if self.widenings is not None and self.widenings.max() > 1:
            lively = liveliness(windows, np.array(context.columns(*self.estimator.axes)))
            factors *= self.widenings[(lively > self.lively).astype(int), landmarks]
        return familiar, factors

    @property
    def history(self) -> int:
        return self.estimator.context.history


@dataclass(frozen=True, eq=False)
class Model:
    """What `fit` returns. `stages` ascend in history, from none to the chosen length."""

    dt: float
    state_names: tuple[str, ...]
    environment_names: tuple[str, ...]
    method: str
    degree: int
    stages: tuple[Stage, ...]
    table: Table
    """The training rows, to calibrate sets of another degree."""
    compared: int = 0

    @property
    def horizon(self) -> int:
        """The most steps that the model looks ahead."""
        return self.table.horizon

    @property
    def axes(self) -> tuple[str, ...]:
        """The states that the sets cover."""
        return self.stages[-1].estimator.axes

    @property
    def smallest_alpha(self) -> float:
        """The smallest risk that the data support over the whole horizon."""
        return self.smallest_risk(self.horizon)

    def smallest_risk(self, steps: int, extrapolate: bool = False) -> float:
        """The smallest risk that the data support up to `steps`, or that their tail reaches."""
        calibrations = [stage.calibration for stage in self.stages if stage.calibration]
        return max((each.smallest_risk(steps, extrapolate) for each in calibrations), default=0)

    def check_risk(self, alpha: float, steps: int, extrapolate: bool = False) -> None:
        """Refuse a risk that the data cannot support, saying how much would."""
        if alpha >= self.smallest_risk(steps, extrapolate) * (1 - 1e-9):
            return
        smallest, farthest = self.smallest_risk(steps), self.smallest_risk(steps, extrapolate=True)
        have, need = futures_needed(smallest), futures_needed(alpha)
        fix = f"log about {(need - have) * steps * self.dt:,.0f} s more, shorten the horizon, or "
        if self.table.independent(self.stages[-1].history)[steps - 1] >= need:
            fix = ""  # The log is long enough, but only so many of its rows are scored.
        reach = f"goes down to {_up(farthest)}, with no guarantee"
        if farthest == smallest:
            reach = f"needs {FEWEST_FUTURES} stretches"
        raise NotEnoughDataError(
            f"alpha = {alpha:g} needs {need:,} separate stretches of {steps} steps in motion, "
            f"and the model was calibrated on {have:,}; {fix}use alpha ≥ {_up(smallest)}. "
            f"The option extrapolate (--extrapolate) {reach}."
        )

    def calibration(
        self,
        stage: Stage,
        degree: int,
        samples: int = HELD_OUT_ROLLOUTS,
        progress: Progress = silent,
    ) -> Calibration:
        """The calibration for sets of `degree` from `samples` rollouts.

        It is made on first use if it is not the model's own.
        """
        if not isinstance(stage.estimator, Stepwise) or samples > HELD_OUT_ROLLOUTS:
            samples = HELD_OUT_ROLLOUTS
        if stage.calibration and (degree, samples) == (self.degree, HELD_OUT_ROLLOUTS):
            return stage.calibration
        if (key := (stage, degree, samples)) not in self._calibrations:
            self._calibrations[key] = calibrate(
                stage.estimator, self.table, degree, 0, samples, progress
            )
        return self._calibrations[key]

    def summary(self) -> str:
        """What was fitted and chosen, for people to read."""
        estimator, table = self.stages[-1].estimator, self.table
        context = estimator.context
        read = environment_read(estimator, len(self.environment_names))
        used = [self.environment_names[column] for column in read]
        unused = [name for name in self.environment_names if name not in used]
        lines = {
            "data": f"{len(table.states):,} rows in {counted(len(table.lengths), 'episode')}; "
            f"states {', '.join(self.state_names)}",
            "horizon": f"{counted(self.horizon, 'step')} of {self.dt:g} s",
            "method": self.method,
            "estimator": "direct" if isinstance(estimator, Direct) else "stepwise",
            "position": "yes" if context.position else "no",
            "frame": context.frame,
            "history": counted(context.history, "step"),
            "environment": (", ".join(used) or "none")
            + (f" (left out: {', '.join(unused)})" if unused else ""),
            "degree": f"{self.degree}, over {', '.join(self.axes)}",
            "compared": f"{counted(self.compared, 'candidate')} on held-out stretches",
            "calibrated": f"for alpha ≥ {_up(self.smallest_alpha)}"
            if self.method == "default"
            else "no: the paper's methods take their samples at their word",
        }
        if margins := self.stages[-1].margins:
            widest = margins.widest(table, context, self.environment_names)
            thin = [f"{f:.2f} times at some {name}" for name, f in widest.items() if f >= NOTABLE]
            if thin:
                lines["widened"] = f"up to {', '.join(thin)}; log more of the rare values"
        return "\n".join(f"{name:<12} {text}" for name, text in lines.items())

    @cached_property
    def _calibrations(self) -> dict[tuple[Stage, int, int], Calibration]:
        return {}


def calibrate(
    estimator: Estimator,
    table: Table,
    degree: int,
    seed: int,
    samples: int = HELD_OUT_ROLLOUTS,
    progress: Progress = silent,
) -> Calibration:
    """Score the logged futures, each with the part of the model that never saw it."""
    steps, rng = np.arange(1, table.horizon + 1), np.random.default_rng(seed)
    rows, independent = _rows(estimator, table), table.independent(estimator.context.history)
    scores = estimator.held_out(table, rows, steps, degree, rng, samples, progress).scores
    spread = spread_between(scores, table.stretch(rows), table.blocks(rows))
    # A few rollouts are no second witness, nor are the direct estimator's, which are these rows.
    axes = len(estimator.axes) * (isinstance(estimator, Stepwise) and samples >= HELD_OUT_ROLLOUTS)
    return Calibration(scores.astype(np.float32), independent, spread, axes)


def _rows(estimator: Estimator, table: Table) -> Indices:
    """Those to calibrate on."""
    history, most = estimator.context.history, RESIDUAL_ROWS
    if isinstance(estimator, Stepwise):
        most = int(np.clip(ROWS_PER_FUTURE * table.independent(history)[-1], *STEPWISE_ROWS))
    return table.sample(history, most)


def counted(number: int, noun: str) -> str:
    """As in "1 step" and "2 steps"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _up(risk: float) -> str:
    """Two digits, rounded up, so that the printed risk is itself allowed."""
    unit = 10 ** (np.floor(np.log10(risk)) - 1)
    return f"{np.ceil(risk / unit - 1e-9) * unit:.2g}"

"""A fitted model: all that a predictor needs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prs_ros.core.errors import NotEnoughDataError
from prs_ros.estimators.direct import RESIDUAL_ROWS, Direct
from prs_ros.estimators.protocol import HELD_OUT_ROLLOUTS, Estimator
from prs_ros.estimators.stepwise import Stepwise
from prs_ros.estimators.windows import Table
from prs_ros.fitting.calibration import Calibration, futures_needed
from prs_ros.fitting.familiarity import Familiarity
from prs_ros.fitting.spread import spread_between

STEPWISE_ROWS = 800, 3000
"""The fewest and most rows to calibrate on. Each costs a whole prediction."""


@dataclass(frozen=True, eq=False)
class Stage:
    """The model for one length of history. The paper's methods have no calibration."""

    estimator: Estimator
    familiarity: Familiarity
    calibration: Calibration | None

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

    def smallest_risk(self, steps: int) -> float:
        """The smallest risk that the data support up to `steps`."""
        return max(s.calibration.smallest_risk(steps) if s.calibration else 0 for s in self.stages)

    def check_risk(self, alpha: float, steps: int) -> None:
        """Refuse a risk that the data cannot support, saying how much would."""
        smallest = self.smallest_risk(steps)
        if alpha < smallest * (1 - 1e-9):
            have, need = futures_needed(smallest), futures_needed(alpha)
            fix = (
                f"log about {(need - have) * steps * self.dt:,.0f} s more, shorten the horizon, or "
            )
            if self.table.independent(self.stages[-1].history)[steps - 1] >= need:
                fix = ""  # The log is long enough, but only so many of its rows are scored.
            raise NotEnoughDataError(
                f"alpha = {alpha:g} needs {need:,} separate stretches of {steps} steps in motion, "
                f"and the model was calibrated on {have:,}; {fix}use alpha ≥ {_up(smallest)}."
            )

    def calibration(
        self, stage: Stage, degree: int, samples: int = HELD_OUT_ROLLOUTS
    ) -> Calibration:
        """The calibration for sets of `degree` from `samples` rollouts.

        It is made on first use if it is not the model's own.
        """
        if not isinstance(stage.estimator, Stepwise) or samples > HELD_OUT_ROLLOUTS:
            samples = HELD_OUT_ROLLOUTS
        if stage.calibration and (degree, samples) == (self.degree, HELD_OUT_ROLLOUTS):
            return stage.calibration
        if (key := (stage, degree, samples)) not in self._calibrations:
            self._calibrations[key] = calibrate(stage.estimator, self.table, degree, 0, samples)
        return self._calibrations[key]

    def summary(self) -> str:
        """What was fitted and chosen, for people to read."""
        estimator, table = self.stages[-1].estimator, self.table
        context = estimator.context
        used = [self.environment_names[column] for column in context.environment]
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
        return "\n".join(f"{name:<12} {text}" for name, text in lines.items())

    @cached_property
    def _calibrations(self) -> dict[tuple[Stage, int, int], Calibration]:
        return {}


def calibrate(
    estimator: Estimator, table: Table, degree: int, seed: int, samples: int = HELD_OUT_ROLLOUTS
) -> Calibration:
    """Score the logged futures, each with the part of the model that never saw it."""
    history = estimator.context.history
    independent = table.independent(history)
    most = RESIDUAL_ROWS
    if isinstance(estimator, Stepwise):
        most = int(np.clip(2 * independent[-1], *STEPWISE_ROWS))
    steps, rng = np.arange(1, table.horizon + 1), np.random.default_rng(seed)
    rows = table.sample(history, most)
    scores = estimator.held_out(table, rows, steps, degree, rng, samples).scores
    spread = spread_between(scores, table.stretch(rows), table.blocks(rows))
    return Calibration(scores.astype(np.float32), independent, spread)


def counted(number: int, noun: str) -> str:
    """As in "1 step" and "2 steps"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _up(risk: float) -> str:
    """Two digits, rounded up, so that the printed risk is itself allowed."""
    unit = 10 ** (np.floor(np.log10(risk)) - 1)
    return f"{np.ceil(risk / unit - 1e-9) * unit:.2g}"

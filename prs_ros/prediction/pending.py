"""A prediction that waits for its future, and how that future lay among its sets."""

from __future__ import annotations

from dataclasses import dataclass, field

from prs_ros.core.types import Array
from prs_ros.estimators.stepwise import environment_read
from prs_ros.estimators.windows import Windows
from prs_ros.fitting.model import Stage
from prs_ros.prediction.centring import Guess
from prs_ros.prediction.inputs import unwrapped
from prs_ros.sets.family import Family

ENVIRONMENT_TOLERANCE = 0.05
"""In standard deviations: a larger departure from the assumed environment voids a prediction."""


@dataclass(frozen=True, eq=False)
class Pending:
    """`states` and `environment` gain a row with each step that follows."""

    stage: Stage
    window: Windows
    family: Family
    limits: Array
    tube_limits: Array
    alpha: float
    guess: Guess | None
    states: list[Array] = field(default_factory=list)
    environment: list[Array] = field(default_factory=list)

    @property
    def known(self) -> int:
        """How many of its steps have passed."""
        return min(len(self.states), len(self.limits))

    def path(self) -> Array:
        """The axes (known + 1, axes), from the prediction's own row on."""
        estimator = self.stage.estimator
        rows = [self.window.past[-1, :, 0], *self.states[: self.known]]
        columns = estimator.context.columns(*estimator.axes)
        return unwrapped(rows, estimator.context.state_names)[:, columns]

    def hindsight(self, spread: Array) -> Windows | None:
        """The window with the real environment, if that voids it. `spread` is each variable's."""
        assumed, known = self.window.environment[..., 0], self.known
        real = assumed.copy()
        real[:known] = self.environment[:known]
        strayed = abs(real - assumed) > ENVIRONMENT_TOLERANCE * spread
        if not strayed[:, environment_read(self.stage.estimator, len(spread))].any():
            return None
        real[known:] = real[known - 1]
        return Windows(self.window.past, real[..., None])

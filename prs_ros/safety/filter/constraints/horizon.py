"""The backup controller must bring the robot to rest: nothing is known past the rollout's end."""

from __future__ import annotations

import math

from prs_ros.core.types import Array
from prs_ros.safety.filter.ground.rollouts import HOLD, BrakingRollouts
from prs_ros.safety.filter.invariant import Constraint, Refusal


class HorizonConstraint(Constraint):
    def __init__(self, rollouts: BrakingRollouts) -> None:
        self._rollouts = rollouts

    def clearance(self, command: Array) -> float:
        return math.inf if self._rollouts.stop(command, HOLD).ends else -math.inf

    def refusal(self, command: Array) -> Refusal:
        return Refusal("the stop would take too long")

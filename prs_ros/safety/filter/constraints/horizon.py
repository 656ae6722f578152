"""The backup controller must bring the robot to rest: nothing is known past the rollout's end."""

from __future__ import annotations

import math
from collections.abc import Callable

from prs_ros.core.types import Array
from prs_ros.safety.filter.invariant import Constraint, Refusal


class HorizonConstraint(Constraint):
    def __init__(self, ends: Callable[[Array], bool]) -> None:
        self._ends = ends

    def clearance(self, command: Array) -> float:
        return math.inf if self._ends(command) else -math.inf

    def refusal(self, command: Array) -> Refusal:
        return Refusal("the stop would take too long")

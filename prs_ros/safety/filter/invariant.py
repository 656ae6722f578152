"""The one rule by which a command passes. It knows no geometry, and serves any vehicle.

A command's *envelope* is what the robot may cover if it obeys the command for one period and the
backup controller then brakes, at the calibrated risk. For every constraint:

    the envelope is clear of it,  or  the command is a crawl that keeps the latched clearance.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from prs_ros.core.types import Array
from prs_ros.safety.filter.recovery import Latch

CRAWL = 0.25
"""m/s: the most at which a robot moves without its margin. It must overcome a base's deadband."""


class Refusal(NamedTuple):
    """Why a command does not pass, and the place that it would come too near."""

    reason: str
    contact: tuple[float, ...] | None = None


class Constraint(ABC):
    """One kind of thing to keep clear of, as it stands at one decision."""

    latch: Latch | None = None
    """Without one there is no recovery from this constraint: only a clear envelope passes."""

    @abstractmethod
    def clearance(self, command: Array) -> float:
        """From the command's envelope, in m, and negative for an overlap. The sign is exact."""

    @abstractmethod
    def refusal(self, command: Array) -> Refusal:
        """For a command whose clearance is negative."""

    def gaps(self, command: Array) -> Array:
        """From the bare body, in signed m, from now until the command's crawl has ended."""
        raise NotImplementedError


class Invariant:
    """The rule, for one decision. `crawls` tells whether a command, and the robot, are slow."""

    def __init__(self, constraints: Sequence[Constraint], crawls: Callable[[Array], bool]) -> None:
        self.constraints, self._crawls = constraints, crawls
        self._least_gaps: dict[Constraint, float] = {}

    def admits(self, command: Array) -> bool:
        return all(self._holds(each, command) for each in self.constraints)

    def refusal(self, command: Array) -> Refusal | None:
        """From the first constraint that the command breaks."""
        broken = (each for each in self.constraints if not self._holds(each, command))
        return next((each.refusal(command) for each in broken), None)

    def commit(self, time: float, command: Array) -> None:
        """Note the command that is sent, so that a latch knows what the robot's crawling cost."""
        if command.any() and self._crawls(command):
            for each in self.constraints:
                if each.latch and each.clearance(command) < 0:
                    each.latch.crawled(time, command, self._braking(each, command))

    def _holds(self, constraint: Constraint, command: Array) -> bool:
        if constraint.clearance(command) >= 0:
            return True
        if constraint.latch is None or not self._crawls(command):
            return False
        braking = self._braking(constraint, command)
        return constraint.latch.keeps(command, constraint.gaps(command), braking)

    def _braking(self, constraint: Constraint, command: Array) -> float:
        if constraint not in self._least_gaps:
            self._least_gaps[constraint] = float(constraint.gaps(0 * command).min())
        return self._least_gaps[constraint]

"""What the supervisor made of the request in force."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from prs_ros.core.types import Array
from prs_ros.safety.faults import Fault
from prs_ros.safety.filter.verdict import Verdict


class Action(Enum):
    """What became of a request."""

    PASS = "pass"
    SLOW = "slow"
    STOP = "stop"
    FAULT = "fault"
    IDLE = "idle"
    """There is no request, or it is too old."""


@dataclass(frozen=True, eq=False)
class Decision:
    """The request and the command are each linear x, y, z and angular x, y, z."""

    time: float
    request: Array
    command: Array
    action: Action
    reason: str
    fault: Fault | None = None
    verdict: Verdict | None = None
    """The safety filter's, if it was asked."""

    @property
    def stops(self) -> bool:
        """Whether the robot is held, by an obstacle or by a fault."""
        return self.action in (Action.STOP, Action.FAULT)

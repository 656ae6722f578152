"""Why the robot must not move at all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum

from prs_ros.core.errors import PrsError


class Cause(Enum):
    """The kinds of fault."""

    WAITING = "waiting for data"
    SILENT = "a silent source"
    LATE = "late data"
    CLOCK = "a clock that is off or has jumped"
    FROZEN = "a frozen reading"
    BLIND = "a blind sensor"
    MALFORMED = "a message that cannot be used"
    TRANSFORM = "a missing transform"
    SETUP = "the set-up"


@dataclass(frozen=True)
class Fault:
    """A cause, its words, and the parameter that would mend it, as `name:=value`, if one would."""

    cause: Cause
    message: str
    remedy: str = field(default="", compare=False)


class FaultError(PrsError):
    """Raised while a message is read, for another cause than a malformed one."""

    def __init__(self, cause: Cause, message: str, remedy: str = "") -> None:
        super().__init__(message)
        self.cause, self.remedy = cause, remedy


def fault_of(error: PrsError, prefix: str = "") -> Fault:
    """The fault that an error stands for."""
    if isinstance(error, FaultError):
        return Fault(error.cause, f"{prefix}{error}", error.remedy)
    return Fault(Cause.MALFORMED, f"{prefix}{error}")


def first_fault(faults: Sequence[Fault | None]) -> Fault | None:
    """The first among `faults`, which are a list so that every source has been asked."""
    return next(filter(None, faults), None)

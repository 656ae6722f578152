"""The safety decision: pass, slow down or stop. Pure functions, with time as an argument."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.safety.monitor.contact import Outlook

_ALIKE = 0.25  # of a command's size: how far a shaky hand may stray from it


class Action(IntEnum):
    """What becomes of a command, from mild to strict."""

    PASS = 0
    SLOW = 1
    STOP = 2


@dataclass(frozen=True)
class Policy:
    """How the monitor reacts. docs/monitor.md explains each rule."""

    stop_time: float = 1.0
    slow_margin: float = 0.1
    slow_scale: float = 0.5
    release_time: float = 0.2
    miss_rate_excess: float = 0.3
    unfamiliar: Action = Action.SLOW

    def __post_init__(self) -> None:
        for name in ("stop_time", "slow_margin", "release_time", "miss_rate_excess"):
            if not getattr(self, name) >= 0:
                raise PrsError(f"{name} is {getattr(self, name)}; give 0 or more.")
        if not 0 < self.slow_scale <= 1:
            raise PrsError(f"slow_scale is {self.slow_scale}; give a share above 0, at most 1.")

    def scale(self, action: Action) -> float:
        """The factor for every axis of the command."""
        return (1.0, self.slow_scale, 0.0)[action]


@dataclass(frozen=True)
class Decision:
    """An action and why it was taken."""

    action: Action
    reason: str
    time_to_contact: float = math.inf
    """Seconds from now until the tube can first touch a region."""
    contact: tuple[float, float] | None = None
    """Where the robot is expected to be by the end of the step that touches."""
    assumed: tuple[float, ...] = ()
    """The command that the tube assumed, if it was the tube that decided."""


def stop(reason: str) -> Decision:
    """The decision when something is wrong."""
    return Decision(Action.STOP, reason)


def decide(outlook: Outlook, command: Array, policy: Policy, age: float = 0.0) -> Decision:
    """Judge `command` (linear x, y, z, angular x, y, z) by sets that are `age` seconds old."""
    prediction = outlook.prediction
    if not np.isfinite(command).all():
        return stop("the command is not finite")
    if age >= len(outlook.gaps) * prediction.dt:
        return stop("the sets end before now")
    if prediction.miss_rate > prediction.alpha + policy.miss_rate_excess:
        return stop(f"the sets miss {prediction.miss_rate:.0%} of the time, far above alpha")
    decision = _avoid(outlook, command, policy, age)
    if not prediction.familiar and policy.unfamiliar > decision.action:
        return replace(decision, action=policy.unfamiliar, reason="the context is unfamiliar")
    return replace(decision, assumed=tuple(np.nan_to_num(prediction.command).tolist()))


@dataclass(frozen=True)
class Latch:
    """Hysteresis: a stricter action applies at once, a milder one after `release_time`.

    What the tube said of one command does not hold up another, so backing away starts at once.
    """

    decision: Decision = field(default_factory=lambda: stop("starting up"))
    called: tuple[tuple[float, Decision], ...] = ()
    """For each action still in force, when it was last called for."""

    def after(self, decision: Decision, now: float, policy: Policy) -> Latch:
        """The latch once `decision` has been made at `now`, on a clock that never runs back."""
        stricter = tuple(
            (time, earlier)
            for time, earlier in self.called
            if earlier.action > decision.action
            and now - time < policy.release_time
            and _same_question(earlier, decision)
        )
        called = (*stricter, (now, decision))
        return Latch(called[0][1], called)


def _same_question(earlier: Decision, later: Decision) -> bool:
    if not (earlier.assumed and later.assumed):
        return True
    return math.dist(earlier.assumed, later.assumed) <= _ALIKE * math.hypot(*earlier.assumed)


def _avoid(outlook: Outlook, command: Array, policy: Policy, age: float) -> Decision:
    assumed = outlook.prediction.command
    change = np.nan_to_num(command - assumed)
    # A way out holds only for the command that the sets assumed.
    alike = math.hypot(*change) <= _ALIKE * math.hypot(*np.nan_to_num(assumed))
    leaving = outlook.leaving if alike else 0
    drift = 0.0 if leaving else _drift(outlook, change, age)
    piece = outlook.first_contact(drift, skip=leaving)
    if piece is not None:
        time = max(piece * outlook.prediction.dt - age, 0.0)
        action = Action.STOP if time <= policy.stop_time else Action.SLOW
        x, y = outlook.sweep.path[piece + 1].tolist()
        if outlook.gaps[piece] > 0:
            return Decision(action, "the sets are for another command", time, (x, y))
        return Decision(action, "the tube touches an unsafe region", time, (x, y))
    if leaving:
        return Decision(Action.SLOW, "moving away from an unsafe region")
    if outlook.first_contact(drift + policy.slow_margin) is not None:
        return Decision(Action.SLOW, "the tube is near an unsafe region")
    return Decision(Action.PASS, "the tube is clear")


def _drift(outlook: Outlook, change: Array, age: float) -> float:
    """How far (m) a `change` of command may lead from the tube until the next sets arrive.

    A change of velocity shifts the path, and a change of turn rate swings it about its start.
    """
    path = outlook.sweep.path
    lever = np.linalg.norm(path - path[0], axis=1).max()
    speed = math.hypot(*change[:3]) + lever * math.hypot(*change[3:])
    return float(speed * (outlook.prediction.dt + max(age, 0.0)))

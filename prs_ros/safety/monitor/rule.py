"""The safety decision: pass, slow down or stop. Pure functions, with time as an argument."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.safety.monitor.contact import Outlook
from prs_ros.safety.monitor.open_loop import OpenLoop, follow
from prs_ros.safety.monitor.sweep import ROUNDING
from prs_ros.safety.regions import MAX_COORDINATE

_ALIKE = 0.25  # of a command's size: how far a shaky hand may stray from it


class Severity(IntEnum):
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
    unfamiliar: Severity = Severity.SLOW
    ramp_time: float = 0.5
    crawl_speed: float = 0.1
    world_commands: bool = False
    landing_speed: float = 0.0

    def __post_init__(self) -> None:
        times = "stop_time", "release_time", "ramp_time"
        for name in (*times, "slow_margin", "miss_rate_excess", "crawl_speed", "landing_speed"):
            if not getattr(self, name) >= 0:
                raise PrsError(f"{name} is {getattr(self, name)}; give 0 or more.")
        if not 0 < self.slow_scale <= 1:
            raise PrsError(f"slow_scale is {self.slow_scale}; give a share above 0, at most 1.")

    def scale(self, action: Severity) -> float:
        """The factor for every axis of the command."""
        return (1.0, self.slow_scale, 0.0)[action]


@dataclass(frozen=True)
class Advice:
    """An action and why it was taken."""

    action: Severity
    reason: str
    time_to_contact: float = math.inf
    """Seconds from now until the tube can first touch a region."""
    contact: tuple[float, ...] | None = None
    """Where the robot is expected to be by the end of the step that touches."""
    assumed: tuple[float, ...] = ()
    """The command that the tube assumed, if it was the tube that decided."""
    ceiling: float = 1.0
    """The largest share of the command that may pass, whatever the action."""


def stop(reason: str) -> Advice:
    """The decision when something is wrong."""
    return Advice(Severity.STOP, reason)


def decide(
    outlook: Outlook, command: Array, policy: Policy, age: float = 0.0, heading: float | None = None
) -> Advice:
    """Judge `command` (linear x, y, z, angular x, y, z) by sets that are `age` seconds old.

    `heading` is the robot's yaw in the frame of the sets, if it is known.
    """
    prediction = outlook.prediction
    duration = len(outlook.gaps) * prediction.dt
    if not (np.abs(command) < MAX_COORDINATE / duration).all():
        return stop("the command is not finite")
    if age >= duration:
        return stop("the sets end before now")
    if prediction.miss_rate > prediction.alpha + policy.miss_rate_excess:
        return stop(f"the sets miss {prediction.miss_rate:.0%} of the time, far above alpha")
    decision = _judge(outlook, command, policy, age, heading)
    if decision.action != Severity.PASS:
        vertical = _vertical(outlook, command, policy, age, heading) or decision
        decision = min(decision, vertical, key=lambda each: each.action)
    if decision.action == Severity.STOP:
        decision = _escape(outlook, command, policy, heading) or decision
    if not prediction.familiar and policy.unfamiliar > decision.action:
        return replace(decision, action=policy.unfamiliar, reason="the context is unfamiliar")
    return replace(decision, assumed=tuple(np.nan_to_num(prediction.command).tolist()))


@dataclass(frozen=True)
class Latch:
    """Hysteresis: a stricter action applies at once, a milder one after `release_time`.

    What the tube said of one command does not hold up another, so backing away starts at once.
    The share of the command that passes falls at once, and takes `ramp_time` to rise from 0 to 1.
    """

    decision: Advice = field(default_factory=lambda: stop("starting up"))
    called: tuple[tuple[float, Advice], ...] = ()
    """For each action still in force, when it was last called for."""
    share: float = 0.0
    """The factor for every axis of the command."""

    def after(self, decision: Advice, now: float, policy: Policy) -> Latch:
        """The latch once `decision` has been made at `now`, on a clock that never runs back."""
        stricter = tuple(
            (time, earlier)
            for time, earlier in self.called
            if earlier.action > decision.action
            and now - time < policy.release_time
            and _same_question(earlier, decision)
        )
        called = (*stricter, (now, decision))
        held = called[0][1]
        elapsed = now - self.called[-1][0] if self.called else 0.0
        risen = self.share + elapsed / policy.ramp_time if policy.ramp_time else 1.0
        return Latch(held, called, min(policy.scale(held.action), held.ceiling, risen))


def _same_question(earlier: Advice, later: Advice) -> bool:
    if not (earlier.assumed and later.assumed):
        return True
    return math.dist(earlier.assumed, later.assumed) <= _ALIKE * math.hypot(*earlier.assumed)


def _judge(
    outlook: Outlook, command: Array, policy: Policy, age: float, heading: float | None
) -> Advice:
    """The stricter of what the tube and the command's own path call for."""
    both = _avoid(outlook, command, policy, age), _bound(outlook, command, policy, age, heading)
    return max(both, key=lambda each: each.action)


def _avoid(outlook: Outlook, command: Array, policy: Policy, age: float) -> Advice:
    assumed = outlook.prediction.command
    change = np.nan_to_num(command - assumed)
    # A way out holds only for the command that the sets assumed.
    alike = math.hypot(*change) <= _ALIKE * math.hypot(*np.nan_to_num(assumed))
    leaving = outlook.leaving if alike else 0
    drift = 0.0 if leaving else _drift(outlook, change, age)
    piece = outlook.first_contact(drift, skip=leaving)
    if piece is not None:
        time = max(piece * outlook.prediction.dt - age, 0.0)
        action = Severity.STOP if time <= policy.stop_time else Severity.SLOW
        place = tuple(outlook.sweep.path[piece + 1].tolist())
        if outlook.gaps[piece] > 0:
            return Advice(action, "the sets are for another command", time, place)
        return Advice(action, "the tube touches an unsafe region", time, place)
    if leaving:
        return Advice(Severity.SLOW, "moving away from an unsafe region")
    if outlook.first_contact(drift + policy.slow_margin) is not None:
        return Advice(Severity.SLOW, "the tube is near an unsafe region")
    return Advice(Severity.PASS, "the tube is clear")


def _bound(
    outlook: Outlook, command: Array, policy: Policy, age: float, heading: float | None
) -> Advice:
    """Judge a command by its own path, if it moves an axis that the sets know nothing of."""
    axes = [*range(outlook.sweep.path.shape[1]), *([] if policy.world_commands else [5])]
    if command[axes][np.isnan(outlook.prediction.command[axes])].any():
        own = _open_loop(outlook, command, policy, heading)
        if own.contact and (time := max(own.time_to_contact - age, 0.0)) <= policy.stop_time:
            reason = "the sets do not cover this command, and it may reach an unsafe region"
            return Advice(Severity.STOP, reason, time, own.contact)
    return Advice(Severity.PASS, "the command is covered")


def _vertical(
    outlook: Outlook, command: Array, policy: Policy, age: float, heading: float | None
) -> Advice | None:
    """Judge a climb or a descent by what lies above or below, if it nears nothing to the side.

    A stop would do no more about the regions to the side, and would keep an aircraft from landing.
    """
    path, climb = outlook.sweep.path, command[2]
    if not climb or math.hypot(*command[:2]) > policy.crawl_speed:
        return None
    aloft = outlook.against([each.without_floor() for each in outlook.layers], 0.0)
    level = _open_loop(aloft, command * (1, 1, 0, 1, 1, 1), policy, heading)
    sliding = not _at_rest(outlook, policy, axes=2) and aloft.closes_in(sideways=True)
    # From just inside a prism's top, the way down leads deeper in.
    deeper = not _open_loop(aloft, command, policy, heading).time_to_contact
    if level.gain < -ROUNDING or level.contact or sliding or deeper:
        return None
    height = path[0, 2] if path.shape[1] == 3 else None
    ahead = [each.facing(height, up=climb > 0) for each in outlook.layers]
    decision = _judge(outlook.against(ahead, policy.slow_margin), command, policy, age, heading)
    if decision.action == Severity.STOP and climb < 0 < policy.landing_speed:
        floorless = outlook.against([each.without_floor() for each in ahead], policy.slow_margin)
        if _judge(floorless, command, policy, age, heading).action != Severity.STOP:
            return Advice(Severity.SLOW, "landing", ceiling=policy.landing_speed / -climb)
    return decision


def _escape(
    outlook: Outlook, command: Array, policy: Policy, heading: float | None
) -> Advice | None:
    """Let a robot that stands by a region turn on the spot or crawl away, however wide its sets."""
    speed = math.hypot(*command[: outlook.sweep.path.shape[1]])
    moves = policy.crawl_speed and (speed or command[5])
    if not (moves and _at_rest(outlook, policy)) or outlook.closes_in():
        return None
    if not speed:
        return Advice(Severity.SLOW, "turning on the spot beside an unsafe region")
    share = min(policy.crawl_speed / speed, policy.slow_scale)
    own = _open_loop(outlook, share * command, policy, heading)
    if own.gain > ROUNDING and not own.contact:
        return Advice(Severity.SLOW, "crawling away from an unsafe region", ceiling=share)
    return None


def _at_rest(outlook: Outlook, policy: Policy, axes: int = 3) -> bool:
    """Whether it moves at no more than twice the crawl, so that crawling counts as rest."""
    step = math.dist(*outlook.sweep.path[:2, :axes])
    return step <= 2 * policy.crawl_speed * outlook.prediction.dt


def _open_loop(outlook: Outlook, command: Array, policy: Policy, heading: float | None) -> OpenLoop:
    turn, heading = (0.0, 0.0) if policy.world_commands else (command[5], heading)
    return follow(outlook, complex(*command[:2]), turn, heading, command[2])


def _drift(outlook: Outlook, change: Array, age: float) -> float:
    """How far (m) a `change` of command may lead from the tube until the next sets arrive.

    A change of velocity shifts the path, and a change of turn rate swings it about its start.
    """
    path = outlook.sweep.path
    lever = np.linalg.norm(path - path[0], axis=1).max()
    speed = math.hypot(*change[:3]) + lever * math.hypot(*change[3:])
    return float(speed * (outlook.prediction.dt + max(age, 0.0)))

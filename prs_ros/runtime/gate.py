"""The way from the requests to the motors: what was asked, what is sent, and when nothing is."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from prs_ros.core.types import Array
from prs_ros.logs.samples import seconds
from prs_ros.runtime.sources.source import Context, Driving
from prs_ros.safety.commander import Commander

PLANAR = [0, 1, 5]
"""The vx, vy and yaw rate among a command's linear x, y, z and angular x, y, z."""

_OBEYED = 0.5  # s for which a base is taken to follow its last command
_STILL = (0.0, 0.0, 0.0)


def numbers(message: Any) -> Array:
    """The linear x, y, z and angular x, y, z of a `Twist` or a `TwistStamped`."""
    twist = getattr(message, "twist", message)
    v, w = twist.linear, twist.angular
    return np.array((v.x, v.y, v.z, w.x, w.y, w.z), dtype=float)


def _planar(command: Array) -> Sequence[float]:
    vx, vy, _, _, _, turn = command.tolist()
    return vx, vy, turn


class Gate:
    """`due` says that `sent` has yet to be published. Whoever publishes it clears that."""

    def __init__(self, context: Context) -> None:
        self._context, self._timeout = context, context.settings.command_timeout
        self._commander, self.due = Commander(), False
        self.request: Array = np.zeros(6)
        self.sent: Array = np.zeros(6)
        self.header: Any = None
        """That of the request, if it has one."""
        self._applied: Array = np.zeros(6)
        self._asked_at = self._sent_at = self._applied_at = -math.inf

    def take(self, message: Any) -> None:
        """Hear a request."""
        clock = self._context.clock
        self.request, self.header = numbers(message), getattr(message, "header", None)
        stamp, self._asked_at = seconds(self.header.stamp) if self.header else 0.0, clock.steady
        self._commander.feed(stamp and clock.age(stamp), clock.steady, self._timeout)

    def take_applied(self, message: Any) -> None:
        """Hear a command that reached the base."""
        if np.isfinite(command := numbers(message)).all():
            self._applied, self._applied_at = command, self._context.clock.steady

    @property
    def applied(self) -> Array | None:
        """What the base is known to have now, if that was heard."""
        return self._applied if self._context.clock.steady - self._applied_at < _OBEYED else None

    def lapse(self) -> str | None:
        """Why `request` is too old to be passed on, or None."""
        return self._commander.lapse(self._context.clock.steady, self._timeout)

    def driving(
        self, measured: Sequence[float] | None, own: Callable[[Array], Sequence[float]] = _planar
    ) -> Driving:
        """What is asked of the robot and given to it now, beside its `measured` twist."""
        now, applied = self._context.clock.steady, self.applied
        asked = own(self.request) if now - self._asked_at < _OBEYED else _STILL
        sent = own(self.sent) if now - self._sent_at < _OBEYED else _STILL
        return Driving(asked, sent if applied is None else own(applied), measured)

    def send(self, command: Array) -> None:
        """Let `command` out, or a zero once the request has lapsed, or nothing after that."""
        steady = self._context.clock.steady
        self._commander.tick(steady, self._timeout)
        self.sent, self._sent_at = np.zeros(6) if self.lapse() else command, steady
        self.due = not self._commander.gone(steady, self._timeout)

    def beat(self, stop: bool) -> None:
        """Repeat the zero, during a stop and after a lapse."""
        self._commander.tick(self._context.clock.steady, self._timeout)
        if stop or self.lapse():
            self.send(np.zeros(6))

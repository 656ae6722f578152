"""Velocity commands, as `Twist` (Jazzy's Nav2) or `TwistStamped` (Kilted's)."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import Twist, TwistStamped


def command_type(stamped: bool) -> Any:
    """The message type of a command topic."""
    return TwistStamped if stamped else Twist


def twist_of(message: Twist | TwistStamped) -> Twist:
    """The command in a message of either type."""
    return getattr(message, "twist", message)

"""What `simulator_node` asks of a vehicle."""

from __future__ import annotations

import math
from typing import Any, Protocol

import numpy as np
from std_msgs.msg import Header
from visualization_msgs.msg import Marker

from prs_ros.core.types import Array

SOLID, GOAL = (0.42, 0.45, 0.52, 1.0), (0.2, 0.8, 0.4, 1.0)


class Vehicle(Protocol):
    """Its state is a position and a velocity in the world, a quaternion, and the body's rates."""

    dt: float
    trouble: str = ""
    """Why it is not doing its job just now, if so."""
    in_space: bool = False
    """Whether it also publishes its transform, and listens to `prs/stop`."""

    def reset(self) -> Array:
        """Start an episode, and return the state."""

    def step(self, command: Any) -> Array | None:
        """Move for `dt` under a `Twist`, and return the state; None once the episode is over."""

    def halt(self) -> None:
        """Obey a monitor that says stop."""
        return

    def readings(self, header: Header) -> dict[str, Any]:
        """The messages, by topic, that tell what acts on the next step."""
        return {}

    def world(self) -> list[Marker]:
        """What stands still around the vehicle."""

    def plan(self) -> list[Marker]:
        """What it means to do next."""
        return []

    def figures(self) -> dict[str, object]:
        """Counts for the diagnostics."""


def in_plane(state: Array, turn_rate: float = 0.0) -> Array:
    """The state of a vehicle on the ground, from x, y, vx, vy and any yaw."""
    x, y, vx, vy, yaw, *_ = *state, 0.0
    attitude = 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)
    return np.array([x, y, 0, vx, vy, 0, *attitude, 0, 0, turn_rate], dtype=float)

"""A differential-drive rover in a walled room with a slippery patch.

The wheels pull the velocity toward the commanded one, `a = (u * heading - v) / lag`, but the floor
passes on no more than its grip. On the patch the rover therefore brakes late and slides in turns.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from prs_ros.core.types import Array

STATE_NAMES = ("x", "y", "vx", "vy", "yaw")
COMMAND_NAMES = ("cmd_linear_x", "cmd_angular_z")

Box = tuple[float, float, float, float]
"""Left, bottom, right and top (m)."""

_SUBSTEPS = 4


@dataclass(frozen=True)
class RoverConfig:
    """The rover and its room, in SI units."""

    dt: float = 0.1
    radius: float = 0.2
    lag: float = 0.2
    turn_lag: float = 0.15
    grip: float = 3.0
    """The largest acceleration on the dry floor."""
    patch_grip: float = 0.7
    grip_noise: float = 0.15
    """The standard deviation of the grip's logarithm, drawn each step."""
    drive_noise: float = 0.05
    """The relative error of the wheels' speed and turn rate, drawn each step."""
    room: Box = (0.0, 0.0, 10.0, 7.0)
    wall_thickness: float = 0.1
    partitions: tuple[Box, ...] = ((3.0, 0.0, 3.1, 2.5), (4.5, 4.5, 4.6, 7.0))
    patch_box: Box = (7.0, 0.0, 10.0, 4.0)
    start_clearance: float = 0.5
    solid: bool = True
    """Whether the walls stop the rover."""

    @property
    def wall_boxes(self) -> tuple[Box, ...]:
        """The four outer walls and the partitions."""
        left, bottom, right, top = self.room
        thick = self.wall_thickness
        return (
            (left - thick, bottom - thick, right + thick, bottom),
            (left - thick, top, right + thick, top + thick),
            (left - thick, bottom, left, top),
            (right, bottom, right + thick, top),
            *self.partitions,
        )

    @property
    def walls(self) -> list[Array]:
        """Each wall as a counter-clockwise polygon."""
        return [_corners(box) for box in self.wall_boxes]

    @property
    def patch(self) -> Array:
        """The slippery patch as a counter-clockwise polygon."""
        return _corners(self.patch_box)

    def clearance(self, x: float, y: float) -> float:
        """The gap between the nearest wall and the rover's body at (x, y)."""
        return min(_distance(box, x, y) for box in self.wall_boxes) - self.radius


class Rover:
    """The simulated vehicle. Its state is (x, y, vx, vy, yaw), in the world frame."""

    def __init__(self, config: RoverConfig | None = None, seed: int = 0) -> None:
        self.config = config or RoverConfig()
        self._rng = np.random.default_rng(seed)
        self.reset()

    def reset(self, pose: tuple[float, float, float] | None = None) -> Array:
        """Stand still at `pose` (x, y, yaw), by default a random one clear of the walls."""
        left, bottom, right, top = self.config.room
        while pose is None:
            x, y, yaw = self._rng.uniform((left, bottom, -math.pi), (right, top, math.pi))
            if self.config.clearance(x, y) >= self.config.start_clearance:
                pose = x, y, yaw
        self.state: Array = np.array([pose[0], pose[1], 0.0, 0.0, pose[2]])
        self.turn_rate = 0.0
        self.collided = False
        """Whether the rover has hit a wall since the last reset."""
        return self.state

    @property
    def pose(self) -> Array:
        """(x, y, yaw)."""
        return self.state[[0, 1, 4]]

    @property
    def twist(self) -> Array:
        """(vx, vy, yaw rate) in the body frame."""
        velocity = complex(*self.state[2:4]) * np.exp(-1j * self.state[4])
        return np.array([velocity.real, velocity.imag, self.turn_rate])

    def step(self, linear: float, angular: float) -> Array:
        """Obey a command (m/s, rad/s) for one step. A wall stops the rover dead."""
        config = self.config
        x, y, vx, vy, yaw = self.state.tolist()
        grip_error, speed_error, turn_error = self._rng.standard_normal(3).tolist()
        linear *= 1 + config.drive_noise * speed_error
        angular *= 1 + config.drive_noise * turn_error
        tick = config.dt / _SUBSTEPS
        for _ in range(_SUBSTEPS):
            grip = config.grip if _distance(config.patch_box, x, y) else config.patch_grip
            grip *= math.exp(config.grip_noise * grip_error)
            ax = (linear * math.cos(yaw) - vx) / config.lag
            ay = (linear * math.sin(yaw) - vy) / config.lag
            traction = grip / max(math.hypot(ax, ay), grip)
            vx, vy = vx + tick * traction * ax, vy + tick * traction * ay
            self.turn_rate += tick * (angular - self.turn_rate) / config.turn_lag
            yaw += tick * self.turn_rate
            if config.solid and config.clearance(x + tick * vx, y + tick * vy) <= 0:
                self.collided, vx, vy = True, 0.0, 0.0
            x, y = x + tick * vx, y + tick * vy
        self.state = np.array([x, y, vx, vy, math.remainder(yaw, math.tau)])
        return self.state


def _distance(box: Box, x: float, y: float) -> float:
    left, bottom, right, top = box
    return math.hypot(max(left - x, x - right, 0.0), max(bottom - y, y - top, 0.0))


def _corners(box: Box) -> Array:
    left, bottom, right, top = box
    return np.array([(left, bottom), (right, bottom), (right, top), (left, top)])

"""From the frame of a message to the robot's and the odometry's."""

from __future__ import annotations

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.ros.guard.settings import GuardSettings
from prs_ros.ros.managed_node import ManagedNode
from prs_ros.ros.sources.frames import Frames, parse_mounts
from prs_ros.ros.sources.motion import Motion
from prs_ros.safety.sensing.rays import Mount
from prs_ros.safety.sensing.trail import Places, to_places


class Placement:
    """Needs no TF for the odometry's frame, its child, and those in `sensor_poses`."""

    def __init__(self, node: ManagedNode[GuardSettings], motion: Motion, frames: Frames) -> None:
        self._node, self._motion, self._frames = node, motion, frames
        self._mounts = parse_mounts(node.settings.sensor_poses)

    def on_board(self, frame: str) -> bool:
        """Whether `frame` is known to move with the robot."""
        return frame.lstrip("/") in (self._motion.robot_frame, *self._mounts)

    def carries(self, frame: str) -> bool:
        """Whether `frame` is on board, or static transforms alone tie it to the robot."""
        frame, robot = frame.lstrip("/"), self._motion.robot_frame
        return self.on_board(frame) or self._frames.rigid(frame, robot)

    def mount(self, frame: str, stamp: float) -> Mount:
        """Where `frame` lay in the robot's frame at `stamp`. Raises `PrsError` if unknown."""
        motion, frame = self._motion, frame.lstrip("/")
        if not (motion.trail and abs(stamp - motion.trail.time) <= self._node.settings.max_age):
            raise PrsError("there is no odometry of its time")
        if self.on_board(frame):
            return self._mounts.get(frame, Mount())
        if frame != motion.frame:
            return self._find(frame, motion.robot_frame, stamp)
        origin, ahead = motion.trail.to_robot(np.array([0j, 1]), stamp)
        cos, sin = (ahead - origin).real, (ahead - origin).imag
        rotation = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        return Mount(rotation, np.array([origin.real, origin.imag, -motion.height]))

    def in_world(self, points: Array, frame: str, stamp: float) -> Places:
        """Points (n, 3) of `frame`, in the odometry's frame."""
        motion, frame = self._motion, frame.lstrip("/")
        if frame == motion.frame:
            return to_places(points)
        if self.carries(frame) or not motion.trail:
            return motion.trail.to_world(to_places(self.mount(frame, stamp).apply(points)), stamp)
        # Not by way of the robot: `map` is still where it was, even if TF is a moment behind.
        return to_places(self._find(frame, motion.frame, stamp).apply(points))

    def _find(self, frame: str, target: str, stamp: float) -> Mount:
        problem = f"its frame '{frame}' is not '{target}'"
        return self._frames.find(frame, target, problem, "give its pose in sensor_poses", stamp)

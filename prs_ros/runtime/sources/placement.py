"""From the frame of a message to the robot's and the odometry's."""

from __future__ import annotations

import numpy as np

from prs_ros.core.types import Array
from prs_ros.runtime.sources.matched import MatchedOdometry
from prs_ros.runtime.sources.source import Context
from prs_ros.runtime.transforms import parse_mounts
from prs_ros.safety.faults import Cause, FaultError
from prs_ros.safety.sensing.poses import Places, to_places
from prs_ros.safety.sensing.rays import Mount

_CENTRE = Mount()


class Placement:
    """Needs no TF for the odometry's frame, its child, and those in `sensor_poses`."""

    def __init__(self, context: Context, odometry: MatchedOdometry) -> None:
        self._context, self._odometry = context, odometry
        self._mounts = parse_mounts(context.settings.sensor_poses)

    def carried(self, frame: str) -> Mount | None:
        """Where `frame` lies on the robot, if it is fixed to it."""
        frame, robot = frame.lstrip("/"), self._odometry.robot_frame
        if frame == robot or frame in self._mounts:
            return self._mounts.get(frame, _CENTRE)
        return self._context.transforms.rigid(frame, robot)

    def mount(self, frame: str, stamp: float) -> Mount:
        """Where `frame` lay in the robot's frame at `stamp`. Raises `FaultError` if unknown."""
        odometry, frame, poses = self._odometry, frame.lstrip("/"), self._odometry.poses
        if not (poses and poses.covers(stamp, self._context.settings.max_age)):
            raise FaultError(Cause.WAITING, "there is no odometry of its time")
        if mount := self.carried(frame):
            return mount
        # A frame of the world, such as `map`, needs no second copy of the odometry in TF.
        find = self._context.transforms.find
        if frame == odometry.frame:
            posed = _CENTRE
        elif find(frame, odometry.robot_frame, stamp) or not find(frame, odometry.frame, stamp):
            return self._find(frame, odometry.robot_frame, stamp)
        else:
            posed = self._find(frame, odometry.frame, stamp)
        origin, ahead = poses.to_robot(odometry.matched(np.array([0j, 1])), stamp)
        cos, sin = (ahead - origin).real, (ahead - origin).imag
        rotation = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        world = Mount(rotation, np.array([origin.real, origin.imag, -odometry.height]))
        return Mount(rotation @ posed.rotation, world.apply(posed.position))

    def in_world(self, points: Array, frame: str, stamp: float) -> Places:
        """Points (n, 3) of `frame`, in the matched frame."""
        odometry, frame = self._odometry, frame.lstrip("/")
        if frame == odometry.frame:
            return odometry.matched(to_places(points))
        # Not by way of the robot: `map` is still where it was, even if TF is a moment behind.
        fixed = odometry.poses and not self.carried(frame)
        if fixed and self._context.transforms.find(frame, odometry.frame, stamp):
            placed = self._find(frame, odometry.frame, stamp).apply(points)
            return odometry.matched(to_places(placed))
        return odometry.poses.to_world(to_places(self.mount(frame, stamp).apply(points)), stamp)

    def _find(self, frame: str, target: str, stamp: float) -> Mount:
        problem = f"its frame '{frame}' is not '{target}'"
        return self._context.find(frame, target, stamp, problem, "give its pose in sensor_poses")

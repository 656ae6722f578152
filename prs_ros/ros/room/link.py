"""The demo's room on the topics of a real robot: odometry, a scan, a tracker and a driver."""

from __future__ import annotations

import math
from collections.abc import Sequence

from geometry_msgs.msg import Point, Pose, PoseArray, Twist, Vector3
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from prs_ros.core.types import Array
from prs_ros.ros.topics import NEWEST
from prs_ros.sim.lidar import Lidar
from prs_ros.sim.room import LIDAR, Room

_SCAN_EVERY = 2  # steps
_OBEYED = 10  # steps, after which the base brakes by itself
_FIRST_REQUEST = 0.2  # m/s


class RoomLink:
    """Call `tick` every `ROOM.dt`. A run waits at its start until a command moves the rover."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._scans = node.create_publisher(LaserScan, "scan", 10)
        self._agents = node.create_publisher(PoseArray, "agents", 10)
        self._requests = node.create_publisher(Twist, "cmd_vel_in", 10)
        node.create_subscription(Twist, "cmd_vel", self._obey, NEWEST)
        self.begin(0)

    def begin(self, seed: int) -> None:
        """Start a run."""
        self.room, self._ticks = Room(seed), 0
        self.request = self.command = (0.0, 0.0)
        self._commanded = 0

    def tick(self) -> None:
        """Move on by one step, and publish."""
        room, self._ticks = self.room, self._ticks + 1
        # A command from the last run may still be on its way.
        if self._ticks - self._commanded > _OBEYED or self._ticks <= _OBEYED:
            self.command = (0.0, 0.0)
        if room.time or any(self.command):
            room.step(*self.command)
            self.request = room.request()
        elif self._ticks > _OBEYED:
            self.request = (_FIRST_REQUEST, 0.0)
        stamp = self._node.get_clock().now().to_msg()
        header = Header(stamp=stamp, frame_id="odom")
        self._odometry.publish(odometry_message(header, room.rover.pose, room.rover.twist))
        if not self._ticks % _SCAN_EVERY:
            poses = [Pose(position=Point(x=w.place.real, y=w.place.imag)) for w in room.walkers]
            self._agents.publish(PoseArray(header=header, poses=poses))
            on_board = Header(stamp=stamp, frame_id="base_link")
            self._scans.publish(scan_message(on_board, LIDAR, room.scan()))
        linear, angular = map(float, self.request)
        self._requests.publish(Twist(linear=Vector3(x=linear), angular=Vector3(z=angular)))

    def _obey(self, message: Twist) -> None:
        self.command, self._commanded = (message.linear.x, message.angular.z), self._ticks


def odometry_message(header: Header, pose: Array, twist: Sequence[float] | Array) -> Odometry:
    """The x, y and yaw, with the vx, vy and yaw rate of `base_link`."""
    message, (x, y, yaw) = Odometry(header=header, child_frame_id="base_link"), pose.tolist()
    place, motion = message.pose.pose, message.twist.twist
    place.position = Point(x=x, y=y)
    place.orientation.z, place.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    motion.linear.x, motion.linear.y, motion.angular.z = map(float, twist)
    return message


def scan_message(header: Header, lidar: Lidar, ranges: Array) -> LaserScan:
    """One scan of `lidar`."""
    first, second, *_, last = lidar.angles.tolist()
    return LaserScan(
        header=header,
        angle_min=first,
        angle_max=last,
        angle_increment=second - first,
        range_min=lidar.near,
        range_max=lidar.far,
        ranges=ranges.tolist(),
    )

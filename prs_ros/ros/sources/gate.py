"""The way from `cmd_vel_in` to `cmd_vel`, with the lock on `prs/stop`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from std_msgs.msg import Bool, Header

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.ros.commands import command_type, twist_of
from prs_ros.ros.managed_node import ManagedNode
from prs_ros.ros.messages import to_seconds
from prs_ros.ros.sources.source import Driving
from prs_ros.ros.topics import NEWEST
from prs_ros.safety.commander import Commander

PLANAR = [0, 1, 5]
"""The vx, vy and yaw rate among a command's linear x, y, z and angular x, y, z."""

_LINGER = 0.2  # s
_OBEYED = 0.5  # s for which a base is taken to follow its last command


class Gate:
    """Make it on configuration, and `open` it on activation."""

    def __init__(self, node: ManagedNode[Any]) -> None:
        if node.resolve_topic_name("cmd_vel_in") == node.resolve_topic_name("cmd_vel"):
            raise PrsError("cmd_vel_in and cmd_vel are one topic; remap them to two.")
        self._node, self._kind = node, command_type(node.settings.stamped_cmd_vel)
        self._timeout = node.settings.command_timeout
        self._commands = node.create_publisher(self._kind, "cmd_vel", 10)
        self._stops = node.create_publisher(Bool, "prs/stop", 10)
        node.defer(lambda: node.destroy_publisher(self._commands))
        node.defer(lambda: node.destroy_publisher(self._stops))
        # DDS drops what a reader has not yet taken when its writer goes, and that is the last stop.
        node.defer(lambda: time.sleep(_LINGER))

    def open(self, on_request: Callable[[], object]) -> None:
        """Call `on_request` after each command, until the node is deactivated with a last stop."""
        self.request: Array = np.zeros(6)
        self.sent: Array = np.zeros(6)
        self._commander, self._header = Commander(), Header()
        self._asked_at = self._sent_at = -math.inf

        def take(message: Any) -> None:
            twist, self._asked_at = twist_of(message), time.monotonic()
            self.request = np.array(
                [(v.x, v.y, v.z) for v in (twist.linear, twist.angular)]
            ).ravel()
            self._header = getattr(message, "header", self._header)
            stamp = to_seconds(self._header.stamp)
            self._commander.feed(stamp and self._node.now() - stamp, self._asked_at, self._timeout)
            on_request()

        self._node.defer(lambda: self.beat(stop=True))
        self._node.listen(self._kind, "cmd_vel_in", take, NEWEST)

    def lapse(self) -> str | None:
        """Why `request` is too old to be passed on, or None."""
        return self._commander.lapse(time.monotonic(), self._timeout)

    def driving(self, measured: Sequence[float]) -> Driving:
        """What is asked of the robot and sent to it now, beside its `measured` twist."""
        now, still = time.monotonic(), [0.0] * 3
        asked = self.request[PLANAR].tolist() if now - self._asked_at < _OBEYED else still
        sent = self.sent[PLANAR].tolist() if now - self._sent_at < _OBEYED else still
        return Driving(asked, sent, measured)

    def send(self, command: Array) -> None:
        """Publish `command`, or a zero once the request has lapsed, or nothing after that."""
        self._commander.tick(time.monotonic(), self._timeout)
        self.sent, self._sent_at = np.zeros(6) if self.lapse() else command, time.monotonic()
        if self._commander.gone(self._sent_at, self._timeout):
            return
        message = self._kind()
        twist, numbers = twist_of(message), self.sent.tolist()
        twist.linear.x, twist.linear.y, twist.linear.z = numbers[:3]
        twist.angular.x, twist.angular.y, twist.angular.z = numbers[3:]
        if message is not twist:
            # Only a zero is ours. All else keeps its age, for the base's own timeout.
            stamp = self._header.stamp if self.sent.any() else self._node.get_clock().now().to_msg()
            message.header = Header(stamp=stamp, frame_id=self._header.frame_id)
        self._commands.publish(message)

    def beat(self, stop: bool) -> None:
        """Publish the lock, and a zero if it is set or the request has lapsed."""
        self._commander.tick(time.monotonic(), self._timeout)
        if stop or self.lapse():
            self.send(np.zeros(6))
        self._stops.publish(Bool(data=stop))

    def mismatch(self) -> str | None:
        """What to do, if commands come in the other type and so are never heard."""
        for source in self._node.get_publishers_info_by_topic("cmd_vel_in"):
            if not source.topic_type.endswith("/" + self._kind.__name__):
                return f"cmd_vel_in carries {source.topic_type}: check stamped_cmd_vel"
        return None

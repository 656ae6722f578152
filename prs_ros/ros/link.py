"""Connects the guard's or the monitor's `Inputs` to ROS: subscribe, call, publish."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import rclpy
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs import msg as sensor_msgs
from std_msgs.msg import Bool, Header

from prs_ros.core.errors import PrsError
from prs_ros.ros.commands import command_type, twist_of
from prs_ros.ros.managed_node import ManagedNode, Status
from prs_ros.ros.topics import LATCHED, NEWEST, arrivals, resolve, waiting
from prs_ros.ros.wiring import Wiring
from prs_ros.runtime.inputs import Inputs
from prs_ros.runtime.sources.odometry import OdometrySource

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # The wheels lack it.
    TFMessage = None

Receive = Callable[[str, Any, float, float], object]
"""Takes a topic, its message, and the ROS time and the steady time of its arrival."""

_LINGER = 0.2  # s
_BUSY = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_SHARED = QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT)  # Frames share a topic.
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Link:
    """Make it on configuration, and `open` it on activation.

    The odometry and TF are busy, and no message of theirs needs an answer. So they wake nobody, and
    are read before each other message and each beat.
    """

    def __init__(self, node: ManagedNode[Any]) -> None:
        if node.resolve_topic_name("cmd_vel_in") == node.resolve_topic_name("cmd_vel"):
            raise PrsError("cmd_vel_in and cmd_vel are one topic; remap them to two.")
        self._node, self._stops = node, node.create_publisher(Bool, "prs/stop", 10)
        self._kind: Any = None
        self._commands: Any = None
        self._requests: Any = None
        self._listener: Any = None
        if topic := getattr(node.settings, "applied_topic", ""):
            resolve(node, topic, "give applied_topic one such as cmd_vel")
        if "stamped_cmd_vel" in node.settings.given:
            self._advertise(command_type(node.settings.stamped_cmd_vel))
        node.defer(lambda: self._advertise(None))
        node.defer(lambda: node.destroy_publisher(self._stops))
        # DDS drops what a reader has not yet taken when its writer goes, and that is the last stop.
        node.defer(lambda: time.sleep(_LINGER))

    def open(
        self,
        inputs: Inputs[OdometrySource],
        receive: Receive,
        more: Mapping[str, tuple[Any, QoSProfile]] | None = None,
        after: Callable[[], object] = lambda: None,
    ) -> None:
        """Deliver the topics of `inputs` and `more` until deactivation, which sends a last stop.

        `after` is called once a message's answer has been published.
        """
        node, self._inputs, self._receive, self._after = self._node, inputs, receive, after
        self._wiring, self._steady = Wiring(node, inputs), -math.inf
        self._polled = {"odom": node.listen(Odometry, "odom", None, _BUSY)}
        node.defer(self._close)
        costmap = OccupancyGrid, NEWEST if node.settings.costmap_timeout else LATCHED
        for topic, (kind, qos) in {"costmap": costmap, **(more or {})}.items():
            self._wiring.reads(topic, node.listen(kind, topic, partial(self.deliver, topic), qos))
        for each in inputs.sensors:
            self._listen_to_sensor(each.topic, getattr(sensor_msgs, each.kind.kind))
        if TFMessage:
            node.listen(TFMessage, "/tf_static", partial(self.deliver, "tf_static"), _STATIC)
        self._wiring.reads("odom", self._polled["odom"])
        self._connect()

    def catch_up(self) -> tuple[float, float]:
        """Deliver what has waited, each message at its own time. Returns ROS and steady time."""
        waited = [
            (came, topic, message)
            for topic, subscription in self._polled.items()
            for came, message in arrivals(subscription)
        ]
        wall, now, steady = time.time(), self._node.now(), time.monotonic()
        simulated = self._node.get_clock().ros_time_is_active
        for came, topic, message in sorted(waited, key=lambda each: each[0]):
            ago = min(max(wall - came, 0.0), steady - self._steady) if came else 0.0
            self._receive(topic, message, now - (0.0 if simulated else ago), steady - ago)
        self._steady = steady
        return now, steady

    def deliver(self, topic: str, *messages: Any) -> None:
        """Hand over messages that have just come, and publish what follows from them."""
        now, steady = self.catch_up()
        for message in messages:
            self._receive(topic, message, now, steady)
        self._publish()
        self._after()

    def beat(self, stop: bool) -> None:
        """Publish a command that is due and the lock, and look after the connections."""
        self._publish()
        self._stops.publish(Bool(data=stop))
        if self._wiring.watch(self._steady) or not self._requests:
            self._connect()
        if self._inputs.context.transforms.wanted and TFMessage and "tf" not in self._polled:
            self._polled["tf"] = self._node.listen(TFMessage, "/tf", None, _BUSY)

    def status(self, level: bytes, words: Sequence[str], values: Mapping[str, object]) -> Status:
        """The node's status, with all that is wrong with its wiring."""
        problems = self._wiring.problems(self._commands)
        if self._inputs.context.transforms.wanted and not TFMessage:
            words = [*words, "TF cannot be read: install tf2_msgs"]
        level = max([level, *(each for each, _ in problems)])
        return Status(level, "; ".join([*words, *(text for _, text in problems)]), values)

    def _listen_to_sensor(self, topic: str, kind: Any) -> None:
        def take(first: Any) -> None:
            newest = {each.header.frame_id: each for each in (first, *waiting(subscription))}
            self.deliver(topic, *newest.values())

        subscription = self._node.listen(kind, topic, take, _SHARED)
        self._wiring.reads(topic, subscription)

    def _connect(self) -> None:
        """A recorder keeps the first type that it sees, so none is offered until it is known."""
        node = self._node
        if "stamped_cmd_vel" not in node.settings.given:
            stamped = self._wiring.stamped()
            if stamped is not None and command_type(stamped) is not self._kind:
                self._unsubscribe()
                self._advertise(command_type(stamped))
        if self._kind and not self._requests:
            take = partial(self.deliver, "cmd_vel_in")
            self._requests = node.create_subscription(self._kind, "cmd_vel_in", take, NEWEST)
            self._wiring.reads("cmd_vel_in", self._requests)
            if topic := getattr(node.settings, "applied_topic", ""):
                self._listen_to_base(topic)

    def _listen_to_base(self, topic: str) -> None:
        """By a node of its own: ours would remap `cmd_vel` to its output, and hear itself."""
        self._listener = rclpy.create_node(
            f"_{self._node.get_name()}_applied",
            namespace=self._node.get_namespace(),
            context=self._node.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._polled[topic] = self._listener.create_subscription(
            self._kind, topic, lambda _: None, _BUSY
        )

    def _advertise(self, kind: Any) -> None:
        if self._commands:
            self._node.destroy_publisher(self._commands)
        self._kind, self._commands = kind, kind and self._node.create_publisher(kind, "cmd_vel", 10)

    def _unsubscribe(self) -> None:
        if self._requests:
            self._node.destroy_subscription(self._requests)
        if self._listener:
            del self._polled[self._node.settings.applied_topic]
            self._listener.destroy_node()
        self._requests = self._listener = None

    def _close(self) -> None:
        self._inputs.context.clock.advance(self._node.now(), time.monotonic())
        self._inputs.gate.send(np.zeros(6))
        self._publish()
        self._stops.publish(Bool(data=True))
        self._unsubscribe()

    def _publish(self) -> None:
        gate = self._inputs.gate
        if not (gate.due and self._kind):
            return
        gate.due, message = False, self._kind()
        twist, numbers = twist_of(message), gate.sent.tolist()
        twist.linear.x, twist.linear.y, twist.linear.z = numbers[:3]
        twist.angular.x, twist.angular.y, twist.angular.z = numbers[3:]
        if message is not twist:
            # Only a zero is ours. All else keeps its age, for the base's own timeout.
            header = gate.header or Header()
            stamp = header.stamp if any(numbers) else self._node.get_clock().now().to_msg()
            message.header = Header(stamp=stamp, frame_id=header.frame_id)
        self._commands.publish(message)

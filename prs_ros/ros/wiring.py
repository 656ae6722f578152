"""Whether a node's commands really reach the base, and its inputs really reach it."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Iterator
from typing import Any

from rclpy.duration import Duration, Infinite
from rclpy.qos import QoSCompatibility, qos_check_compatible

from prs_ros.ros.managed_node import ERROR, WARN, ManagedNode
from prs_ros.runtime.inputs import Inputs
from prs_ros.runtime.sources.odometry import OdometrySource
from prs_ros.safety.watchdog import in_motion

_COMMANDS = {"geometry_msgs/msg/Twist": False, "geometry_msgs/msg/TwistStamped": True}
# Hidden nodes, such as those of `ros2 topic`, and others that drive no motors.
_ONLOOKERS = re.compile(r"_|rosbag2_|rviz|foxglove|(reachability|logger)_node")
_SURVEY = 1.0  # s between two looks at the graph
_DISCOVERY = 3.0  # s in which DDS finds a node's neighbours
_BRAKING = 2.0  # s in which any brakes take off a good part of the speed
_KEPT_SPEED = 0.8


class Wiring:
    """Each problem comes with the line that mends it."""

    def __init__(self, node: ManagedNode[Any], inputs: Inputs[OdometrySource]) -> None:
        self._node, self._inputs = node, inputs
        self._subscriptions: dict[str, Any] = {}
        self._since, self._surveyed, self._steady = math.inf, -math.inf, -math.inf
        self._braking: tuple[float, float] | None = None
        self._disobeys = False

    def reads(self, topic: str, subscription: Any) -> None:
        """Check this subscription too."""
        self._subscriptions[topic] = subscription

    def stamped(self) -> bool | None:
        """Whether the commands are `TwistStamped`, by their senders or else by their readers."""
        for ends in (self._senders("cmd_vel_in"), self._readers("cmd_vel")):
            kinds = {_COMMANDS[end.topic_type] for end in ends if end.topic_type in _COMMANDS}
            if kinds:
                return kinds.pop() if len(kinds) == 1 else self._now_stamped()
        return None

    def watch(self, steady: float) -> bool:
        """Follow whether the robot obeys its zeros. True when the graph is due another look."""
        self._since, self._steady = min(self._since, steady), steady
        gate, twist = self._inputs.gate, self._inputs.odometry.twist
        speed = math.hypot(*twist)
        # Without a request the robot may well be another commander's.
        refused = in_motion(gate.driving(None).asked) and not gate.sent.any()
        if not (refused and in_motion(twist) and self._inputs.odometry.follows):
            self._braking, self._disobeys = None, False
        elif not self._braking or steady - self._braking[0] > _BRAKING:
            self._disobeys = bool(self._braking and speed > _KEPT_SPEED * self._braking[1])
            self._braking = steady, speed
        if due := steady - self._surveyed >= _SURVEY:
            self._surveyed = steady
        return due

    def problems(self, output: Any) -> list[tuple[bytes, str]]:
        """The level and the words of each, given the publisher of the commands, if any."""
        found = [(ERROR, text) for topic in self._subscriptions for text in self._unheard(topic)]
        if output:
            found += self._of_output(output)
        if self._disobeys:
            problem = "the robot keeps moving against the zeros on"
            found.append((ERROR, f"{problem} {self._name('cmd_vel')}: {self._reroute()}"))
        return list(dict.fromkeys(found))

    def _unheard(self, topic: str) -> Iterator[str]:
        subscription, name = self._subscriptions[topic], self._name(topic)
        for end in self._senders(topic):
            if end.topic_type != (wanted := _type_name(subscription.msg_type)):
                fix = f"publish {wanted} there, or remap it with -r {topic}:=TOPIC"
                if topic == "cmd_vel_in" and end.topic_type in _COMMANDS:
                    fix = f"set stamped_cmd_vel:={str(_COMMANDS[end.topic_type]).lower()}"
                yield f"{name} carries {end.topic_type} from {_who(end)}: {fix}"
            elif why := _incompatible(end.qos_profile, subscription.qos_profile):
                latched = topic == "costmap" and not self._node.settings.costmap_timeout
                fix = "set costmap_timeout:=2.0" if latched else "give it the default QoS"
                yield f"the QoS of {_who(end)} on {name} does not match ({why}): {fix}"

    def _of_output(self, output: Any) -> Iterator[tuple[bytes, str]]:
        name, ours = self._name("cmd_vel"), _type_name(output.msg_type)
        readers = self._readers("cmd_vel")
        for end in readers:
            if end.topic_type != ours:
                theirs = str(_COMMANDS.get(end.topic_type, False)).lower()
                fix = f"set stamped_cmd_vel:={theirs}, and enable_stamped_cmd_vel: {theirs} in Nav2"
                yield ERROR, f"{_who(end)} reads {name} as {end.topic_type}, not {ours}: {fix}"
            elif why := _incompatible(output.qos_profile, end.qos_profile):
                fix = "subscribe with durability: volatile and no deadline"
                yield ERROR, f"the QoS of {_who(end)} on {name} does not match ({why}): {fix}"
        # A node that gets no commands may be there for its lock alone.
        if not readers and self._senders("cmd_vel_in") and self._steady - self._since > _DISCOVERY:
            yield ERROR, f"nobody reads {name}: {self._reroute()}"
        for end in self._senders("cmd_vel"):
            fix = f"start it with -r {name}:={self._name('cmd_vel_in')}"
            yield WARN, f"{_who(end)} also publishes on {name}, unchecked: {fix}"

    def _reroute(self) -> str:
        source, output = self._name("cmd_vel_in"), self._name("cmd_vel")
        if bypassing := self._readers("cmd_vel_in"):
            return f"{_who(bypassing[0])} reads the requests; start it with -r {source}:={output}"
        return "start this node with -r cmd_vel:=TOPIC, the topic that the base obeys"

    def _now_stamped(self) -> bool:
        """With neighbours of both types, stay as we are."""
        subscription = self._subscriptions.get("cmd_vel_in")
        return bool(subscription and _COMMANDS[_type_name(subscription.msg_type)])

    def _senders(self, topic: str) -> list[Any]:
        return self._others(self._node.get_publishers_info_by_topic(topic))

    def _readers(self, topic: str) -> list[Any]:
        ends = self._others(self._node.get_subscriptions_info_by_topic(topic))
        return [end for end in ends if not _ONLOOKERS.match(end.node_name)]

    def _others(self, ends: list[Any]) -> list[Any]:
        return [end for end in ends if _who(end) != self._node.get_fully_qualified_name()]

    def _name(self, topic: str) -> str:
        return str(self._node.resolve_topic_name(topic))


def _who(end: Any) -> str:
    return f"{end.node_namespace.rstrip('/')}/{end.node_name}"


def _type_name(kind: Any) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def _as_asked(qos: Any) -> Any:
    """Discovery reports an unset duration as endless, which the check would take for a demand."""
    qos = copy.copy(qos)
    for name in ("deadline", "liveliness_lease_duration"):
        if getattr(qos, name) == Infinite:
            setattr(qos, name, Duration())
    return qos


def _incompatible(publisher: Any, subscriber: Any) -> str:
    verdict, why = qos_check_compatible(_as_asked(publisher), _as_asked(subscriber))
    return (
        str(why).removeprefix("ERROR: ").rstrip("; ") if verdict == QoSCompatibility.ERROR else ""
    )

"""Reading topics: everything that waits on one, and topics whose type only a publisher can tell."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from prs_ros.core.errors import PrsError
from prs_ros.logs.environment import EnvironmentSource
from prs_ros.ros.managed_node import ManagedNode

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Best effort hears every kind of publisher, and a depth of one never works off a backlog."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

BACKLOG = 1000
"""Messages that ride out a stall with no hole in the history. They are then read in one go."""

_DISCOVERY_RATE = 5.0


def waiting(subscription: Any) -> Iterator[Any]:
    """Take the messages that wait. The executor would hand over just one for each of its turns."""
    return (message for _, message in arrivals(subscription))


def arrivals(subscription: Any) -> Iterator[tuple[float, Any]]:
    """As `waiting`, each with the wall time at which it came; 0 where DDS does not tell."""
    for _ in range(subscription.qos_profile.depth):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            return
        yield 1e-9 * taken[1].get("received_timestamp", 0), taken[0]


def resolve(node: ManagedNode[Any], topic: str, fix: str = "give one such as scan") -> str:
    """The full name, to show or compare. Never subscribe to it: ROS would remap it once more."""
    try:
        return str(node.resolve_topic_name(topic))
    except RuntimeError:
        raise PrsError(f"{topic!r} is no topic name; {fix}.") from None


class AnyTopic:
    """Subscribes once a publisher has shown the topic's type, which must be among any `kinds`.

    With `rare`, no message is lost if the publishers are reliable. Without `timer`, the owner
    calls `discover`.
    """

    def __init__(
        self,
        node: ManagedNode[Any],
        topic: str,
        callback: Callable[[Any], None],
        kinds: Sequence[Any] = (),
        rare: bool = False,
        timer: bool = True,
        depth: int = 1,
    ) -> None:
        self._node, self._topic, self._callback = node, topic, callback
        self._kinds, self._rare, self._depth = kinds, rare, depth
        self.subscription: Any = None
        self.fault: str | None = None
        """Why the topic cannot be read, if so."""
        if timer:
            node.repeat(lambda: _DISCOVERY_RATE, self.discover)

    def discover(self) -> None:
        """Subscribe, if the type has become known."""
        if self.subscription:
            return
        self.fault = None
        if not (publishers := self._node.get_publishers_info_by_topic(self._topic)):
            return
        module, _, name = publishers[0].topic_type.replace("/", ".").rpartition(".")
        problem = f"{resolve(self._node, self._topic)} has the type {module}.{name}"
        if self._kinds and name not in (names := [kind.__name__ for kind in self._kinds]):
            self.fault = f"{problem}; publish {' or '.join(names)}"
            return
        try:
            message_type = getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError):
            self.fault = f"{problem}; install its package."
            return
        qos, offers = QoSProfile(depth=self._depth), [each.qos_profile for each in publishers]
        if latched := all(each.durability == LATCHED.durability for each in offers):
            qos.durability = LATCHED.durability
        if not ((latched or self._rare) and all(o.reliability == qos.reliability for o in offers)):
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        self.subscription = self._node.listen(message_type, self._topic, self._callback, qos)


class TopicFields:
    """The newest value of each source, from topics of any type."""

    def __init__(self, node: ManagedNode[Any], sources: Sequence[EnvironmentSource]) -> None:
        self._sources = sources
        self._values = [math.nan] * len(sources)
        self._topics: dict[str, AnyTopic] = {}
        for source in sources:
            if (topic := source.topic or "") not in self._topics:
                resolve(node, topic, f"give {source.name} a source such as {source.name}=wind:data")
                read = partial(self._read, topic)
                self._topics[topic] = AnyTopic(node, topic, read, depth=BACKLOG)
        self._stamped: dict[tuple[int, int], dict[int, float]] = {}
        self._faults: dict[str, str] = {}
        self._heard: set[str] = set()

    def values(self, stamp: Any = None) -> list[float]:
        """One value for each source: that with this very `stamp`, else the newest, else NaN."""
        for name, topic in self._topics.items():
            for message in waiting(topic.subscription) if topic.subscription else ():
                self._read(name, message)
        matched = self._stamped.get((stamp.sec, stamp.nanosec), {}) if stamp else {}
        return [matched.get(index, newest) for index, newest in enumerate(self._values)]

    def silent(self) -> list[bool]:
        """For each source, whether its topic has yet to be heard."""
        return [source.topic not in self._heard for source in self._sources]

    def fault(self) -> str | None:
        """Why a topic cannot be read, if so."""
        faults = *(topic.fault for topic in self._topics.values()), *self._faults.values()
        return next(filter(None, faults), None)

    def _read(self, topic: str, message: Any) -> None:
        self._heard.add(topic)
        stamp = getattr(getattr(message, "header", None), "stamp", None)
        kept: dict[int, float] = {}
        if stamp and (stamp.sec or stamp.nanosec):
            kept = self._stamped.setdefault((stamp.sec, stamp.nanosec), kept)
            if len(self._stamped) > BACKLOG:
                del self._stamped[next(iter(self._stamped))]
        for index, source in enumerate(self._sources):
            if source.topic == topic:
                try:
                    self._values[index] = kept[index] = source.read(message)
                except PrsError as error:
                    self._faults[topic] = str(error)

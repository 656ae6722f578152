"""Reading topics: everything that waits on one, and the newest value of a field of any type."""

from __future__ import annotations

import importlib
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from prs_ros.core.errors import PrsError
from prs_ros.logs.environment import EnvironmentSource
from prs_ros.ros.managed_node import ManagedNode

_DISCOVERY_RATE = 5.0


def waiting(subscription: Any) -> Iterator[Any]:
    """Take the messages that wait. The executor would hand over just one for each of its turns."""
    for _ in range(subscription.qos_profile.depth):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            return
        yield taken[0]


class TopicFields:
    """The newest value of each source. A topic's type is learned from its first publisher."""

    def __init__(self, node: ManagedNode[Any], sources: Sequence[EnvironmentSource]) -> None:
        self._node = node
        self._sources = sources
        self._values = [math.nan] * len(sources)
        self._topics = [_resolve(node, source) for source in sources]
        self._subscriptions: dict[str, Any] = {}
        self._faults: dict[str, str] = {}
        self._heard: set[str] = set()
        if sources:
            node.repeat(lambda: _DISCOVERY_RATE, self._discover)

    def values(self) -> list[float]:
        """One value for each source; NaN where none has come yet."""
        for topic, subscription in self._subscriptions.items():
            for message in waiting(subscription):
                self._read(topic, message)
        return list(self._values)

    def silent(self) -> list[bool]:
        """For each source, whether its topic has yet to be heard."""
        return [topic not in self._heard for topic in self._topics]

    def fault(self) -> str | None:
        """Why a topic cannot be read, if so."""
        return next(iter(self._faults.values()), None)

    def _discover(self) -> None:
        for topic in set(self._topics) - set(self._subscriptions):
            if publishers := self._node.get_publishers_info_by_topic(topic):
                self._subscribe(topic, publishers)

    def _subscribe(self, topic: str, publishers: Sequence[Any]) -> None:
        module, _, name = publishers[0].topic_type.replace("/", ".").rpartition(".")
        try:
            message_type = getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError):
            self._faults[topic] = f"{topic} has the type {module}.{name}; install its package."
            return
        qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        latched = DurabilityPolicy.TRANSIENT_LOCAL
        if all(each.qos_profile.durability == latched for each in publishers):
            qos.durability, qos.reliability = latched, publishers[0].qos_profile.reliability
        read = partial(self._read, topic)
        self._subscriptions[topic] = self._node.listen(message_type, topic, read, qos)

    def _read(self, topic: str, message: Any) -> None:
        self._heard.add(topic)
        for index, source in enumerate(self._sources):
            if self._topics[index] == topic:
                try:
                    self._values[index] = source.read(message)
                except PrsError as error:
                    self._faults[topic] = str(error)


def _resolve(node: ManagedNode[Any], source: EnvironmentSource) -> str:
    try:
        return str(node.resolve_topic_name(source.topic))
    except RuntimeError:
        raise PrsError(
            f"{source.topic!r} is no topic name; give {source.name} a source such as "
            f"{source.name}=wind:data."
        ) from None

"""The `odom` topic as clean rows at a fixed step, as the log readers would give them."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header

from prs_ros.logs.cleaning.breaks import DROPS
from prs_ros.logs.cleaning.stream import Row, Stream
from prs_ros.logs.samples import TWIST_FRAMES, sample_from_message, seconds
from prs_ros.ros.environment import Environment, live_sources
from prs_ros.ros.managed_node import ManagedNode
from prs_ros.ros.messages import to_stamp
from prs_ros.ros.topics import BACKLOG, waiting
from prs_ros.runtime.parameters import NodeSettings, parameter

_SILENT_SECONDS = 3.0  # Discovery alone may take two.
_SAME_SECONDS = 1e-4


@dataclass(frozen=True)
class OdometrySettings(NodeSettings):
    """The parameters of the nodes that read `odom`."""

    environment: tuple[str, ...] = parameter(
        (), "Environment variables, each `NAME=TOPIC:FIELD` or just `NAME`."
    )
    reliable: bool = parameter(False, "Subscribe to `odom` reliably, which MAVROS cannot serve.")
    twist_frame: str = parameter("body", "Frame of the odometry's twist.", choices=TWIST_FRAMES)
    max_gap: float = parameter(0.0, "Longest pause in an episode (s); 0 follows the rate.", low=0)
    max_jump: float = parameter(0.0, "Longest move in one message (m); 0 follows the robot.", low=0)

    def __post_init__(self) -> None:
        live_sources(self.environment)

    @property
    def environment_names(self) -> tuple[str, ...]:
        """The names of the variables in `environment`."""
        return tuple(source.name for source in live_sources(self.environment))


class OdometryFeed:
    """Hands `on_rows` all the rows that are new, each time that there are any."""

    def __init__(
        self,
        node: ManagedNode[Any],
        stream: Stream,
        environment: Environment,
        on_rows: Callable[[Sequence[Row]], None],
    ) -> None:
        self._node, self._stream, self._environment = node, stream, environment
        self._on_rows = on_rows
        self._newest = Header()
        self._messages, self._heard = 0, time.monotonic()
        policy = ReliabilityPolicy["RELIABLE" if node.settings.reliable else "BEST_EFFORT"]
        qos = QoSProfile(depth=BACKLOG, reliability=policy)
        self._subscription = node.listen(Odometry, "odom", self._receive, qos)

    def header(self, row: Row) -> Header:
        """The frame and stamp of the newest row."""
        # Seconds in a float lose the last digits of a stamp, and subscribers match on those.
        same = abs(row.time - seconds(self._newest.stamp)) < _SAME_SECONDS
        stamp = self._newest.stamp if same else to_stamp(row.time)
        return Header(stamp=stamp, frame_id=self._newest.frame_id)

    def problem(self) -> str | None:
        """What is wrong with the input, if anything."""
        topic = self._subscription.topic_name
        silence = time.monotonic() - self._heard
        if silence > _SILENT_SECONDS:
            if not self._node.count_publishers(topic):
                fix = "nothing publishes it; remap odom"
            elif self._node.settings.reliable:
                fix = "if its publisher is best-effort, set reliable to false"
            else:
                fix = "check that its publisher runs and sends nav_msgs/Odometry"
            return f"no odometry on {topic} for {silence:.0f} s: {fix}"
        if problem := self._environment.problem():
            return problem
        if self._stream.verdict in DROPS:
            return f"dropping odometry {self._stream.verdict.value}"
        return self._stream.warning

    def figures(self) -> dict[str, object]:
        """Counts for the diagnostics."""
        cleaning = "; ".join(self._stream.notes) or "nothing"
        return {"messages": self._messages, "cleaning": cleaning, **self._environment.figures()}

    def _receive(self, first: Odometry) -> None:
        self._heard = time.monotonic()
        rows: list[Row] = []
        for message in (first, *waiting(self._subscription)):
            self._messages += 1
            sample = sample_from_message(message, self._node.settings.twist_frame)
            if not sample.time:  # A driver that leaves the stamp unset.
                sample = sample._replace(time=self._node.now())
            environment = self._environment.values(message.header.stamp).tolist()
            if completed := self._stream.push(sample, environment):
                rows += completed
                self._newest = message.header
        if rows:
            self._on_rows(rows)

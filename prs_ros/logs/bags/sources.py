"""The kinds of message that say where a robot is. Each collects a topic and gives its samples."""

from __future__ import annotations

import math
from array import array
from typing import Any, Protocol

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.autopilots import px4, px4_messages
from prs_ros.logs.bags.transforms import FrameTree
from prs_ros.logs.geodesy import to_local
from prs_ros.logs.log import RawLog, ReadOptions
from prs_ros.logs.samples import STATE_NAMES, sample_from_message, seconds

ODOMETRY, FIX = "nav_msgs/msg/Odometry", "sensor_msgs/msg/NavSatFix"
TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
POSES = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
)
RANKS = ((ODOMETRY,), *((kind,) for kind in px4_messages.TYPES), (*POSES, *TF), (FIX,))
"""The types that hold a position, best first."""


class Source(Protocol):
    """Collects one topic."""

    topics: tuple[str, ...]
    """The topic, and any other that it needs."""

    def push(self, topic: str, place: int, received: float, message: Any) -> None:
        """Take the message that has this place in the bag, and this receive time."""

    def finish(self) -> tuple[RawLog, Array]:
        """The samples at their own stamps, and the place and the receive time of each."""


def source_for(topic: str, kind: str, options: ReadOptions) -> Source:
    """The collector for a topic of one of the types in `RANKS`."""
    if kind in TF:
        return _Transforms(topic, options)
    collector = _Px4 if kind in px4_messages.TYPES else _Fixes if kind == FIX else _Poses
    return collector(topic, kind, options)


class _Messages:
    """A source in which each message is a sample: a row of its stamp and other numbers."""

    def __init__(self, topic: str, kind: str, options: ReadOptions) -> None:
        self.topics: tuple[str, ...] = (topic,)
        self._note = f"took {topic} ({kind.rpartition('/')[2]})"
        self._options = options
        self._numbers, self._count = array("d"), 0

    def push(self, topic: str, place: int, received: float, message: Any) -> None:
        self._numbers.extend((place, received, *self._row(message)))
        self._count += 1

    def finish(self) -> tuple[RawLog, Array]:
        if not self._count:
            raise PrsError(
                f"no message on {self.topics[0]} can be read; choose another with --topic."
            )
        table = np.array(self._numbers).reshape(self._count, -1)
        raw = self._samples(table[:, 2], table[:, 3:].T)
        raw.notes.insert(0, self._note)
        return raw, table[:, :2]

    def _row(self, message: Any) -> tuple[float, ...]:
        raise NotImplementedError

    def _samples(self, stamps: Array, columns: Array) -> RawLog:
        raise NotImplementedError


class _Poses(_Messages):
    def __init__(self, topic: str, kind: str, options: ReadOptions) -> None:
        super().__init__(topic, kind, options)
        self._origins: dict[tuple[str, str], int] = {}

    def _row(self, message: Any) -> tuple[float, ...]:
        sample = sample_from_message(message, self._options.twist_frame or "body")
        frames = sample.frame, getattr(message, "child_frame_id", "")
        return *sample[:-1], self._origins.setdefault(frames, len(self._origins))

    def _samples(self, stamps: Array, columns: Array) -> RawLog:
        states = dict(zip(STATE_NAMES, columns[:-1], strict=True))
        return RawLog(stamps, states, origins=columns[-1].astype(int))


class _Fixes(_Messages):
    def _row(self, message: Any) -> tuple[float, ...]:
        # Since Jazzy the status is -2, unknown, where a driver leaves it unset. -1 is no fix.
        latitude = math.nan if message.status.status == -1 else message.latitude
        return seconds(message.header.stamp), latitude, message.longitude, message.altitude

    def _samples(self, stamps: Array, columns: Array) -> RawLog:
        notes: list[str] = []
        return RawLog(stamps, to_local(columns[0], columns[1], columns[2], notes), notes)


class _Px4(_Messages):
    def __init__(self, topic: str, kind: str, options: ReadOptions) -> None:
        super().__init__(topic, kind, options)
        self._fields: dict[str, tuple[str, int | None]] = {}

    def _row(self, message: Any) -> tuple[float, ...]:
        if not self._fields:
            for field in px4.FIELDS:
                name, _, item = field.rstrip("]").partition("[")
                if hasattr(message, name):
                    self._fields[field] = name, int(item) if item else None
            if not px4.is_estimate(self._fields):
                raise TypeError("the message has no position")
        values = ((getattr(message, name), item) for name, item in self._fields.values())
        return message.timestamp / 1e6, *(v if item is None else v[item] for v, item in values)

    def _samples(self, stamps: Array, columns: Array) -> RawLog:
        return px4.from_estimate(stamps, dict(zip(self._fields, columns, strict=True)))


class _Transforms:
    def __init__(self, topic: str, options: ReadOptions) -> None:
        self.topics: tuple[str, ...] = (topic, f"{topic}_static")
        self._frames, self._tree = options.frames, FrameTree()

    def push(self, topic: str, place: int, received: float, message: Any) -> None:
        self._tree.push(place, received, message.transforms, static=topic != self.topics[0])

    def finish(self) -> tuple[RawLog, Array]:
        fixed, robot = (frame.lstrip("/") for frame in self._frames or self._tree.choose())
        table = self._tree.follow(fixed, robot)
        states = dict(zip(("x", "y", "z", "yaw"), table[:, 3:].T, strict=True))
        note = f"took {self.topics[0]}, from {fixed} to {robot}"
        return RawLog(table[:, 2], states, [note]), table[:, :2]

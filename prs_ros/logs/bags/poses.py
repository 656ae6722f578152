"""The robot's poses in a bag, with environment variables from its other topics."""

from __future__ import annotations

from array import array
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Progress
from prs_ros.logs.bags.topics import Bag
from prs_ros.logs.bags.transforms import FrameFollower
from prs_ros.logs.environment import EXAMPLE, latest
from prs_ros.logs.log import RawLog, ReadOptions
from prs_ros.logs.samples import STATE_NAMES, sample_from_message
from prs_ros.logs.tables.columns import listed
from prs_ros.logs.tables.times import stamps_or_receipts

ODOMETRY = "nav_msgs/msg/Odometry"
TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
POSES = (
    ODOMETRY,
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
    *TF,
)


def read_bag(path: Path, options: ReadOptions, progress: Progress) -> RawLog:
    """Read a ROS 1 or ROS 2 bag."""
    with ExitStack() as stack:
        bag = Bag(path, stack, progress)
        if not bag.topics:
            state = "is damaged before its first message" if bag.damaged else "holds no messages"
            raise PrsError(f"the bag {state}; use another recording.")
        topic = _pose_topic(bag.topics, options)
        limits.ROWS.check(bag.topics[topic][1])
        raw = _collect(bag, topic, options)
    raw.notes += bag.notes
    if not len(raw.times):
        raise PrsError(f"no message on {topic} can be read; choose another with --topic.")
    return raw


def _pose_topic(topics: Mapping[str, tuple[str, int]], options: ReadOptions) -> str:
    """The topic asked for, else the only Odometry, else the only topic with poses."""
    poses = [name for name, (kind, _) in topics.items() if kind in POSES]
    poses = [name for name in poses if not name.endswith("tf_static")]
    if not poses:
        raise PrsError(
            f"there is no Odometry, pose or TF topic, only {_described(topics, topics)}; "
            "record the robot's odometry."
        )
    if options.frames:
        poses = [name for name in poses if topics[name][0] in TF]
        if not poses:
            raise PrsError("there is no TF topic; leave --frames out.")
    if options.topic:
        chosen = [name for name in poses if _same(name, options.topic)]
    else:
        chosen = [name for name in poses if topics[name][0] == ODOMETRY] or poses
    if len(chosen) != 1:
        problem = f"{options.topic} has no poses" if options.topic else "several topics have poses"
        raise PrsError(f"{problem}; choose with --topic among {_described(topics, poses)}.")
    return chosen[0]


def _collect(bag: Bag, topic: str, options: ReadOptions) -> RawLog:
    topics, sources = bag.topics, {}
    for source in options.sources:
        if not (found := [name for name in topics if _same(name, source.topic or "")]):
            raise PrsError(
                f"give {source.name} a topic and a field with --environment, as in {EXAMPLE}. "
                f"The bag has {_described(topics, topics)}."
            )
        sources[source] = found[0]
    follower = FrameFollower(options.frames) if topics[topic][0] in TF else None
    static = f"{topic}_static" if follower else topic
    # Each row starts with its message's place in the bag and its receive time.
    poses, values = array("d"), {source: array("d") for source in sources}
    origins: dict[tuple[str, str], int] = {}
    messages = bag.messages({topic, static, *sources.values()})
    for place, (name, received, message) in enumerate(messages):
        for source, series in values.items():
            if sources[source] == name:
                series.extend((place, received, source.read(message)))
        if name not in (topic, static):
            continue
        try:
            if follower:
                samples = follower.push(message.transforms, static=name != topic)
            else:
                samples = [sample_from_message(message, options.twist_frame or "body")]
        except (AttributeError, TypeError) as error:
            raise PrsError(
                f"the type of {name} lacks its standard fields; choose another with --topic."
            ) from error
        for sample in samples:
            frames = sample.frame, getattr(message, "child_frame_id", "")
            poses.extend((place, received, origins.setdefault(frames, len(origins)), *sample[:-1]))
    notes = [f"took {topic} ({topics[topic][0].rpartition('/')[2]})"]
    if follower:
        follower.check()
        notes = ["took {}, from {} to {}".format(topic, *follower.frames)]
    table = np.array(poses).reshape(-1, 4 + len(STATE_NAMES))
    columns: dict[str, Array] = dict(zip(STATE_NAMES, table[:, 4:].T, strict=True))
    for source, series in values.items():
        columns[source.name] = _align(np.array(series).reshape(-1, 3), table)
    times = stamps_or_receipts(table[:, 3], table[:, 1], notes)
    return RawLog(times, columns, notes, origins=table[:, 2].astype(int))


def _align(series: Array, poses: Array) -> Array:
    """The value that had last arrived when each pose did, as a live node would hold it.

    Header stamps cannot serve: a Twist has none. Where the recorder's clock was reset, receive
    times cannot either, and the order in the file decides.
    """
    clock = int(all(np.all(np.diff(table[:, 1]) > -1.0) for table in (series, poses)))
    return latest(series[:, clock], series[:, 2], poses[:, clock])


def _same(topic: str, other: str) -> bool:
    return topic.strip("/") == other.strip("/")


def _described(topics: Mapping[str, tuple[str, int]], names: Collection[str]) -> str:
    return listed(f"{n} ({topics[n][0].rpartition('/')[2]}, {topics[n][1]:,})" for n in names)

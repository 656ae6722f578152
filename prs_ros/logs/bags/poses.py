"""The robot's poses in a bag, with environment variables from its other topics."""

from __future__ import annotations

from array import array
from collections.abc import Collection, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Progress
from prs_ros.logs.bags.sources import FIX, POSES, RANKS, TF, source_for
from prs_ros.logs.bags.topics import Bag
from prs_ros.logs.environment import EXAMPLE, latest
from prs_ros.logs.log import RawLog, ReadOptions
from prs_ros.logs.tables.columns import listed
from prs_ros.logs.tables.times import stamps_or_receipts

# What shows that the robot did move. Goals are few, and a parked robot's estimate wanders.
LEAST_PLACES, TRAVEL_METRES, FIX_TRAVEL_METRES = 10, 0.25, 3.0

Topics = Mapping[str, tuple[str, int]]


def read_bag(path: Path, options: ReadOptions, progress: Progress) -> RawLog:
    """Read a ROS 1 or ROS 2 bag."""
    with ExitStack() as stack:
        bag = Bag(path, stack, progress)
        if not bag.topics:
            state = "is damaged before its first message" if bag.damaged else "holds no messages"
            raise PrsError(f"the bag {state}; use another recording.")
        ranks = _ranked_topics(bag.topics, options)
        topic = _only(bag.topics, ranks[0], [name for rank in ranks for name in rank])
        raw = _collect(bag, topic, options)
        goals = bag.topics[topic][0] in POSES and _places(raw) < LEAST_PLACES
        if not (options.topic or options.frames) and (goals or not _extent(raw)):
            raw = _moving(bag, ranks[1:], topic, options) or raw
    raw.notes += dict.fromkeys(bag.notes)
    return raw


def _ranked_topics(topics: Topics, options: ReadOptions) -> list[list[str]]:
    """The topics to choose from, in groups of equal merit, best first."""
    ranks = [
        [name for name, (kind, _) in topics.items() if kind in kinds and "tf_static" not in name]
        for kinds in ([TF] if options.frames else RANKS)
    ]
    poses = [name for rank in ranks for name in rank]
    if options.frames and not poses:
        raise PrsError("there is no TF topic; leave --frames out.")
    if not poses:
        raise PrsError(
            f"there is no Odometry, pose or TF topic, only {_described(topics, topics)}; "
            "record the robot's odometry."
        )
    if options.topic:
        ranks = [[name for name in poses if _same(name, options.topic)]]
        if not ranks[0]:
            choices = _described(topics, poses)
            raise PrsError(f"{options.topic} has no poses; choose with --topic among {choices}.")
    return [rank for rank in ranks if rank]


def _only(topics: Topics, best: list[str], choices: Collection[str]) -> str:
    if len(best) > 1:
        raise PrsError(
            f"several topics have poses; choose with --topic among {_described(topics, choices)}."
        )
    return best[0]


def _moving(bag: Bag, ranks: list[list[str]], still: str, options: ReadOptions) -> RawLog | None:
    """The best topic that shows the robot moving, since some drivers fill in the twist alone."""
    for rank in ranks:
        found = {}
        for topic in rank:
            with suppress(PrsError):
                raw = _collect(bag, topic, options)
                least = FIX_TRAVEL_METRES if bag.topics[topic][0] == FIX else TRAVEL_METRES
                if _places(raw) >= LEAST_PLACES and _extent(raw) > least:
                    found[topic] = raw
        if found:
            raw = found[_only(bag.topics, list(found), found)]
            raw.notes.insert(0, f"passed over {still}, which does not show the robot moving")
            return raw
    return None


def _places(raw: RawLog) -> int:
    return len(np.unique(raw.columns["x"] + 1j * raw.columns["y"]))


def _extent(raw: RawLog) -> float:
    positions = np.column_stack([raw.columns["x"], raw.columns["y"]])
    positions = positions[np.isfinite(positions).all(axis=1)]
    return float(np.ptp(positions, axis=0).max()) if len(positions) else 0.0


def _collect(bag: Bag, topic: str, options: ReadOptions) -> RawLog:
    topics, variables = bag.topics, {}
    limits.ROWS.check(topics[topic][1])
    for variable in options.sources:
        if not (found := [name for name in topics if _same(name, variable.topic or "")]):
            raise PrsError(
                f"give {variable.name} a topic and a field with --environment, as in {EXAMPLE}. "
                f"The bag has {_described(topics, topics)}."
            )
        variables[variable] = found[0]
    source = source_for(topic, topics[topic][0], options)
    values = {variable: array("d") for variable in variables}
    messages = bag.messages({*source.topics, *variables.values()})
    for place, (name, received, message) in enumerate(messages):
        for variable, series in values.items():
            if variables[variable] == name:
                series.extend((place, received, variable.read(message)))
        if name in source.topics:
            try:
                source.push(name, place, received, message)
            except (AttributeError, LookupError, TypeError) as error:
                raise PrsError(
                    f"the type of {name} lacks its standard fields; choose another with --topic."
                ) from error
    raw, arrivals = source.finish()
    for variable, series in values.items():
        if not series:
            raise PrsError(
                f"no message on {variables[variable]} can be decoded; choose another --environment."
            )
        raw.columns[variable.name] = _align(np.array(series).reshape(-1, 3), arrivals)
    raw.times = stamps_or_receipts(raw.times, arrivals[:, 1], raw.notes)
    return raw


def _align(series: Array, poses: Array) -> Array:
    """The value that had last arrived when each pose did, as a live node would hold it.

    Header stamps cannot serve: a Twist has none. Where the recorder's clock was reset, receive
    times cannot either, and the order in the file decides.
    """
    clock = int(all(np.all(np.diff(table[:, 1]) > -1.0) for table in (series, poses)))
    return latest(series[:, clock], series[:, 2], poses[:, clock])


def _same(topic: str, other: str) -> bool:
    return topic.strip("/") == other.strip("/")


def _described(topics: Topics, names: Collection[str]) -> str:
    return listed(f"{n} ({topics[n][0].rpartition('/')[2]}, {topics[n][1]:,})" for n in names)

"""A bag's messages in the order in which the robot heard them, a few in memory at a time."""

from __future__ import annotations

import heapq
import math
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from prs_ros.logs.bags.topics import Bag

DISORDER = 1.0
"""s. A recorder's threads may swap messages by less; a larger step back is the clock's."""


class Arrival(NamedTuple):
    """One message."""

    topic: str
    message: Any
    time: float
    """On the recorder's clock (s). It goes back only at a `restart`."""
    elapsed: float
    """Since the bag began (s). It never goes back."""
    restart: bool
    """Whether the clock was set back just before, as when a simulator starts again."""


def play(bag: Bag, topics: Collection[str]) -> Iterator[Arrival]:
    """The messages on `topics`."""
    start, interleaved = _layout(bag, topics)
    messages = bag.messages(topics)
    if not interleaved:
        messages = heapq.merge(*(bag.messages({t}) for t in sorted(topics)), key=lambda m: m[1])
    newest = start
    for topic, time, message in messages:
        if restart := time < newest - DISORDER:
            start, newest = start - (newest - time), time
        newest = max(newest, time)
        yield Arrival(topic, message, newest, newest - start, restart)


def _layout(bag: Bag, topics: Collection[str]) -> tuple[float, bool]:
    """When the bag begins, and whether it is in the order of time.

    A converter may write one topic after another. Each then begins long before the last ended,
    which shows by the time that all `topics` have begun.
    """
    last: dict[str, float] = {}
    waiting, start, newest, interleaved = set(topics), math.inf, -math.inf, True
    for topic, time in bag.arrivals():
        if topic not in last:
            start = min(start, time)
            interleaved &= time >= newest - DISORDER
        elif time < last[topic] - DISORDER:  # The clock went back, so times give no order.
            break
        last[topic], newest = time, max(newest, time)
        waiting.discard(topic)
        if not waiting:
            break
    return start, interleaved

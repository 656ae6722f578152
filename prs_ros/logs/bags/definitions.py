"""How to decode a topic: by the definition in the bag, or else by a known one that fits."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from prs_ros.core.errors import PrsError
from prs_ros.logs.autopilots import px4_messages
from prs_ros.logs.bags.records import Topic

# Bags have held their definitions since Iron, so one without them is most likely Humble's.
RELEASES = {
    "cdr": (Stores.ROS2_HUMBLE, Stores.LATEST, Stores.ROS2_FOXY),
    "ros1": (Stores.ROS1_NOETIC,),
}
_standard = cache(get_typestore)


def decoder(topic: Topic) -> Callable[[bytes], Any]:
    """A function from bytes to a message, which raises if they fit no definition."""
    if topic.encoding not in RELEASES:
        raise PrsError(f"{topic.name} is encoded as {topic.encoding!r}; record it as ROS messages.")
    with suppress(Exception):  # No definition, or one that rosbags cannot parse or complete.
        return partial(_decode, _embedded(topic.type, topic.definition), topic)
    if topic.type in px4_messages.TYPES and topic.encoding == "cdr":
        return partial(px4_messages.decode, topic.type)
    releases = list(RELEASES[topic.encoding])
    if not any(topic.type in _standard(release).types for release in releases):
        raise PrsError(
            f"the bag does not define {topic.type}, the type of {topic.name}; "
            "choose a topic with a standard type."
        )

    def decode(data: bytes) -> Any:
        # rosbags refuses bytes that are too few or too many, which tells the releases apart.
        for place, release in enumerate(releases):
            with suppress(Exception):
                message = _decode(_standard(release), topic, data)
                releases.insert(0, releases.pop(place))
                return message
        raise ValueError(f"no release's {topic.type} fits")

    return decode


@lru_cache(maxsize=64)  # rosbags compiles each type, and a bag is read in several passes.
def _embedded(kind: str, definition: str) -> Any:
    store = get_typestore(Stores.EMPTY)
    if "\nIDL: " in definition:
        for part in re.split(r"={80}\nIDL: .*\n", definition)[1:]:
            store.register(get_types_from_idl(re.sub(r"(?m)^#include.*", "", part)))
    elif definition:
        store.register(get_types_from_msg(definition, kind))
    store.get_msgdef(kind)
    return store


def _decode(store: Any, topic: Topic, data: bytes) -> Any:
    decode = store.deserialize_ros1 if topic.encoding == "ros1" else store.deserialize_cdr
    return decode(data, topic.type)

"""Which of a bag's topics are the odometry and the commands. Each choice is noted on the bag."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from itertools import islice

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.logs.bags.topics import Bag
from prs_ros.logs.tables.columns import listed

ODOMETRY = ("nav_msgs/msg/Odometry",)
COMMANDS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_GLANCE = 2000
"""Messages that are read to see which frames the topics use."""


def topics_of(bag: Bag, kinds: Collection[str]) -> list[str]:
    """The topics that have one of these types."""
    return [topic for topic, (kind, _) in bag.topics.items() if kind in kinds]


def odometry_topic(bag: Bag, wanted: str | None = None) -> str:
    """Among several, the one whose frames TF links, and then the one named `odom`."""
    found = _candidates(bag, ODOMETRY, wanted, "Odometry", "--topic")
    if len(found) == 1:
        return found[0]
    linked = _in_tf(bag, found)
    named = _named(linked or found, "odom")
    why = ["TF has its frames"] * bool(linked) + ["it is named odom"] * bool(named)
    return _only(bag, found, named or linked, " and ".join(why), "Odometry", "with --topic")


def command_topic(bag: Bag, wanted: str | None = None) -> str:
    """Among several, the one named `cmd_vel`, which by convention the motors obey."""
    name = "Twist or TwistStamped"
    found = _candidates(bag, COMMANDS, wanted, name, "--commands")
    if len(found) == 1:
        return found[0]
    how = "the one that the motors obey, with --commands"
    return _only(bag, found, _named(found, "cmd_vel"), "it is named cmd_vel", name, how)


def _candidates(
    bag: Bag, kinds: Collection[str], wanted: str | None, name: str, flag: str
) -> list[str]:
    if not (found := topics_of(bag, kinds)):
        raise PrsError(
            f"there is no {name} topic, only {listed(bag.topics) or 'an empty bag'}; record the "
            "odometry and the commands that reach the motors."
        )
    chosen = [topic for topic in found if wanted is None or topic.strip("/") == wanted.strip("/")]
    if not chosen:
        raise PrsError(f"{wanted} is no {name} topic; choose with {flag} among {listed(found)}.")
    for topic in chosen:
        limits.ROWS.check(bag.topics[topic][1])
    return chosen


def _only(bag: Bag, found: list[str], best: list[str], why: str, name: str, how: str) -> str:
    if len(best) != 1:
        raise PrsError(f"several topics are {name}; choose {how} among {listed(found)}.")
    others = listed([topic for topic in found if topic != best[0]])
    bag.notes.append(f"chose {best[0]} over {others}, since {why}; choose another {how}")
    return best[0]


def _named(topics: list[str], name: str) -> list[str]:
    """Those whose last part is `name`, in the outermost namespace that has one."""
    depths = {t: t.strip("/").count("/") for t in topics if t.rpartition("/")[2] == name}
    return [topic for topic, depth in depths.items() if depth == min(depths.values())]


def _in_tf(bag: Bag, topics: list[str]) -> list[str]:
    """Those whose frame and child frame are a link of TF."""
    links, frames = set(), {}
    for topic, _, message in islice(bag.messages({*topics, *topics_of(bag, TRANSFORMS)}), _GLANCE):
        with suppress(AttributeError):
            for each in [message] if topic in topics else message.transforms:
                pair = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
                if topic in topics:
                    frames[topic] = pair
                else:
                    links.add(pair)
    return [topic for topic in topics if frames.get(topic) in links]

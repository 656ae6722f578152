"""Which topic of a bag stands for which of the guard's."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from prs_ros.core.errors import PrsError
from prs_ros.logs.bags.topics import Bag
from prs_ros.logs.drive_topics import (
    COMMANDS,
    ODOMETRY,
    TRANSFORMS,
    command_topic,
    odometry_topic,
    topics_of,
)
from prs_ros.logs.tables.columns import listed

SENSORS = {
    "scans": ("sensor_msgs/msg/LaserScan",),
    "clouds": ("sensor_msgs/msg/PointCloud2",),
    "ranges": ("sensor_msgs/msg/Range",),
}
"""The types that each parameter lists. Without a word from the user, the first that a bag has."""
INPUTS = {
    "odom": ODOMETRY,
    "cmd_vel_in": COMMANDS,
    "cmd_vel": COMMANDS,
    "tf": TRANSFORMS,
    "tf_static": TRANSFORMS,
    "costmap": ("nav_msgs/msg/OccupancyGrid",),
    "agents": ("geometry_msgs/msg/PoseArray", "visualization_msgs/msg/MarkerArray"),
    "footprint": ("geometry_msgs/msg/Polygon", "geometry_msgs/msg/PolygonStamped"),
}
"""The types of the node's other topics. In a replay `cmd_vel` is an input: the robot obeyed it."""


@dataclass
class Wiring:
    """The bag's topics, by the guard's names for them."""

    inputs: dict[str, str]
    sensors: dict[str, dict[str, str]]
    """For each of `SENSORS`, the bag's topics by the names that the parameter is to hold."""
    static: list[Any] = field(default_factory=list)
    """What `tf_static` said of the sensors. It is latched, so the robot knew it from the start."""
    rigid: bool = False
    """Whether that places them all."""
    notes: list[str] = field(default_factory=list)

    @property
    def sensor_topics(self) -> dict[str, str]:
        """All the sensors' topics, by name."""
        return {name: topic for each in self.sensors.values() for name, topic in each.items()}

    @property
    def guarded(self) -> bool:
        """Whether something stood between the requests and the motors."""
        return self.inputs["cmd_vel_in"] != self.inputs["cmd_vel"]


def wire(
    bag: Bag, remaps: Mapping[str, str], sensors: Mapping[str, Collection[str]], posed: set[str]
) -> Wiring:
    """Find the topics. `remaps` and `sensors` are the user's choices, and `posed` needs no TF."""
    notes: list[str] = []
    if unknown := set(remaps) - {*INPUTS, *(name for each in sensors.values() for name in each)}:
        raise PrsError(f"the guard has no topic {listed(unknown)}; remap one of {listed(INPUTS)}.")
    home = odometry_topic(bag, remaps.get("odom"))
    obeyed = _nearest(bag, remaps.get("cmd_vel", "cmd_vel"), COMMANDS, home)
    inputs = {"odom": home, "cmd_vel": obeyed or command_topic(bag, remaps.get("cmd_vel"))}
    for name, kinds in INPUTS.items():
        if name in remaps and name not in inputs:
            inputs[name] = _named(bag, remaps[name], kinds, home)
        elif name not in inputs and (topic := _nearest(bag, name, kinds, home)):
            inputs[name] = topic
    inputs.setdefault("cmd_vel_in", inputs["cmd_vel"])

    odometry = _first(bag, home)
    fixed, robot = _frame(odometry), odometry.child_frame_id.lstrip("/") or "base_link"
    chosen = {
        kind: {n: _named(bag, remaps.get(n, n), SENSORS[kind], home) for n in sensors.get(kind, ())}
        for kind in SENSORS
    }
    for kind in SENSORS:
        if kind not in sensors and not any(chosen.values()):
            chosen[kind] = {topic: topic for topic in _sensors(bag, kind, home, fixed)}
    wiring = Wiring(inputs, chosen, notes=notes)
    _place_sensors(bag, wiring, {robot, *posed}, fixed, robot)
    used = {*inputs.values(), *wiring.sensor_topics.values()}
    for kinds, how in (
        (sum(SENSORS.values(), ()), "-p scans:=, clouds:= or ranges:="),
        (COMMANDS, "-r cmd_vel_in:= for the requests, or cmd_vel:= for what the motors obeyed"),
    ):
        if others := [topic for topic in topics_of(bag, kinds) if topic not in used]:
            notes.append(f"left out {listed(others)}; choose with {how}")
    return wiring


def contents(bag: Bag) -> str:
    """The end of a refusal."""
    return f"The bag holds {listed(bag.topics) or 'nothing'}."


def _namespaces(topic: str) -> list[str]:
    """From the innermost to the root, each with a slash at both ends."""
    parts = topic.strip("/").split("/")
    return ["/".join(["", *parts[:depth], ""]) for depth in reversed(range(len(parts)))]


def _nearest(bag: Bag, name: str, kinds: Collection[str], home: str) -> str | None:
    """What `name` would mean to a node in the namespace of the topic `home`, or in one above."""
    found = {"/" + topic.lstrip("/"): topic for topic in topics_of(bag, kinds)}
    names = [name] if name.startswith("/") else [each + name for each in _namespaces(home)]
    return next((found[each] for each in names if each in found), None)


def _named(bag: Bag, name: str, kinds: Collection[str], home: str) -> str:
    if topic := _nearest(bag, name, kinds, home):
        return topic
    kind = " or ".join(dict.fromkeys(each.rpartition("/")[2] for each in kinds))
    raise PrsError(f"{listed([name])} is no {kind} topic; name another. {contents(bag)}")


def _sensors(bag: Bag, kind: str, home: str, fixed: str) -> Iterable[str]:
    """This robot's topics of a kind, and of those in one frame the first: `scan`, not its copy."""
    found = topics_of(bag, SENSORS[kind])
    near = ([t for t in found if t.startswith(each)] for each in _namespaces(home))
    by_frame: dict[str, str] = {}
    for topic in sorted(next(filter(None, near), found), key=len):
        by_frame.setdefault(_frame(_first(bag, topic)), topic)
    # A cloud in a fixed frame is a map, or a costmap's picture of one.
    return [topic for frame, topic in by_frame.items() if frame not in (fixed, "map")]


def _place_sensors(bag: Bag, wiring: Wiring, on_board: set[str], fixed: str, robot: str) -> None:
    """Read the transforms until they join every sensor to the robot, or refuse the bag."""
    frames = {topic: _frame(_first(bag, topic)) for topic in wiring.sensor_topics.values()}
    links: set[tuple[str, str]] = set()
    known = on_board
    for name in ("tf_static", "tf"):
        topic = wiring.inputs.get(name)
        messages = islice(bag.messages({topic}), bag.topics[topic][1]) if topic else iter(())
        while {*frames.values()} - known and (found := next(messages, None)):
            new = {(_frame(each), each.child_frame_id.lstrip("/")) for each in found[2].transforms}
            if not new <= links:
                links |= new
                known = _joined(known, links)
                wiring.static += [found[2]] * (name == "tf_static")
        if name == "tf_static":
            # Other topics than scans may go on to bring several frames.
            only_scans = frames.keys() == {*wiring.sensors["scans"].values()}
            wiring.rigid = only_scans and {*frames.values()} <= known
            known = _joined(known | {fixed}, links)
    for topic, frame in frames.items():
        if frame not in known:
            raise PrsError(
                f"no transform leads from '{listed([robot])}' to '{listed([frame])}', the frame of "
                f"{listed([topic])}; record /tf_static, or give its pose on the robot with "
                f'-p "sensor_poses:=[{listed([frame])}=X Y Z ROLL PITCH YAW]". {contents(bag)}'
            )


def _joined(frames: set[str], links: set[tuple[str, str]]) -> set[str]:
    """All that `links` lead to from `frames`."""
    while more := {frame for link in links if frames & {*link} for frame in link} - frames:
        frames = frames | more
    return frames


def _first(bag: Bag, topic: str) -> Any:
    for _, _, message in bag.messages({topic}):
        return message
    raise PrsError(f"no message on {listed([topic])} can be read; record again. {contents(bag)}")


def _frame(message: Any) -> str:
    return str(message.header.frame_id.lstrip("/"))

"""The `agents` topic as a source: detections without names, or markers with ids."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray
from visualization_msgs.msg import Marker, MarkerArray

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit
from prs_ros.core.types import Mask
from prs_ros.ros.guard.placement import Placement
from prs_ros.ros.guard.settings import GuardSettings
from prs_ros.ros.managed_node import ManagedNode
from prs_ros.ros.messages import to_seconds
from prs_ros.ros.sources.source import Driving, Source
from prs_ros.ros.topics import AnyTopic, resolve
from prs_ros.safety.regions import MAX_COORDINATE
from prs_ros.safety.sensing.gait import Gait, Positions
from prs_ros.safety.sensing.tracks import Tracks
from prs_ros.safety.sensing.trail import Places

_AGENTS = Limit("the number of agents", 0, 2000)
_STRIDE = 0.1  # m that a leg or a tracker's error may reach beyond the agent's radius
_SAME = 0.05  # m between the markers of one agent, such as its body and its arrow


class AgentSource(Source):
    """Each message lists all that are tracked. It is watched once heard, or with `agents_model`."""

    def __init__(
        self,
        node: ManagedNode[GuardSettings],
        placement: Placement,
        on_agents: Callable[[float, Positions], object],
        on_news: Callable[[], object],
    ) -> None:
        super().__init__(node, f"agents on {resolve(node, 'agents')}", on_news)
        self._placement, self._on_agents = placement, on_agents
        self._topic = AnyTopic(node, "agents", self.take, (PoseArray, MarkerArray))
        self.forget()

    def forget(self) -> None:
        super().forget()
        self._tracks, self._gait = Tracks(), Gait()
        self._reading = b""
        self.places: Places = np.empty(0, complex)
        self._recent = self.places

    def explains(self, places: Places) -> Mask:
        """Which returns lie on an agent. The last two messages count, as a scan falls between."""
        reach = self.node.settings.agent_radius + _STRIDE
        return np.asarray((np.abs(places[:, None] - self._recent) <= reach).any(axis=1))

    def fault(self, driving: Driving) -> str | None:
        if not (self.heard or self.node.settings.agents_model):
            return None
        return self._topic.fault or super().fault(driving)

    def stamp(self, message: Any) -> float:
        parts = _shown(message) if isinstance(message, MarkerArray) else [message]
        return max((to_seconds(part.header.stamp) for part in parts), default=0.0)

    def read(self, message: Any, stamp: float) -> None:
        named = isinstance(message, MarkerArray)
        parts = _shown(message) if named else message.poses
        _AGENTS.check(len(parts))
        poses = [part.pose for part in parts] if named else parts
        frames = np.array([(part if named else message).header.frame_id for part in parts])
        points = np.array([(p.position.x, p.position.y, p.position.z) for p in poses])
        if not (np.abs(points) <= MAX_COORDINATE).all():
            raise PrsError("a position is not finite")
        places = np.zeros(len(parts), complex)
        for frame in (used := set(frames.tolist())):
            places[frames == frame] = self._placement.in_world(
                points[frames == frame], frame, stamp
            )
        if named:
            first = ~np.triu(np.abs(places[:, None] - places) <= _SAME, 1).any(axis=0)
            names = [f"{m.ns}/{m.id}" for m, kept in zip(parts, first, strict=True) if kept]
            places = places[first]
            if len(set(names)) < len(names):
                raise PrsError("two markers share a namespace and an id; give each agent its own")
        else:
            names = self._tracks.name(stamp, places)
        self.places, self._recent = places, np.append(places, self.places)
        pairs = zip(places.real.tolist(), places.imag.tolist(), strict=True)
        positions = dict(zip(names, pairs, strict=True))
        self._watch(points.tobytes(), stamp, positions, used)
        self._on_agents(stamp, positions)

    def _watch(self, reading: bytes, stamp: float, positions: Positions, frames: set[str]) -> None:
        """People may stand quite still, but not in mid-stride, nor beside a robot that drives."""
        if reading != self._reading:
            self._reading = reading
            self._gait.note(stamp, positions)
        carried = frames and all(map(self._placement.carries, frames))
        self.freeze.feed(reading if carried or self._gait.striding else None)


def _shown(message: MarkerArray) -> list[Marker]:
    """The markers that stand for someone. A trail has points, and its pose is nobody's."""
    shapes = [each for each in message.markers if each.action == Marker.ADD and not each.points]
    return [each for each in shapes if each.type != Marker.TEXT_VIEW_FACING] or shapes

"""The `agents` topic as a source: detections without names, or markers with ids."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit
from prs_ros.core.types import Array
from prs_ros.logs.samples import seconds
from prs_ros.runtime.sources.placement import Placement
from prs_ros.runtime.sources.source import Context, Driving, Source
from prs_ros.runtime.transforms import mount_of
from prs_ros.safety.faults import Fault
from prs_ros.safety.regions import MAX_COORDINATE
from prs_ros.safety.sensing.poses import Places
from prs_ros.safety.sensing.tracks import Tracks
from prs_ros.safety.sensing.walking import Positions, WalkingDetector

_AGENTS = Limit("the number of agents", 0, 2000)
_SAME = 0.05  # m between the markers of one agent, such as its body and its arrow
# The constants of visualization_msgs/Marker.
_ADD, _TEXT, _LISTS = 0, 9, (6, 7, 8)  # CUBE_LIST, SPHERE_LIST and POINTS


class AgentSource(Source):
    """Each message lists all that are tracked. It is watched once heard, or with `agents_model`."""

    def __init__(
        self,
        context: Context,
        placement: Placement,
        on_agents: Callable[[float, Positions], object],
    ) -> None:
        super().__init__(context, f"agents on {context.resolve('agents')}")
        self._placement, self._on_agents, self._legible = placement, on_agents, False
        self.forget()

    def forget(self) -> None:
        super().forget()
        self._tracks, self._walking = Tracks(), WalkingDetector()
        self._reading = b""
        self.places: Places = np.empty(0, complex)

    def fault(self, driving: Driving) -> Fault | None:
        watched = self.heard or self.context.settings.agents_model
        return super().fault(driving) if watched else None

    def stamp(self, message: Any) -> float:
        parts = _shown(message) if hasattr(message, "markers") else [message]
        return max((seconds(part.header.stamp) for part in parts), default=0.0)

    def read(self, message: Any, stamp: float) -> None:
        found = self._markers(message) if hasattr(message, "markers") else _poses(message)
        _AGENTS.check(len(found))
        frames = np.array([frame for frame, _, _ in found])
        points = np.array([point for _, _, point in found]).reshape(-1, 3)
        if not (np.abs(points) <= MAX_COORDINATE).all():
            raise PrsError("a position is not finite")
        places = np.zeros(len(found), complex)
        for frame in (used := set(frames.tolist())):
            chosen = frames == frame
            places[chosen] = self._placement.in_world(points[chosen], frame, stamp)
        first = ~np.triu(np.abs(places[:, None] - places) <= _SAME, 1).any(axis=0)
        self.places = places[first]
        names = self._name(
            [each[1] for each, kept in zip(found, first, strict=True) if kept], stamp
        )
        pairs = zip(self.places.real.tolist(), self.places.imag.tolist(), strict=True)
        positions = dict(zip(names, pairs, strict=True))
        self._watch(points.tobytes(), stamp, positions, used)
        self._on_agents(stamp, positions)

    def _markers(self, message: Any) -> list[tuple[str, str, Array]]:
        """The frame, the name and the position of each. A list's points have no names."""
        found = []
        for marker in _shown(message):
            frame = marker.header.frame_id
            if marker.type in _LISTS:
                _AGENTS.check(len(marker.points))
                mount = mount_of(marker.pose.position, marker.pose.orientation)
                found += [(frame, "", mount.apply(_array(point))) for point in marker.points]
            else:
                found.append((frame, f"{marker.ns}/{marker.id}", _array(marker.pose.position)))
        self._legible |= bool(found)
        if not self._legible and any(m.action == _ADD and m.points for m in message.markers):
            raise PrsError("it holds only lines; publish a shape for each agent, or a PoseArray")
        return found

    def _name(self, names: list[str], stamp: float) -> list[str]:
        given = list(filter(None, names))
        if len(set(given)) < len(given):
            raise PrsError("two markers share a namespace and an id; give each agent its own")
        nameless = np.array([not name for name in names], dtype=bool)
        matched = iter(self._tracks.name(stamp, self.places[nameless]))
        return [name or next(matched) for name in names]

    def _watch(self, reading: bytes, stamp: float, positions: Positions, frames: set[str]) -> None:
        """People may stand quite still, but not in mid-stride, nor beside a robot that drives."""
        if reading != self._reading:
            self._reading = reading
            self._walking.note(stamp, positions)
        carried = frames and all(map(self._placement.carried, frames))
        self.freeze.feed(reading if carried or self._walking.striding else None)


def _poses(message: Any) -> list[tuple[str, str, Array]]:
    _AGENTS.check(len(message.poses))
    return [(message.header.frame_id, "", _array(pose.position)) for pose in message.poses]


def _array(point: Any) -> Array:
    return np.array([point.x, point.y, point.z], dtype=float)


def _shown(message: Any) -> list[Any]:
    """The markers that stand for someone. A line is a trail, and its pose is nobody's."""
    added = [each for each in message.markers if each.action == _ADD]
    shapes = [each for each in added if each.type in _LISTS or not each.points]
    return [each for each in shapes if each.type != _TEXT] or shapes

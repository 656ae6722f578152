"""Where one frame lies in another: from `tf` and `tf_static`, or from `sensor_poses`."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.logs.samples import rotate, seconds
from prs_ros.safety.sensing.rays import Mount

_MAX_TILT = math.radians(5)  # shortens lengths in the plane by 0.4%
_MAX_OFFSET = 50.0  # m; a larger one is in millimetres
_KEPT = 10.0  # s of each link, as in tf2
_MOST_LINKS, _MOST_SAMPLES = 2000, 10_000  # They bound the memory, whatever is published.


@dataclass
class _Link:
    """A child frame's recent poses in its parent, each a translation and a quaternion."""

    parent: str
    static: bool
    stamps: list[float] = field(default_factory=list)
    poses: list[tuple[float, ...]] = field(default_factory=list)

    def add(self, stamp: float, pose: tuple[float, ...]) -> None:
        index = bisect_left(self.stamps, stamp)
        repeated = self.stamps[index : index + 1] == [stamp]
        self.stamps[index : index + repeated], self.poses[index : index + repeated] = (
            [stamp],
            [pose],
        )
        if stamp - self.stamps[0] > 2 * _KEPT or len(self.stamps) > _MOST_SAMPLES:
            old = max(
                bisect_left(self.stamps, stamp - _KEPT), len(self.stamps) - _MOST_SAMPLES // 2
            )
            del self.stamps[:old], self.poses[:old]

    def at(self, stamp: float) -> Mount:
        """Interpolated. Beyond its stamps the nearest holds: a reading often outruns its TF."""
        index = bisect_left(self.stamps, stamp)
        pose = np.array(self.poses[min(index, len(self.poses) - 1)])
        if 0 < index < len(self.stamps):
            before, (start, end) = (
                np.array(self.poses[index - 1]),
                self.stamps[index - 1 : index + 1],
            )
            share, cos = (stamp - start) / (end - start), float(before[3:] @ pose[3:])
            angle = math.acos(min(abs(cos), 1.0)) or 1e-9
            turn = math.sin((1 - share) * angle) * before[3:]
            turn += math.copysign(math.sin(share * angle), cos) * pose[3:]
            pose = np.append(before[:3] + share * (pose[:3] - before[:3]), turn / math.sin(angle))
        return Mount(np.array(rotate(pose[3:].tolist(), list(np.eye(3)))), pose[:3])


class TransformTree:
    """The links heard so far. `wanted` says that the static ones did not answer some question."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}
        self._rigid: dict[tuple[str, str], Mount] = {}
        self.wanted = False

    def __contains__(self, frame: str) -> bool:
        return frame in self._links or any(link.parent == frame for link in self._links.values())

    def take(self, message: Any, static: bool) -> None:
        """Add a `TFMessage`. Links that are not finite are left out, as tf2 leaves them."""
        for each in message.transforms:
            parent, child = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
            t, q = each.transform.translation, each.transform.rotation
            pose, stamp = (t.x, t.y, t.z, q.x, q.y, q.z, q.w), seconds(each.header.stamp)
            link = self._links.get(child)
            if not math.isfinite(sum(pose)) or (not link and len(self._links) >= _MOST_LINKS):
                continue
            if link and (link.static or static):
                self._rigid.clear()
            if not link or static or link.static or link.parent != parent:
                link = self._links[child] = _Link(parent, static)
            elif stamp < link.stamps[-1] - _KEPT:  # The clock jumped back.
                link.stamps.clear()
                link.poses.clear()
            link.add(stamp, pose)

    def forget_after(self, stamp: float) -> None:
        """Drop the moving links that reach past `stamp`. Static ones will not be sent again."""
        links = self._links.items()
        self._links = {c: link for c, link in links if link.static or link.stamps[-1] <= stamp}

    def find(self, frame: str, target: str, stamp: float) -> tuple[Mount, list[float]] | None:
        """The pose of `frame` in `target` at `stamp`, and each moving link's newest stamp."""
        if mount := self._rigid.get((frame, target)):
            return mount, []
        up, down = self._ancestors(frame), self._ancestors(target)
        common = next((each for each in up if each in down), None)
        if common is None:
            self.wanted = True
            return None
        ways = [[self._links[each] for each in way[: way.index(common)]] for way in (up, down)]
        ours, theirs = (_joined(links, stamp) for links in ways)
        rotation = theirs.rotation.T
        mount = Mount(rotation @ ours.rotation, rotation @ (ours.position - theirs.position))
        newest = [link.stamps[-1] for links in ways for link in links if not link.static]
        if not newest:
            self._rigid[frame, target] = mount
        return mount, newest

    def rigid(self, frame: str, target: str) -> Mount | None:
        """The pose of `frame` in `target`, if static links alone join the two."""
        wanted, found = self.wanted, self.find(frame, target, 0.0)
        self.wanted = wanted
        return found[0] if found and not found[1] else None

    def _ancestors(self, frame: str) -> list[str]:
        way = [frame]
        while (link := self._links.get(way[-1])) and link.parent not in way:
            way.append(link.parent)
        return way


def _joined(links: Sequence[_Link], stamp: float) -> Mount:
    mount = Mount()
    for link in links:
        parent = link.at(stamp)
        mount = Mount(parent.rotation @ mount.rotation, parent.apply(mount.position))
    return mount


def mount_of(position: Any, turn: Any) -> Mount:
    """A position and a quaternion as a mount. A zero quaternion is no turn."""
    rotation = np.array(rotate((turn.x, turn.y, turn.z, turn.w), list(np.eye(3))))
    return Mount(rotation, np.array([position.x, position.y, position.z]))


def planar(mount: Mount, name: str) -> tuple[float, float, float]:
    """The x, y and yaw of a pose whose z axis points up."""
    if not mount.rotation[2, 2] >= math.cos(_MAX_TILT):
        raise PrsError(f"the {name} is tilted against the odometry; give it in a level, z-up frame")
    x, y = mount.position[:2].tolist()
    return x, y, math.atan2(mount.rotation[1, 0], mount.rotation[0, 0])


def parse_mounts(texts: Sequence[str]) -> dict[str, Mount]:
    """Each `FRAME=x y z` or `FRAME=x y z roll pitch yaw`, as URDF orders them, by frame."""
    mounts = {}
    for text in texts:
        frame, _, words = text.partition("=")
        try:
            numbers = [float(word) for word in words.split()]
        except ValueError:
            numbers = []
        if len(numbers) not in (3, 6) or not all(abs(each) < _MAX_OFFSET for each in numbers):
            raise PrsError(
                f"sensor_poses holds {text!r}; give FRAME=x y z, or FRAME=x y z roll pitch yaw, "
                "in metres and radians."
            )
        rotation = np.eye(3)
        for axis, angle in zip(np.eye(3), numbers[3:], strict=False):
            turn = (*math.sin(angle / 2) * axis, math.cos(angle / 2))
            rotation = np.array(rotate(turn, list(rotation)))
        mounts[frame.strip().lstrip("/")] = Mount(rotation, np.array(numbers[:3]))
    return mounts

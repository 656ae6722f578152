"""Follow one frame through a bag's TF transforms."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.samples import rotate, seconds

Pair = tuple[str, str]
UNCHANGED = 1e-9
PLACE, TRANSLATION, ROTATION = 0, slice(3, 6), slice(6, 10)


class FrameTree:
    """Collects the links between frames, and then gives the poses of one frame in another.

    A link is fixed if its value never changes, on whichever topic it comes: ROS 1 republishes
    fixed links on /tf, with stamps in the future.
    """

    def __init__(self) -> None:
        self._links: dict[Pair, array[float]] = {}
        self._static: set[Pair] = set()

    def push(self, place: int, received: float, transforms: Iterable[Any], static: bool) -> None:
        """Take the TF message that has this place in the bag, and this receive time."""
        for stamped in transforms:
            pair = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
            t, q = stamped.transform.translation, stamped.transform.rotation
            values = t.x, t.y, t.z, q.x, q.y, q.z, q.w
            link = self._links.setdefault(pair, array("d"))
            link.extend((place, received, seconds(stamped.header.stamp), *values))
            limits.ROWS.check(len(link) // 10)
            if static:
                self._static.add(pair)

    def choose(self) -> Pair:
        """The only pair that travels: wheels and joints just turn. If none does, the busiest."""
        moving = self._travelling() or self._choices()[:1]
        if len(moving) != 1:
            raise self._refusal("the frames to follow are not clear")
        return moving[0]

    def follow(self, fixed: str, robot: str) -> Array:
        """Rows of place, receive time, stamp, x, y, z and yaw.

        A chain such as map, odom, base_link has a row for each update of the moving link that is
        nearest to the robot, with the other moving links at their last values.
        """
        chain = self._chain(fixed, robot)
        live = [pair for pair in chain if pair not in self._static]
        if not live:
            raise self._refusal(f"no moving chain leads from {fixed} to {robot}")
        moving = [pair for pair in live if self._change(pair, slice(3, None)) > UNCHANGED]
        leader = moving[0] if moving else max(live, key=lambda pair: len(self._links[pair]))
        samples = self._table(leader)
        known = np.ones(len(samples), dtype=bool)
        point, forward = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0)
        for pair in chain:
            link = self._table(pair)
            if pair != leader:
                rows = np.searchsorted(link[:, PLACE], samples[:, PLACE], side="right") - 1
                known &= (rows >= 0) | (pair not in moving)
                link = link[np.maximum(rows, 0)]
            turn = list(link[:, ROTATION].T)
            point = tuple(rotate(turn, point) + link[:, TRANSLATION].T)
            forward = rotate(turn, forward)
        return np.column_stack([samples[:, :3], *point, np.arctan2(forward[1], forward[0])])[known]

    def mount(self, frame: str, robot: str) -> tuple[Array, Array] | None:
        """The rotation and the position of `frame` in `robot`, if fixed links join the two."""
        fixed = {p for p in self._links if self._change(p, slice(3, None)) <= UNCHANGED}
        for root in dict.fromkeys([robot, *(parent for parent, _ in self._links)]):
            ours, theirs = (self._chain(root, each) for each in (frame, robot))
            joined = (ours or frame == root) and (theirs or robot == root)
            if joined and {*ours, *theirs} <= fixed | self._static:
                pose = np.linalg.solve(self._pose(theirs), self._pose(ours))
                return pose[:3, :3], pose[:3, 3]
        return None

    def _pose(self, chain: list[Pair]) -> Array:
        """The newest pose (4, 4) of a chain's first child in its last parent."""
        pose = np.eye(4)
        for link in (self._table(pair)[-1] for pair in chain):
            pose[:3] = rotate(link[ROTATION].tolist(), list(pose[:3]))
            pose[:3, 3] += link[TRANSLATION]
        return pose

    def _table(self, pair: Pair) -> Array:
        return np.frombuffer(self._links[pair]).reshape(-1, 10)

    def _change(self, pair: Pair, columns: slice) -> float:
        values = self._table(pair)[:, columns]
        return float(np.max(np.fmax.reduce(values) - np.fmin.reduce(values)))

    def _choices(self) -> list[Pair]:
        live = [pair for pair in self._links if pair not in self._static]
        return sorted(live, key=lambda pair: -len(self._links[pair]))

    def _travelling(self) -> list[Pair]:
        spans = {pair: self._change(pair, TRANSLATION) for pair in self._choices()}
        return sorted((p for p in spans if spans[p] > UNCHANGED), key=lambda p: -spans[p])

    def _chain(self, fixed: str, robot: str) -> list[Pair]:
        """The links from `robot` up to `fixed`; none if there is no such way."""
        ways: dict[str, list[Pair]] = {robot: []}
        for frame in (frames := [robot]):
            for parent, child in self._links:
                if child == frame and parent not in ways:
                    ways[parent] = [*ways[frame], (parent, child)]
                    frames.append(parent)
        return ways.get(fixed, [])

    def _refusal(self, problem: str) -> PrsError:
        pairs = " or ".join(
            f"{','.join(pair)} ({self._change(pair, TRANSLATION):,.2f} m)"
            for pair in self._travelling()[:30]
        )
        return PrsError(
            f"{problem}; choose with --frames FIXED,ROBOT. "
            f"The pairs that move are: {pairs or 'none'}."
        )

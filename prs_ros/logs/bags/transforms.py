"""Follow one frame through a stream of TF transforms."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from prs_ros.core.errors import PrsError
from prs_ros.logs.samples import Sample, rotate, seconds


class _Link(NamedTuple):
    parent: str
    translation: tuple[float, float, float]
    rotation: tuple[float, float, float, float]
    static: bool


class FrameFollower:
    """Gives the pose of `frames[1]` in `frames[0]`, or else that of the only frame that moves.

    A chain such as map, odom, base_link yields a sample whenever the moving link nearest to the
    robot is updated, with the other links at their last values.
    """

    def __init__(self, frames: tuple[str, str] | None) -> None:
        self._asked = (frames[0].lstrip("/"), frames[1].lstrip("/")) if frames else None
        self._links: dict[str, _Link] = {}
        self._moving: dict[tuple[str, str], None] = {}
        self._found = False

    @property
    def frames(self) -> tuple[str, str]:
        """The pair that is followed."""
        return self._asked or next(iter(self._moving))

    def push(self, transforms: Iterable[Any], static: bool) -> list[Sample]:
        """The samples that one TF message gives."""
        samples = []
        for stamped in transforms:
            parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
            t, q = stamped.transform.translation, stamped.transform.rotation
            self._links[child] = _Link(parent, (t.x, t.y, t.z), (q.x, q.y, q.z, q.w), static)
            if not static:
                self._moving[parent, child] = None
                samples += self._sample(child, seconds(stamped.header.stamp))
        self._found |= bool(samples)
        return samples

    def check(self) -> None:
        """At the end of the stream: refuse a pair that was never seen, or an open choice."""
        if not self._found or (not self._asked and len(self._moving) > 1):
            problem = (
                "no moving chain leads from {} to {}".format(*self._asked) if self._asked else ""
            )
            pairs = " or ".join(",".join(pair) for pair in list(self._moving)[:30]) or "none"
            raise PrsError(
                f"{problem or 'the frames to follow are not clear'}; choose with --frames "
                f"FIXED,ROBOT. The pairs that move are: {pairs}."
            )

    def _sample(self, updated: str, time: float) -> list[Sample]:
        fixed, frame = self.frames
        chain: list[tuple[str, _Link]] = []
        while frame != fixed:
            if frame not in self._links or len(chain) > len(self._links):
                return []
            chain.append((frame, self._links[frame]))
            frame = self._links[frame].parent
        if next((child for child, link in chain if not link.static), None) != updated:
            return []
        point, forward = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0)
        for _, link in chain:
            (x, y, z), (dx, dy, dz) = rotate(link.rotation, point), link.translation
            point, forward = (x + dx, y + dy, z + dz), rotate(link.rotation, forward)
        return [Sample(time, *point, yaw=math.atan2(forward[1], forward[0]), frame=fixed)]

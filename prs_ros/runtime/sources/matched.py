"""The odometry as the guard uses it: its recent poses, corrected by scans."""

from __future__ import annotations

import cmath
from collections.abc import Callable

import numpy as np

from prs_ros.runtime.sources.odometry import OdometrySource
from prs_ros.runtime.sources.source import Context
from prs_ros.safety.sensing.matching.matcher import Motion, ScanMatcher
from prs_ros.safety.sensing.odometry import Estimate
from prs_ros.safety.sensing.poses import Places, PoseBuffer
from prs_ros.safety.sensing.rays import Rays

_MOVED = 0.005  # m and rad. Following less would have the regions cut out anew at each message.


class MatchedOdometry(OdometrySource):
    """Calls `on_state` with each good time and estimate.

    `pose` is the odometry's own. `poses` and the estimates are in the matched frame, which is the
    odometry's until `match` corrects them by scans. An estimate then waits for its scan.
    """

    def __init__(self, context: Context, twist_frame: str = "body") -> None:
        super().__init__(context, twist_frame)
        self.on_state: Callable[[float, Estimate], object] = lambda *_: None
        self.on_motion: Callable[[Motion], object] = lambda _: None
        self.poses, self.matcher, self.offset = PoseBuffer(), ScanMatcher(), (0.0, 0.0, 0.0)
        """`offset` is the x, y and yaw of the odometry's frame in the matched one."""

    def match(self, rays: Rays, stamp: float, reach: float) -> None:
        """Correct the recent poses by a scan. Within `reach` (m) it may show the robot itself."""
        if self.matcher.scan(rays, stamp, reach):
            self.poses.revise(self.matcher.recent())
            self._pass_on()

    def matched(self, places: Places) -> Places:
        """Places of the odometry's frame, in the matched one."""
        x, y, yaw = self.offset
        return np.asarray(complex(x, y) + cmath.rect(1, yaw) * places)

    def _jump(self) -> None:
        self.poses, self.matcher, self.offset = PoseBuffer(), ScanMatcher(), (0.0, 0.0, 0.0)
        super()._jump()

    def _follow(self, stamp: float, twist: tuple[float, float, float]) -> None:
        self.poses.push(stamp, self.matcher.push(stamp, self.pose, twist), twist)
        self._pass_on()

    def _pass_on(self) -> None:
        (x, y, yaw), (was_x, was_y, was_yaw) = self.matcher.offset, self.offset
        here = complex(*self.pose[:2]) * (cmath.rect(1, yaw) - cmath.rect(1, was_yaw))
        if max(abs(complex(x - was_x, y - was_y) + here), abs(yaw - was_yaw)) > _MOVED:
            self.offset = x, y, yaw
        for motion in self.matcher.settled():
            self.on_state(motion.time, Estimate(motion.pose, motion.twist, jumped=False))
            self.on_motion(motion)

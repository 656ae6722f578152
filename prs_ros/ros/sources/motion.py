"""The `odom` topic as a source: the robot's newest state, and its trail."""

from __future__ import annotations

import cmath
from collections.abc import Callable
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from prs_ros.core.errors import PrsError
from prs_ros.logs.cleaning.breaks import BREAKS, Cleaner, Verdict
from prs_ros.logs.cleaning.velocity_check import VelocityCheck
from prs_ros.logs.samples import sample_from_message
from prs_ros.ros.managed_node import ManagedNode
from prs_ros.ros.sources.source import Source
from prs_ros.ros.topics import waiting
from prs_ros.safety.regions import MAX_COORDINATE
from prs_ros.safety.sensing.trail import Trail

Triple = tuple[float, float, float]
_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class Motion(Source):
    """Calls `on_state` with each good time, pose and twist, and `on_jump` before a new run."""

    def __init__(
        self,
        node: ManagedNode[Any],
        twist_frame: str = "body",
        on_state: Callable[[float, Triple, Triple], object] = lambda *_: None,
        on_jump: Callable[[], object] = lambda: None,
    ) -> None:
        super().__init__(node, "odometry", lambda: None)
        self.trail = Trail()
        self.pose: Triple = (0.0, 0.0, 0.0)
        self.height, self.frame, self.robot_frame = 0.0, "", ""
        self.velocity_check = VelocityCheck()
        self._twist_frame, self._on_state, self._on_jump = twist_frame, on_state, on_jump
        self._cleaner = Cleaner()
        queue: Any = node.listen(
            Odometry, "odom", lambda first: self.take(first, *waiting(queue)), _QOS
        )

    def read(self, message: Any, stamp: float) -> None:
        sample, turn = (
            sample_from_message(message, self._twist_frame),
            message.twist.twist.angular.z,
        )
        pose, velocity = (sample.x, sample.y, sample.yaw), complex(sample.vx, sample.vy)
        if not all(abs(n) <= MAX_COORDINATE for n in (*pose, sample.z, sample.vx, sample.vy, turn)):
            raise PrsError("its pose or twist is not finite")
        verdict = self._cleaner.judge(stamp, pose[:2], sample.frame)
        if verdict in (Verdict.REPEATED, Verdict.LATE):
            return
        # After a gap the frame is still the same, and so is all that was seen in it.
        if verdict in BREAKS and verdict is not Verdict.GAP:
            self.trail = Trail()
            self._on_jump()
        ahead = velocity * cmath.rect(1, -sample.yaw)
        twist = ahead.real, ahead.imag, turn
        self.pose, self.frame = pose, sample.frame
        self.height, self.robot_frame = sample.z, message.child_frame_id.lstrip("/") or "base_link"
        self.trail.push(stamp, pose, twist)
        self.freeze.feed(pose)
        self.velocity_check.push(stamp, complex(*pose[:2]), velocity, verdict is not Verdict.KEPT)
        self._on_state(stamp, pose, twist)

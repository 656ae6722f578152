"""`safety_monitor_node`: passes, slows or stops commands by the reachable sets."""

from __future__ import annotations

import math
import time

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32, Header
from visualization_msgs.msg import MarkerArray

from prs_ros.core.errors import PrsError
from prs_ros.ros.managed_node import ERROR, OK, WARN, ManagedNode, Status
from prs_ros.ros.markers import Scene
from prs_ros.ros.messages import decode_sets, to_seconds
from prs_ros.ros.monitor.markers import decision_markers
from prs_ros.ros.monitor.settings import MonitorSettings
from prs_ros.ros.sources.frames import Frames
from prs_ros.ros.sources.gate import Gate
from prs_ros.ros.sources.motion import Motion
from prs_ros.ros.sources.regions import RegionSource, read_file
from prs_ros.ros.sources.sensors import listen_to_sensors
from prs_ros.ros.sources.source import first_fault
from prs_ros.ros.topics import NEWEST
from prs_ros.safety.monitor.contact import Outlook, look_ahead, smallest_clear_risk
from prs_ros.safety.monitor.rule import Action, Decision, Latch, decide, stop
from prs_ros.safety.watchdog import Watchdog

_MARKER_RATE = 5.0
_SAME_PLACE = 0.1  # m, beside the way that the robot has come since the sets' state


class SafetyMonitorNode(ManagedNode[MonitorSettings]):
    """Decides anew on each heartbeat, each prediction and each command."""

    def __init__(self) -> None:
        super().__init__("safety_monitor_node", MonitorSettings)
        self._risks = self.create_publisher(Float32, "prs/risk", 10)
        self._markers = self.create_publisher(MarkerArray, "prs/monitor_markers", 1)

    def configure(self) -> None:
        self._file, self._gate = read_file(self.settings), Gate(self)

    def activate(self) -> None:
        self._latch, self._watchdog, self._scene = Latch(), Watchdog("sets"), Scene()
        self._sets = PointCloud2()
        self._outlook: Outlook | None = None
        self._risk, self._position = 1.0, np.zeros(2)
        self._gate.open(self._take_command)
        self._motion, self._sensors = Motion(self), listen_to_sensors(self, lambda: None)
        self._regions = RegionSource(self, self._file, Frames(self), self._look_again)
        self.listen(PointCloud2, "prs/sets", self._take_sets, NEWEST)
        self.repeat(lambda: self.settings.rate, self._beat)
        self.repeat(lambda: _MARKER_RATE, self._draw)

    def apply(self, settings: MonitorSettings) -> None:
        self._look_again()

    def status(self) -> Status:
        decision = self._latch.decision
        message = f"{decision.action.name.lower()}: {decision.reason}"
        # A stop for a contact is the monitor at work; any other stop is a fault.
        level = (OK, WARN, WARN if decision.contact else ERROR)[decision.action]
        if mismatch := self._gate.mismatch():
            level, message = ERROR, f"{message}; {mismatch}"
        values = {
            "action": decision.action.name.lower(),
            "time_to_contact": decision.time_to_contact,
            "contact": ", ".join(f"{each:.2f}" for each in decision.contact or ()) or "none",
            "risk": self._risk,
            "regions": ", ".join(self._regions.regions) or "none",
            "heading": "unknown: remap odom" if self._heading() is None else "known",
            "command": self._gate.lapse() or "fresh",
        }
        return Status(level, message, values)

    def _look_again(self) -> None:
        self._outlook = None

    def _take_sets(self, message: PointCloud2) -> None:
        self._watchdog.feed(to_seconds(message.header.stamp), time.monotonic())
        self._sets, self._outlook = message, None
        self._update()

    def _take_command(self) -> None:
        self._update()
        share = self._latch.share
        self._gate.send(share * self._gate.request if share else np.zeros(6))

    def _beat(self) -> None:
        self._gate.beat(stop=self._update() == Action.STOP)
        self._risks.publish(Float32(data=self._risk))

    def _update(self) -> Action:
        before = self._latch.decision.action
        self._latch = self._latch.after(self._decide(), time.monotonic(), self.settings.policy)
        action = self._latch.decision.action
        if action != before:
            if action == Action.STOP:
                self._gate.beat(stop=True)
            self.report()
        return action

    def _decide(self) -> Decision:
        settings, now = self.settings, self.now()
        limits = settings.sets_timeout, settings.odometry_timeout
        driving = self._gate.driving(self._motion.trail.twist)
        faults = [
            self._watchdog.fault(now, time.monotonic(), *limits),
            self._motion.frozen(driving),  # Silent odometry shows as stale sets.
            *(source.fault(driving) for source in (self._regions, *self._sensors)),
        ]
        try:
            if fault := first_fault(faults):
                raise PrsError(fault)
            layers = self._regions.layers(self._sets.header.frame_id)
            if self._outlook is None:
                prediction, radius = decode_sets(self._sets), settings.robot_radius
                self._outlook = look_ahead(prediction, layers, radius, settings.slow_margin)
                self._risk = smallest_clear_risk(prediction, layers, radius)
                self._position = self._outlook.sweep.path[0]
        except PrsError as error:
            self._outlook, self._risk = None, 1.0
            return stop(str(error))
        age = now - self._watchdog.stamp
        return decide(self._outlook, self._gate.request, settings.policy, age, self._heading())

    def _heading(self) -> float | None:
        """The robot's yaw, if `odom` is fresh and is the odometry that the sets start from."""
        motion, limit = self._motion, self.settings.odometry_timeout
        if motion.stale(limit, limit) or motion.frame != self._sets.header.frame_id.lstrip("/"):
            return None
        way = _SAME_PLACE + limit * math.hypot(*motion.trail.twist[:2])
        return motion.pose[2] if math.dist(motion.pose[:2], self._position[:2]) <= way else None

    def _draw(self) -> None:
        frame = self._sets.header.frame_id
        if frame and self._markers.get_subscription_count():
            decision, radius = self._latch.decision, self.settings.robot_radius
            markers = decision_markers(decision, self._position, radius)
            self._markers.publish(self._scene.update(markers, Header(frame_id=frame), lifetime=1.0))

"""`safety_monitor_node`: passes, slows or stops commands by the reachable sets."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float32, Header
from visualization_msgs.msg import MarkerArray

from prs_ros.core.errors import PrsError
from prs_ros.ros.commands import command_type, twist_of
from prs_ros.ros.managed_node import ERROR, OK, WARN, ManagedNode, Status
from prs_ros.ros.markers import Scene
from prs_ros.ros.messages import decode_sets, to_seconds
from prs_ros.ros.monitor.markers import decision_markers
from prs_ros.ros.monitor.regions import RegionSources
from prs_ros.ros.monitor.settings import MonitorSettings
from prs_ros.safety.monitor.contact import Outlook, look_ahead, smallest_clear_risk
from prs_ros.safety.monitor.rule import Action, Decision, Latch, decide, stop
from prs_ros.safety.watchdog import Watchdog

# Best effort hears every kind of publisher, and a depth of one never works off a backlog.
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_MARKER_RATE = 5.0
_LINGER = 0.2  # s


class SafetyMonitorNode(ManagedNode[MonitorSettings]):
    """Decides anew on each heartbeat, each prediction and each command."""

    def __init__(self) -> None:
        super().__init__("safety_monitor_node", MonitorSettings)
        self._stops = self.create_publisher(Bool, "prs/stop", 10)
        self._risks = self.create_publisher(Float32, "prs/risk", 10)
        self._markers = self.create_publisher(MarkerArray, "prs/monitor_markers", 1)

    def configure(self) -> None:
        if self.resolve_topic_name("cmd_vel_in") == self.resolve_topic_name("cmd_vel"):
            raise PrsError("cmd_vel_in and cmd_vel are one topic; remap them to two.")
        self._regions = RegionSources(self)
        self.defer(self._regions.close)
        self._kind = command_type(self.settings.stamped_cmd_vel)
        self._commands = self.create_publisher(self._kind, "cmd_vel", 10)
        self.defer(lambda: self.destroy_publisher(self._commands))
        # DDS drops what a reader has not yet taken when its writer goes, and that is the last stop.
        self.defer(lambda: time.sleep(_LINGER))

    def activate(self) -> None:
        self._latch, self._watchdog, self._scene = Latch(), Watchdog("sets"), Scene()
        self._sets = PointCloud2()
        self._outlook: Outlook | None = None
        self._risk, self._position = 1.0, np.zeros(2)
        self._command, self._command_frame = np.zeros(6), ""
        self.defer(self._halt)
        self.listen(PointCloud2, "prs/sets", self._take_sets, _NEWEST)
        self.listen(self._kind, "cmd_vel_in", self._take_command, _NEWEST)
        costmap_qos = _NEWEST if self.settings.costmap_timeout else _LATCHED
        self.listen(OccupancyGrid, "costmap", self._take_costmap, costmap_qos)
        self.repeat(lambda: self.settings.rate, self._beat)
        self.repeat(lambda: _MARKER_RATE, self._draw)

    def apply(self, settings: MonitorSettings) -> None:
        self._outlook = None

    def status(self) -> Status:
        decision = self._latch.decision
        message = f"{decision.action.name.lower()}: {decision.reason}"
        # A stop for a contact is the monitor at work; any other stop is a fault.
        level = (OK, WARN, WARN if decision.contact else ERROR)[decision.action]
        for source in self.get_publishers_info_by_topic(self.resolve_topic_name("cmd_vel_in")):
            if not source.topic_type.endswith("/" + self._kind.__name__):
                level = ERROR
                message += f"; cmd_vel_in carries {source.topic_type}: check stamped_cmd_vel"
                break
        values = {
            "action": decision.action.name.lower(),
            "time_to_contact": decision.time_to_contact,
            "contact": "{:.2f}, {:.2f}".format(*decision.contact) if decision.contact else "none",
            "risk": self._risk,
            "regions": ", ".join(self._regions.names) or "none",
        }
        return Status(level, message, values)

    def _take_sets(self, message: PointCloud2) -> None:
        self._watchdog.feed(to_seconds(message.header.stamp), time.monotonic())
        self._sets, self._outlook = message, None
        self._update()

    def _take_costmap(self, message: OccupancyGrid) -> None:
        self._regions.take_costmap(message)
        self._outlook = None

    def _take_command(self, message: Any) -> None:
        twist = twist_of(message)
        parts = twist.linear, twist.angular
        self._command = np.array([(part.x, part.y, part.z) for part in parts]).ravel()
        self._command_frame = message.header.frame_id if self.settings.stamped_cmd_vel else ""
        self._update()
        if not (scale := self._latch.share):
            self._send_zero()
            return
        for part in parts:
            part.x, part.y, part.z = scale * part.x, scale * part.y, scale * part.z
        self._commands.publish(message)

    def _beat(self) -> None:
        if self._update() == Action.STOP:
            self._halt()
        else:
            self._stops.publish(Bool(data=False))
        self._risks.publish(Float32(data=self._risk))

    def _update(self) -> Action:
        before = self._latch.decision.action
        self._latch = self._latch.after(self._decide(), time.monotonic(), self.settings.policy)
        action = self._latch.decision.action
        if action != before:
            if action == Action.STOP:
                self._halt()
            self.report()
        return action

    def _decide(self) -> Decision:
        settings, now = self.settings, self.now()
        limits = settings.sets_timeout, settings.odometry_timeout
        try:
            if fault := self._watchdog.fault(now, time.monotonic(), *limits):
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
        return decide(self._outlook, self._command, settings.policy, now - self._watchdog.stamp)

    def _halt(self) -> None:
        self._send_zero()
        self._stops.publish(Bool(data=True))

    def _send_zero(self) -> None:
        zero = self._kind()
        if self.settings.stamped_cmd_vel:
            zero.header = Header(
                stamp=self.get_clock().now().to_msg(), frame_id=self._command_frame
            )
        self._commands.publish(zero)

    def _draw(self) -> None:
        frame = self._sets.header.frame_id
        if frame and self._markers.get_subscription_count():
            decision, radius = self._latch.decision, self.settings.robot_radius
            markers = decision_markers(decision, self._position, radius)
            self._markers.publish(self._scene.update(markers, Header(frame_id=frame), lifetime=1.0))

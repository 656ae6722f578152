"""`safety_monitor_node`: passes, slows or stops commands by the reachable sets."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32, Header
from visualization_msgs.msg import MarkerArray

from prs_ros.core.errors import PrsError
from prs_ros.logs.samples import seconds
from prs_ros.ros.link import Link
from prs_ros.ros.managed_node import ERROR, OK, WARN, ManagedNode, Status
from prs_ros.ros.markers import Scene, region_markers
from prs_ros.ros.messages import decode_sets
from prs_ros.ros.monitor.markers import decision_markers
from prs_ros.ros.monitor.settings import MonitorSettings
from prs_ros.ros.topics import LATCHED, NEWEST, resolve
from prs_ros.runtime.inputs import RETRYING, Inputs
from prs_ros.runtime.sources.odometry import OdometrySource
from prs_ros.runtime.sources.regions import read_file
from prs_ros.runtime.sources.source import Context
from prs_ros.safety.faults import Cause, Fault, fault_of, first_fault
from prs_ros.safety.monitor.contact import Outlook, look_ahead, smallest_clear_risk
from prs_ros.safety.monitor.rule import Advice, Latch, Severity, decide, stop
from prs_ros.safety.watchdog import Watchdog

_MARKER_RATE = 5.0
_LIMITS = "sets_timeout", "odometry_timeout"
_SAME_PLACE = 0.1  # m, beside the way that the robot has come since the sets' state


class SafetyMonitorNode(ManagedNode[MonitorSettings]):
    """Decides anew on each heartbeat, each prediction and each command."""

    _fault: Fault | None

    def __init__(self) -> None:
        super().__init__("safety_monitor_node", MonitorSettings)
        self._risks = self.create_publisher(Float32, "prs/risk", 10)
        self._markers = self.create_publisher(MarkerArray, "prs/monitor_markers", 1)
        self._region_markers = self.create_publisher(MarkerArray, "prs/regions", LATCHED)

    def configure(self) -> None:
        self._file, self._link = read_file(self.settings), Link(self)
        for frame, regions in self._file.values():
            header = Header(frame_id=frame.lstrip("/"))
            self._region_markers.publish(Scene().update(region_markers(regions), header, 0.0))

    def activate(self) -> None:
        self._latch, self._watchdog, self._scene = Latch(), Watchdog("sets", _LIMITS), Scene()
        self._sets = PointCloud2()
        self._outlook: Outlook | None = None
        self._risk, self._position = 1.0, np.zeros(2)
        self._shared, self._fault = Context(self.settings, partial(resolve, self)), None
        self._inputs = Inputs(
            self._shared, self._file, lambda: self.settings.robot_radius, OdometrySource
        )
        self._link.open(self._inputs, self._receive, {"prs/sets": (PointCloud2, NEWEST)})
        self.repeat(lambda: self.settings.rate, self._beat)
        self.repeat(lambda: _MARKER_RATE, self._draw)

    def apply(self, settings: MonitorSettings) -> None:
        self._outlook = None

    def status(self) -> Status:
        decision = self._latch.decision
        message = f"{decision.action.name.lower()}: {decision.reason}"
        level = ERROR if self._fault else WARN if decision.action else OK
        values = {
            "action": decision.action.name.lower(),
            "time_to_contact": decision.time_to_contact,
            "contact": ", ".join(f"{each:.2f}" for each in decision.contact or ()) or "none",
            "risk": self._risk,
            "regions": ", ".join(self._inputs.regions.regions) or "none",
            "heading": "unknown: remap odom" if self._heading() is None else "known",
            "command": self._inputs.gate.lapse() or "fresh",
        }
        return self._link.status(level, [message, *self._inputs.notes()], values)

    def _receive(self, topic: str, message: Any, time: float, steady: float) -> None:
        clock, gate = self._shared.clock, self._inputs.gate
        self._advance(time, steady)
        if topic == "cmd_vel_in":
            gate.take(message)
            self._update()
            gate.send(self._latch.share * gate.request if self._latch.share else np.zeros(6))
        elif topic == "prs/sets":
            self._watchdog.feed(seconds(message.header.stamp), clock.steady)
            self._sets, self._outlook = message, None
            self._update()
        elif self._inputs.readers[topic](message) and topic == "costmap":
            self._outlook = None

    def _advance(self, time: float, steady: float) -> None:
        self._shared.settings = self.settings
        self._shared.clock.advance(time, steady)

    def _beat(self) -> None:
        self._advance(*self._link.catch_up())
        stopped = self._update() == Severity.STOP
        self._inputs.gate.beat(stopped)
        self._link.beat(stopped)
        self._risks.publish(Float32(data=self._risk))

    def _update(self) -> Severity:
        before, steady = self._latch.decision.action, self._shared.clock.steady
        self._latch = self._latch.after(self._decide(), steady, self.settings.policy)
        action = self._latch.decision.action
        if action != before:
            if action == Severity.STOP:
                self._inputs.gate.beat(stop=True)
                self._link.beat(stop=True)
            self.report()
        return action

    def _decide(self) -> Advice:
        settings, inputs, clock = self.settings, self._inputs, self._shared.clock
        limits, driving = (settings.sets_timeout, settings.odometry_timeout), inputs.driving()
        self._fault = first_fault(
            [
                self._watchdog.fault(clock.robot, clock.steady, *limits),
                inputs.odometry.frozen(driving),  # Silent odometry shows as stale sets.
                *inputs.faults(driving),
                inputs.command_fault(world=settings.command_frame == "world"),
            ]
        )
        try:
            outlook = None if self._fault else self._look()
        except PrsError as error:
            outlook, self._fault = None, fault_of(error)
        if not outlook:
            self._outlook, self._risk = None, 1.0
            return stop(self._fault.message if self._fault else "")
        age, request = clock.robot - self._watchdog.stamp, inputs.gate.request
        decision = decide(outlook, request, settings.policy, age, self._heading())
        if decision.action == Severity.STOP and not decision.contact:
            self._fault = Fault(Cause.MALFORMED, decision.reason)  # The sets cannot be believed.
        speed = max(math.hypot(*request[:3]), abs(request[5]) * settings.robot_radius)
        if decision.action != Severity.STOP and speed > (most := inputs.retry_speed()):
            ceiling = min(decision.ceiling, most / speed)
            return replace(decision, action=Severity.SLOW, reason=RETRYING, ceiling=ceiling)
        return decision

    def _look(self) -> Outlook:
        layers = self._inputs.regions.layers(self._sets.header.frame_id)
        if self._outlook is None:
            prediction, radius = decode_sets(self._sets), self.settings.robot_radius
            self._outlook = look_ahead(prediction, layers, radius, self.settings.slow_margin)
            self._risk = smallest_clear_risk(prediction, layers, radius)
            self._position = self._outlook.sweep.path[0]
        return self._outlook

    def _heading(self) -> float | None:
        """The robot's yaw, if `odom` is fresh and is the odometry that the sets start from."""
        odometry, limit = self._inputs.odometry, self.settings.odometry_timeout
        fresh = abs(self._shared.clock.robot - odometry.time) <= limit
        if not fresh or odometry.frame != self._sets.header.frame_id.lstrip("/"):
            return None
        way = _SAME_PLACE + limit * math.hypot(*odometry.twist[:2])
        return odometry.pose[2] if math.dist(odometry.pose[:2], self._position[:2]) <= way else None

    def _draw(self) -> None:
        frame = self._sets.header.frame_id
        if frame and self._markers.get_subscription_count():
            decision, radius = self._latch.decision, self.settings.robot_radius
            markers = decision_markers(decision, self._position, radius)
            self._markers.publish(self._scene.update(markers, Header(frame_id=frame), lifetime=1.0))

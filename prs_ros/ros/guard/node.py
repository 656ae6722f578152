"""`guard_node`: a `Supervisor` on ROS. It only subscribes, calls and publishes."""

from __future__ import annotations

import gc
import math
import time
from dataclasses import replace
from functools import partial
from importlib import import_module
from threading import Thread
from typing import Any

import numpy as np
from geometry_msgs.msg import Polygon, PolygonStamped, PoseArray
from std_msgs.msg import Header, String
from std_srvs.srv import SetBool
from visualization_msgs.msg import MarkerArray

from prs_ros.ros.guard.background import Background, default_state_file
from prs_ros.ros.guard.markers import air_markers, guard_markers, into_odometry, learning_marker
from prs_ros.ros.link import Link
from prs_ros.ros.managed_node import ERROR, OK, WARN, ManagedNode, Status
from prs_ros.ros.markers import Scene
from prs_ros.ros.topics import LATCHED, AnyTopic, resolve
from prs_ros.runtime.decision import Action
from prs_ros.runtime.settings import GuardSettings
from prs_ros.runtime.supervisor import Supervisor
from prs_ros.safety.faults import Cause, Fault
from prs_ros.safety.sensing.poses import to_places, to_points

_BEAT_RATE = 25.0  # With the default `source_timeout`, a silent source stops the robot in 0.3 s.
_BEATS_PER_PICTURE, _BEATS_PER_DISCOVERY = 3, 5


class GuardNode(ManagedNode[GuardSettings]):
    """Answers each request, and corrects the answer as soon as a source brings news."""

    def __init__(self) -> None:
        super().__init__("guard_node", GuardSettings)
        self._reasons = self.create_publisher(String, "prs/reason", LATCHED)
        self._markers = self.create_publisher(MarkerArray, "prs/markers", 1)
        self.create_service(SetBool, "prs/dock", self._dock)
        self._active = False
        self._loader = Thread(target=import_module, args=["scipy.optimize"], daemon=True)

    def configure(self) -> None:
        self.get_logger().info("warming up; the first run on a machine compiles for a while")
        settings, background = self.settings, Background()
        self.defer(background.close)
        self._supervisor = Supervisor(
            self._completed(settings), resolve=partial(resolve, self), worker=background
        )
        self._link = Link(self)
        gc.freeze()  # A full collection walks all that Numba has loaded, for many cycles' time.

    def activate(self) -> None:
        supervisor, deliver = self._supervisor, self._link.deliver
        supervisor.reset()
        self._told, self._scene = supervisor.decision, Scene()
        self._beats, self._cycle = 0, math.nan
        self._link.open(supervisor.inputs, self._receive, after=self._tell)
        kinds = {"agents": (PoseArray, MarkerArray), "footprint": (Polygon, PolygonStamped)}
        self._optional = {
            name: AnyTopic(self, name, partial(deliver, name), each, name != "agents", timer=False)
            for name, each in kinds.items()
        }
        self.repeat(lambda: _BEAT_RATE, self._beat)
        self._active = True
        self.defer(self._rest)
        self.defer(supervisor.save)

    def apply(self, settings: GuardSettings) -> None:
        self._supervisor.configure(self._completed(settings))

    def status(self) -> Status:
        decision, notes = self._supervisor.decision, self._supervisor.notes
        action = (Action.STOP if decision.stops else decision.action).value
        limited = decision.action in (Action.SLOW, Action.STOP)
        level = ERROR if decision.fault else WARN if notes or limited else OK
        values = {"action": action, **self._supervisor.figures(), "cycle_ms": 1e3 * self._cycle}
        return self._link.status(level, [f"{action}: {decision.reason}", *notes], values)

    def _completed(self, settings: GuardSettings) -> GuardSettings:
        default = default_state_file(self.get_fully_qualified_name())
        return replace(settings, state_file=settings.state_file or default)

    def _receive(self, topic: str, message: Any, now: float, steady: float) -> None:
        started, before = time.perf_counter(), self._supervisor.decision
        self._supervisor.receive(topic, message, now, steady)
        if self._supervisor.decision is not before and self._supervisor.decision.verdict:
            self._cycle = time.perf_counter() - started

    def _beat(self) -> None:
        self._supervisor.tick(*self._link.catch_up())
        self._link.beat(self._supervisor.decision.stops)
        self._tell()
        if not self._beats % _BEATS_PER_DISCOVERY:
            self._discover()
        if not self._beats % _BEATS_PER_PICTURE:
            self._draw()
        self._beats += 1

    def _tell(self) -> None:
        told, self._told = self._told, self._supervisor.decision
        if self._told.reason != told.reason:
            self._reasons.publish(String(data=self._told.reason))
        if self._told.fault != told.fault:
            self.report()

    def _discover(self) -> None:
        for name, topic in self._optional.items():
            if name != "agents" or topic.subscription or self._can_track():
                topic.discover()
        wrong = next(filter(None, (topic.fault for topic in self._optional.values())), None)
        self._supervisor.outside_fault = Fault(Cause.SETUP, wrong) if wrong else None

    def _can_track(self) -> bool:
        """Matching detections takes 25 MB of SciPy. That loads aside, once there is a tracker."""
        if not self._loader.ident and self.count_publishers(resolve(self, "agents")):
            self._loader.start()
        return bool(self._loader.ident) and not self._loader.is_alive()

    def _rest(self) -> None:
        self._active = False
        self._reasons.publish(String(data="not active"))

    def _dock(self, request: Any, response: Any) -> Any:
        response.success = self._active
        if not self._active:
            response.message = "the node is not active"
        elif seconds := self._supervisor.dock(request.data):
            response.message = (
                f"the robot may touch what stands still for {seconds:g} s, at a crawl"
            )
        else:
            response.message = "the robot may touch nothing"
        return response

    def _draw(self) -> None:
        supervisor, odometry = self._supervisor, self._supervisor.inputs.odometry
        if odometry.poses and self._markers.get_subscription_count():
            decision, poses = supervisor.decision, odometry.poses
            outline = to_points(poses.to_world(to_places(supervisor.footprint), poses.time))
            held = None if decision.action in (Action.PASS, Action.IDLE) else decision.command
            shown = supervisor.points, decision.reason, held, decision.verdict
            place = np.array([*odometry.pose[:2], odometry.height])
            markers = (
                air_markers(place, *shown) if supervisor.flies else guard_markers(outline, *shown)
            )
            if supervisor.learning:
                markers.append(learning_marker(outline, supervisor.learning.experience.summary()))
            into_odometry(markers, odometry.offset)
            self._markers.publish(self._scene.update(markers, Header(frame_id=odometry.frame), 1.0))

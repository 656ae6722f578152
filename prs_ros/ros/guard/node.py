"""`guard_node`: sensors and requests in, commands after which the robot can stop clear out."""

from __future__ import annotations

import gc
import math
import time
from pathlib import Path
from typing import Any

import numpy as np
from std_msgs.msg import Header, String
from std_srvs.srv import SetBool
from visualization_msgs.msg import MarkerArray

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.storage.model_file import load_model
from prs_ros.ros.guard.agents import AgentSource
from prs_ros.ros.guard.limits import cap
from prs_ros.ros.guard.markers import guard_markers
from prs_ros.ros.guard.outline import Outline
from prs_ros.ros.guard.placement import Placement
from prs_ros.ros.guard.settings import GuardSettings
from prs_ros.ros.guard.surroundings import Surroundings
from prs_ros.ros.managed_node import ERROR, OK, WARN, ManagedNode, Status
from prs_ros.ros.markers import Scene
from prs_ros.ros.sources.frames import Frames
from prs_ros.ros.sources.gate import PLANAR, Gate
from prs_ros.ros.sources.motion import Motion
from prs_ros.ros.sources.regions import RegionSource, read_file
from prs_ros.ros.sources.source import first_fault
from prs_ros.ros.topics import LATCHED
from prs_ros.safety.filter.verdict import Verdict
from prs_ros.safety.guard import Guard
from prs_ros.safety.sensing.body import padded
from prs_ros.safety.sensing.trail import to_points

_BEAT_RATE = 40.0  # With the default `source_timeout`, a silent source stops the robot in 0.3 s.
_REVIEW = 0.06  # s after which the request in force is decided again, though nothing is new
_MARKER_RATE = 10.0


class GuardNode(ManagedNode[GuardSettings]):
    """Answers each request, and corrects the answer as soon as a source brings news."""

    def __init__(self) -> None:
        super().__init__("guard_node", GuardSettings)
        self._reasons = self.create_publisher(String, "prs/reason", LATCHED)
        self._markers = self.create_publisher(MarkerArray, "prs/markers", 1)
        self.create_service(SetBool, "prs/dock", self._dock)
        self._active = False

    def configure(self) -> None:
        settings = self.settings
        if not settings.model:
            raise PrsError(
                "there is no model; set the parameter model to a file from prs fit --guard."
            )
        corners, self._file = settings.corners, read_file(settings)
        self._model = _load(settings.model)
        self.get_logger().info("warming up; the first run on a machine compiles for a while")
        self._guard = Guard(
            self._model,
            corners,
            alpha=settings.alpha or None,
            fixed_frame=settings.fixed_frame,
            agents=_load(settings.agents_model) if settings.agents_model else None,
            agent_radius=settings.agent_radius,
            agent_alpha=settings.agent_alpha,
            extrapolate=settings.extrapolate,
        )
        self._gate = Gate(self)
        gc.freeze()  # A full collection walks all that Numba has loaded, for many cycles' time.

    def activate(self) -> None:
        guard, frames = self._guard, Frames(self)
        guard.reset()
        self._verdict: Verdict | None = None
        self._notes: tuple[str, ...] = ()
        self._fault: str | None = "starting up"
        self._reason, self._limited, self._scene = self._fault, False, Scene()
        self._points: Array = np.empty((0, 2))
        self._decided = self._dock_until = -math.inf
        self._cycle = self._miss_rate = self._agent_miss_rate = math.nan
        self._gate.open(lambda: self._decide(answer=True))
        self._motion = Motion(self, self.settings.twist_frame, guard.observe, self._start_again)
        placement = Placement(self, self._motion, frames)
        self._outline = Outline(self, placement, self._set_footprint)
        self._regions = RegionSource(self, self._file, frames, self._decide)
        self._agents = AgentSource(self, placement, guard.observe_agents, self._decide)
        self._surroundings = Surroundings(
            self,
            self._motion,
            placement,
            lambda: self._outline.body,
            self._agents.explains,
            self._decide,
        )
        self.repeat(lambda: _BEAT_RATE, self._beat)
        self.repeat(lambda: _MARKER_RATE, self._draw)
        self._active = True
        self.defer(self._rest)

    def apply(self, settings: GuardSettings) -> None:
        alpha, corners = self._guard.alpha, settings.corners
        self._guard.configure(alpha=settings.alpha or self._model.usual_alpha)
        try:
            # Any other change must leave a footprint from the topic alone.
            if not np.array_equal(corners, self.settings.corners):
                (self._outline.replace if self._active else self._set_footprint)(corners)
        except PrsError:
            self._guard.configure(alpha=alpha)
            raise

    def status(self) -> Status:
        mismatch, warning = self._gate.mismatch(), self._motion.velocity_check.warning
        notes = [*filter(None, (mismatch, warning)), *self._notes]
        level = ERROR if self._fault or mismatch else WARN if notes or self._limited else OK
        values = {
            "action": self._action(),
            "alpha": self._guard.alpha,
            "miss_rate": self._miss_rate,
            "agents": len(self._agents.places),
            "agent_miss_rate": self._agent_miss_rate,
            **self._surroundings.figures(),
            "regions": ", ".join(self._regions.regions) or "none",
            "docking": time.monotonic() < self._dock_until,
            "cycle_ms": 1e3 * self._cycle,
        }
        return Status(level, "; ".join([f"{self._action()}: {self._reason}", *notes]), values)

    def _set_footprint(self, corners: Array) -> None:
        self._guard.set_footprint(corners)  # It refuses faults that padding would hide.
        self._guard.set_footprint(padded(corners, self.settings.footprint_padding))

    def _action(self) -> str:
        if self._fault or (self._limited and not self._gate.sent.any()):
            return "stop"
        return "idle" if self._gate.lapse() else "slow" if self._limited else "pass"

    def _start_again(self) -> None:
        for each in (self._surroundings, self._regions, self._agents):
            each.forget()
        self._guard.reset()

    def _rest(self) -> None:
        self._active = False
        self._reasons.publish(String(data="not active"))

    def _beat(self) -> None:
        due = time.monotonic() - self._decided > _REVIEW
        if due or self._check() != self._fault or (self._verdict and self._gate.lapse()):
            self._decide()
        self._gate.beat(stop=self._action() == "stop")

    def _check(self) -> str | None:
        """Why the robot must not move at all, if so."""
        settings, driving = self.settings, self._gate.driving(self._motion.trail.twist)
        sources = self._motion, self._surroundings, self._regions, self._agents
        faults = [*(source.fault(driving) for source in sources), self._outline.fault()]
        sensors = settings.scans + settings.clouds + settings.ranges
        if not (sensors or self._regions.regions or self._agents.heard):
            faults.append(
                "no source of obstacles: set scans, clouds, ranges or regions, or send a costmap"
            )
        if not (self._gate.lapse() or np.isfinite(self._gate.request).all()):
            faults.append("the command is not finite")
        try:
            if not (fault := first_fault(faults)):
                self._guard.set_regions(self._regions.layers(self._motion.frame))
        except PrsError as error:
            return str(error)
        return fault

    def _decide(self, answer: bool = False) -> None:
        """Send the command that is safe now: always as an `answer`, and else if it has changed."""
        started, before = time.monotonic(), self._fault
        self._fault, self._verdict, self._limited = self._check(), None, False
        command: Array = np.zeros(6)
        if not (reason := self._fault or self._gate.lapse()):
            try:
                command, reason = self._filter(self._gate.request)
            except PrsError as error:
                reason = self._fault = str(error)
        if not self._verdict:
            self._guard.applied(self.now(), command[PLANAR])
        if answer or (command != self._gate.sent).any():
            self._gate.send(command)
        self._decided = time.monotonic()
        if self._verdict:
            self._cycle = self._decided - started
        if reason != self._reason:
            self._reason = reason
            self._reasons.publish(String(data=reason))
        if self._fault != before:
            self.report()

    def _filter(self, request: Array) -> tuple[Array, str]:
        docking, coverage = time.monotonic() < self._dock_until, self._surroundings.coverage
        share, why = cap(request[PLANAR], self.settings, self._outline.body, coverage, docking)
        self._points = self._surroundings.points()
        self._guard.set_points(self._points)
        verdict = self._guard.filter(self.now(), share * request[PLANAR], touch=docking)
        self._verdict, self._notes, self._limited = (
            verdict,
            verdict.notes,
            verdict.limited or share < 1,
        )
        self._miss_rate, self._agent_miss_rate = verdict.miss_rate, verdict.agent_miss_rate
        # With no region the guard did not decide at all: it distrusts the odometry.
        if not (verdict.command.any() or verdict.contact) and verdict.swept().is_empty:
            raise PrsError(verdict.reason)
        command = request.copy()  # The guard knows only the plane, so a climb passes as it is.
        command[PLANAR] = verdict.command
        if not (verdict.limited or why) and docking:
            why = "docking at a crawl"
        return command, verdict.reason if verdict.limited else why or verdict.reason

    def _dock(self, request: Any, response: Any) -> Any:
        seconds = self.settings.dock_time if request.data else 0.0
        self._dock_until, response.success = time.monotonic() + seconds, self._active
        if not self._active:
            response.message = "the node is not active"
        elif seconds:
            response.message = (
                f"the robot may touch what stands still for {seconds:g} s, at a crawl"
            )
        else:
            response.message = "the robot may touch nothing"
        return response

    def _draw(self) -> None:
        motion = self._motion
        if motion.trail and self._markers.get_subscription_count():
            outline = to_points(
                motion.trail.to_world(self._outline.body.corners, motion.trail.time)
            )
            points = self._points if self._verdict else self._surroundings.points()
            held = self._gate.sent if self._fault or self._limited else None
            markers = guard_markers(outline, points, self._reason, held, self._verdict)
            self._markers.publish(self._scene.update(markers, Header(frame_id=motion.frame), 1.0))


def _load(path: str) -> Any:
    return load_model(Path(path).expanduser())

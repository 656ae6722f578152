"""`Supervisor`: a robot's messages in, commands after which it can stop clear out."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.runtime.clock import Clock
from prs_ros.runtime.decision import Action, Decision
from prs_ros.runtime.gate import PLANAR
from prs_ros.runtime.inputs import Inputs
from prs_ros.runtime.learning import InStep, Learning
from prs_ros.runtime.parameter_file import plain
from prs_ros.runtime.parameters import check_live, unused, updated
from prs_ros.runtime.settings import GuardSettings
from prs_ros.runtime.sources.agents import AgentSource
from prs_ros.runtime.sources.footprint import FootprintSource
from prs_ros.runtime.sources.matched import MatchedOdometry
from prs_ros.runtime.sources.regions import read_file
from prs_ros.runtime.sources.source import Context
from prs_ros.runtime.vehicles import Aircraft, GroundRobot, open_model
from prs_ros.safety.faults import Cause, Fault, fault_of, first_fault
from prs_ros.safety.filter.safety_filter import UNVOUCHED
from prs_ros.safety.filter.verdict import Verdict
from prs_ros.safety.sensing.poses import to_points
from prs_ros.safety.stopping.air.model import AirModel
from prs_ros.safety.stopping.model import GuardModel

_REVIEW = 0.06  # s after which the request in force is decided again, though nothing is new
_UNMATCHED = "no scan shows how the robot moves, so it goes by the wheels, with wider margins"
_NO_SOURCE = "no source of obstacles: set scans, clouds, ranges or regions, or send a costmap"


class Supervisor:
    """All that `guard_node` decides. It takes that node's parameters, and reads no clock.

    It answers each request, and corrects the answer as soon as a source brings news. The same calls
    give the same commands. `resolve` gives a topic's full name, for the reasons. With `learn`,
    fits and writes run in step, unless a `worker` takes them elsewhere.
    """

    def __init__(
        self,
        parameters: Mapping[str, object] | GuardSettings,
        *,
        resolve: Callable[[str], str] = str,
        worker: InStep | None = None,
    ) -> None:
        settings = parameters if isinstance(parameters, GuardSettings) else _settings(parameters)
        if not (settings.model or settings.learn):
            raise PrsError(
                "there is no model; set the parameter learn to true, or model to a file from "
                "prs fit --guard."
            )
        if settings.applied_topic in ("cmd_vel_in", "odom", *settings.scans):
            raise PrsError(f"applied_topic is {settings.applied_topic}; name the base's commands.")
        self._context = Context(settings, resolve)
        self._regions_file = read_file(settings)
        given = open_model(settings.model) if settings.model else None
        learns = settings.learn and (given is None or isinstance(given, GuardModel))
        self.learning = Learning(settings, given, worker or InStep()) if learns else None
        self.model: Any = self.learning.experience.model if self.learning else given
        self.flies = isinstance(self.model, AirModel)
        kind: Any = Aircraft if self.flies else GroundRobot
        self._vehicle: GroundRobot | Aircraft = kind(self.model, self._alpha(settings), settings)
        self._filter: Any = self._vehicle.filter
        self.reset()

    def reset(self) -> None:
        """Start a new run: forget places and messages, and keep what was learned of the robot."""
        context = self._context
        context.clock = Clock(self.model.stamp_lag)
        context.transforms.forget_after(-math.inf)
        placement = self._vehicle.wire(context, self._regions_file, lambda: self._shape.body)
        self.inputs: Inputs[MatchedOdometry] = self._vehicle.inputs
        inputs, self._surroundings = self.inputs, self._vehicle.surroundings
        self._shape: FootprintSource = FootprintSource(context, placement, self._set_footprint)
        self._agents = AgentSource(context, placement, self._filter.observe_agents)
        inputs.odometry.on_jump = self._start_again
        if self.learning:
            inputs.odometry.on_motion = self.learning.observe
        inputs.readers |= {"agents": self._agents.take, "footprint": self._shape.take}
        if self.settings.applied_topic:
            inputs.readers[self.settings.applied_topic] = self._hear_applied
        self._restart()
        self._filter.set_points(np.empty((0, 2)))
        self._points: Array | None = None
        self._verdict: Verdict | None = None
        self._decided = self._dock_until = -math.inf
        self.outside_fault: Fault | None = None
        """A fault that only the caller can see, such as a topic of the wrong type."""
        fault, zero = Fault(Cause.WAITING, "starting up"), np.zeros(6)
        self.decision = Decision(math.nan, zero, zero, Action.FAULT, fault.message, fault)

    def receive(self, topic: str, message: Any, time: float, steady: float | None = None) -> None:
        """Take a message that arrives at `time` on one of the node's topics.

        `steady` is a wall clock, for a caller whose `time` may pause or jump.
        """
        reader = self.inputs.readers.get(topic)
        if not (reader or topic == "cmd_vel_in"):
            topics = ", ".join(["cmd_vel_in", *self.inputs.readers])
            raise PrsError(f"the supervisor does not read {topic!r}; its topics are {topics}.")
        self._advance(time, steady)
        if not reader:
            self.inputs.gate.take(message)
            self._decide(self._check(), answer=True)
        elif reader(message):
            self._decide(self._check())

    def tick(self, time: float, steady: float | None = None) -> None:
        """Let time pass. Call it at 20 Hz or more."""
        self._advance(time, steady)
        gate, fault, last = self.inputs.gate, self._check(), self.decision
        due = self._context.clock.steady - self._decided > _REVIEW
        if due or fault != last.fault or (last.verdict and gate.lapse()):
            self._decide(fault)
        gate.beat(stop=self.decision.stops)
        if self.learning:
            self._learn(self.learning)

    def save(self) -> None:
        """Write what was learned to `state_file` now. It is also written as learning goes on."""
        if self.learning:
            self.learning.save()

    @property
    def command(self) -> Array:
        """What the motors get now: linear x, y, z, then angular x, y, z."""
        return self.inputs.gate.sent.copy()

    def dock(self, allowed: bool) -> float:
        """Let the robot touch what stands still, or end that. Returns for how many seconds."""
        seconds = self.settings.dock_time if allowed else 0.0
        self._dock_until = seconds + float(np.nan_to_num(self._context.clock.steady))
        return seconds

    def configure(self, parameters: Mapping[str, object] | GuardSettings) -> None:
        """Change live parameters. Refused ones change nothing."""
        before, alpha = self.settings, self._filter.alpha
        new = parameters if isinstance(parameters, GuardSettings) else _settings(parameters, before)
        corners = new.corners
        self._filter.configure(alpha=self._alpha(new))
        try:
            # Any other change must leave a footprint from the topic alone.
            if not np.array_equal(corners, before.corners):
                self._shape.replace(corners)
        except PrsError:
            self._filter.configure(alpha=alpha)
            raise
        self._context.settings = new

    @property
    def settings(self) -> GuardSettings:
        """The parameters in force."""
        settings: GuardSettings = self._context.settings
        return settings

    @property
    def pose(self) -> Array | None:
        """The robot's x, y and yaw in the frame of `points`, once it is known."""
        odometry = self.inputs.odometry
        return odometry.poses.newest if odometry.poses else None

    @property
    def footprint(self) -> Array:
        """The robot's corners (n, 2) in its own frame, without the padding."""
        return to_points(self._shape.body.corners)

    @property
    def points(self) -> Array:
        """What the sensors show or remember (n, 2, or 3 in the air), and where their sight ends."""
        return np.asarray(self._surroundings.points())

    @property
    def notes(self) -> list[str]:
        """Warnings that outlast one request."""
        notes = [*self.inputs.notes(), *(self._verdict.notes if self._verdict else ())]
        notes += [_UNMATCHED] * (not self.flies and self._filter.doubt > 1)
        if self.flies and self.settings.learn:
            notes.append("learn does nothing in the air; fit the model again instead")
        return notes + (self.learning.notes(self.settings) if self.learning else [])

    def figures(self) -> dict[str, object]:
        """The values of the node's diagnostics."""
        verdict = self._verdict
        return {
            "alpha": self._filter.alpha,
            "miss_rate": verdict.miss_rate if verdict else math.nan,
            "agents": len(self._agents.places),
            "agent_miss_rate": verdict.agent_miss_rate if verdict else math.nan,
            **self._surroundings.figures(),
            "regions": ", ".join(self.inputs.regions.regions) or "none",
            "docking": self._docking,
            "twist_glitches": self.inputs.odometry.estimator.glitches,
            **(self.learning.figures() if self.learning else {}),
        }

    @property
    def _docking(self) -> bool:
        return self._context.clock.steady < self._dock_until

    def _advance(self, time: float, steady: float | None) -> None:
        if not math.isfinite(time):
            raise PrsError(f"the time is {time}; give seconds.")
        self._context.clock.advance(float(time), steady)

    def _alpha(self, settings: GuardSettings) -> float:
        if self.learning:
            return self.learning.alpha(settings)
        return float(settings.alpha or self.model.usual_alpha)

    def _learn(self, learning: Learning) -> None:
        learning.update()
        if learning.experience.model is not self.model:
            self.model = learning.experience.model
            self._filter.set_model(self.model, alpha=self._alpha(self.settings))
        adapted = self._filter.calibration
        adapted.brakes, adapted.margin.factor = learning.learner.review(
            adapted.brakes, adapted.margin.factor
        )

    def _teach(self) -> None:
        """Tell the learner what the motors have now."""
        if self.learning and self.inputs.odometry.poses:
            gate, fault, time = self.inputs.gate, self.decision.fault, self._context.clock.robot
            applied, learner = gate.applied, self.learning.learner
            learner.applied(time, (gate.sent if applied is None else applied)[PLANAR].tolist())
            if self.decision.verdict:
                learner.requested(gate.request[PLANAR].tolist())
            if self._docking or (fault and fault.cause is Cause.FROZEN):
                learner.distrust(time)

    def _restart(self) -> None:
        self._filter.restart()
        if self.learning:
            self.learning.learner.restart()

    def _hear_applied(self, message: Any) -> None:
        self.inputs.gate.take_applied(message)
        self._note_applied()
        self._teach()

    def _note_applied(self) -> None:
        if (applied := self.inputs.gate.applied) is not None and self.inputs.odometry.poses:
            self._filter.applied(self._context.clock.robot, applied[self._vehicle.axes])

    def _set_footprint(self, corners: Array) -> None:
        self._filter.set_footprint(corners, self.settings.footprint_padding)

    def _start_again(self) -> None:
        for each in (self._surroundings, self.inputs.regions, self._agents):
            each.forget()
        self._restart()

    def _check(self) -> Fault | None:
        """Why the robot must not move at all, if so."""
        inputs, driving = self.inputs, self.inputs.driving()
        sourced = inputs.sensors or inputs.regions.regions or self._agents.heard
        faults = [
            inputs.odometry.fault(driving),
            *inputs.faults(driving),
            self._surroundings.fault(),
            self.outside_fault,
            self._agents.fault(driving),
            self._shape.fault(),
            None if sourced else Fault(Cause.SETUP, _NO_SOURCE),
            inputs.command_fault(),
            self.learning.fault(inputs.gate.request, inputs.odometry.height)
            if self.learning
            else None,
        ]
        try:
            if not (fault := first_fault(faults)):
                layers = inputs.regions.layers(inputs.odometry.frame)
                self._filter.set_regions([each.moved(*inputs.odometry.offset) for each in layers])
        except PrsError as error:
            return fault_of(error)
        return fault

    def _decide(self, fault: Fault | None, answer: bool = False) -> None:
        """Send the command that is safe now: always as an `answer`, and else if it has changed."""
        gate, clock = self.inputs.gate, self._context.clock
        lapse, decision = gate.lapse(), None
        if not (fault or lapse):
            try:
                decision = self._filtered(gate.request)
            except PrsError as error:
                fault = fault_of(error)
        if not decision:
            action, reason = (Action.FAULT, fault.message) if fault else (Action.IDLE, lapse or "")
            decision = Decision(clock.now, gate.request, np.zeros(6), action, reason, fault)
            if self.inputs.odometry.poses:
                self._filter.applied(clock.robot, np.zeros(len(self._vehicle.axes)))
        self._note_applied()
        if answer or (decision.command != gate.sent).any():
            gate.send(decision.command)
        self.decision, self._decided = decision, clock.steady
        self._teach()

    def _filtered(self, request: Array) -> Decision:
        docking, clock = self._docking, self._context.clock
        vehicle, asked = self._vehicle, request[self._vehicle.axes]
        if (points := self._surroundings.points()) is not self._points:
            self._filter.set_points(points)
            self._points = points
        wanted, why, verdict = vehicle.decide(self.model, asked, docking)
        self._verdict, command = verdict, request * vehicle.passes_others
        command[vehicle.axes] = verdict.command
        why = why or vehicle.docking * docking
        reason = verdict.reason if verdict.limited else why or verdict.reason
        if self.learning and reason == UNVOUCHED:
            reason = "no stop from such a speed has been seen yet"
        limited = verdict.limited or bool((wanted != asked).any())
        action = Action.PASS if not limited else Action.SLOW if command.any() else Action.STOP
        return Decision(clock.now, request, command, action, reason, None, verdict)


def _settings(parameters: Mapping[str, object], base: GuardSettings | None = None) -> GuardSettings:
    if not isinstance(parameters, Mapping):
        raise PrsError("the parameters are no mapping; give one such as {'model': 'robot.npz'}.")
    for complaint in unused(GuardSettings, parameters).values():
        raise PrsError(complaint)
    values = {name: plain(value) for name, value in parameters.items()}
    settings: GuardSettings = updated(base or GuardSettings(), values)
    if base:
        check_live(base, settings)
    return settings

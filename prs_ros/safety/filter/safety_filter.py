"""`SafetyFilter`: requests in, safe commands out."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from numbers import Real
from statistics import median

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import check_risk
from prs_ros.core.types import Array
from prs_ros.fitting.model import Model
from prs_ros.safety.agents.crowd import Crowd
from prs_ros.safety.agents.foresight import Foresight
from prs_ros.safety.filter.audit import Audit
from prs_ros.safety.filter.encounter import Caution, Encounter
from prs_ros.safety.filter.footprint import make_footprint
from prs_ros.safety.filter.obstacles import Obstacles
from prs_ros.safety.filter.question import Question, Situation
from prs_ros.safety.filter.search import nearest_allowed
from prs_ros.safety.filter.state import RobotState
from prs_ros.safety.filter.verdict import Verdict
from prs_ros.safety.regions import Regions
from prs_ros.safety.stopping.drive import LEVER, pace
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.motion import Commands

LONGEST_PERIOD = 1.0
"""s. After a longer wait between two requests, the commander was idle rather than slow."""
HOLD = 0.3
"""s that a command is taken to hold, near what stands still: braking then starts gently."""
WAITING = 5.0
"""s of drift that a robot is given room for when its request is cut, as it may then wait."""
INCHING = 0.15
"""Of the top speed. A request cut to less is cut to zero, which leaves room to turn away."""
AGENT_RISK = 0.1
EXTRAPOLATED = "the margins are extrapolated: the test drive is too short to vouch for this alpha"
UNINFORMED = "no obstacles were ever given, so the guard takes the world to be empty"
RISE = 0.6
"""s in which a command that was held back may rise from zero to the top speed."""


class SafetyFilter:
    """Lets through the command nearest to the request after which the robot can still stop clear.

    Times are seconds on one clock. Poses and obstacles are in the odometry's frame, and twists and
    commands are (vx, vy, yaw rate) in the body frame. It is for one robot and one thread.

    It believes its inputs. The caller watches their health, and calls `refuse` and `restart`.
    Late odometry is rolled forward to the present, so its age widens the envelope.
    """

    def __init__(
        self,
        model: GuardModel,
        footprint: ArrayLike,
        *,
        alpha: float | None = None,
        fixed_frame: bool = False,
        agents: Model | None = None,
        agent_radius: float = 0.25,
        agent_alpha: float = AGENT_RISK,
        extrapolate: bool = False,
    ) -> None:
        self._model, self._plant = _checked(model), model.plant(fixed_frame)
        self._fixed_frame, self._agent_alpha = fixed_frame, agent_alpha
        self._extrapolate, self._obstacles = extrapolate, Obstacles()
        if not (isinstance(agent_radius, Real) and 0 <= float(agent_radius) <= 10):
            raise PrsError(f"agent_radius is {agent_radius!r}; give 0 to 10 metres.")
        self._agent_radius: float = float(agent_radius)
        self._caution: Caution = Caution.at(model, check_risk(agent_alpha))
        self._foresight: Foresight | None = None
        if agents is not None:
            seconds = model.horizon * model.dt / 2  # The horizon is twice the longest stop.
            self._foresight = Foresight(agents, agent_alpha, seconds, extrapolate)
        self.set_footprint(footprint)
        self.configure(alpha=model.usual_alpha if alpha is None else alpha)
        self.reset()
        self.warm_up()

    @property
    def alpha(self) -> float:
        """The share of stops that may leave their region."""
        return self._alpha

    def configure(self, *, alpha: float) -> None:
        """Change the risk. A refused value changes nothing."""
        self._limit = self._model.limit(alpha, self._extrapolate)
        self._alpha = float(alpha)
        self._drifts = self._model.drift(self._limit), self._model.drift(self._limit, WAITING)

    def set_model(self, model: GuardModel, *, alpha: float | None = None) -> None:
        """Go on with another model of the same robot. A refused one changes nothing.

        Without `alpha` the risk stays, unless the new model cannot vouch for it.
        """
        alpha = max(self._alpha, _checked(model).smallest_alpha) if alpha is None else alpha
        _checked(model).limit(alpha, self._extrapolate)
        self._model, self._plant = model, model.plant(self._fixed_frame)
        self._caution = Caution.at(model, self._agent_alpha)
        self._robot.set_model(model, self._plant)
        self._audit.set_model(model, self._plant)
        self.configure(alpha=alpha)

    def set_footprint(self, footprint: ArrayLike) -> None:
        """Replace the robot's outline, as when it takes up a pallet."""
        self._body = make_footprint(footprint)

    def set_obstacles(self, polygons: Sequence[ArrayLike]) -> None:
        """Replace the polygons."""
        self._obstacles.set_polygons(polygons)

    def set_points(self, points: ArrayLike) -> None:
        """Replace the loose points (n, 2), such as a lidar's. They count beside the polygons."""
        self._obstacles.set_points(points)

    def set_regions(self, regions: Sequence[Regions]) -> None:
        """Replace the regions of a file or a costmap."""
        self._obstacles.set_regions(regions)

    def reset(self) -> None:
        """Start a new run: forget the state, the agents and what was adapted. Obstacles stay."""
        self._robot = RobotState(self._model, self._plant)
        self._audit = Audit(self._model, self._plant)
        self._crowd = Crowd(self._foresight)
        self._periods: deque[float] = deque([self._model.dt], maxlen=5)
        self._filtered = math.nan
        self._held_back: Array = np.zeros(3)

    def restart(self) -> None:
        """The odometry jumped or paused: forget places, and keep what was learned of the robot."""
        self._robot.restart()
        self._crowd = Crowd(self._foresight)

    def warm_up(self) -> None:
        """Load the compiled code, so that the first decision is on time. A new guard has."""
        twin = copy(self)
        twin._obstacles, twin._foresight = Obstacles(), None
        twin.reset()
        twin.set_points([(self._body.radius + 0.005, 0.0), *self._body.corners[0]])
        for time in np.arange(8) / 10:
            twin.observe(time, (time / 100, 0.0, 0.0), (0.1, 0.0, 0.0))
            twin.observe_agents(time, {"": (0.0, 0.0)} if time < 0.05 else {})
            twin.filter(time, (0.1, 0.0, 0.1))
        situation = twin._situation(time)
        Question(situation, twin._obstacles, np.ones(3), 1.0).allows(np.ones(3))

    def observe(self, time: float, pose: ArrayLike, twist: ArrayLike) -> None:
        """Take the robot's (x, y, yaw) and its twist, at any rate."""
        reading = np.concatenate([_triple("pose", pose), _triple("twist", twist)])
        self._observe(_seconds(time), reading)

    def _observe(self, time: float, reading: Array) -> None:
        if self._robot.observe(time, reading):
            self._audit.follow(self._robot, self._limit, self._alpha)

    def observe_agents(self, time: float, positions: Mapping[str, ArrayLike]) -> None:
        """Take the (x, y) of all agents that are tracked now, by id, at any rate."""
        self._crowd.observe(_seconds(time), positions)

    def applied(self, time: float, command: ArrayLike) -> None:
        """Say that from `time` on the motors got `command`, and not the guard's last answer."""
        command = _triple("command", command)
        if not (np.isfinite(command).all() and math.isfinite(time := _seconds(time))):
            raise PrsError("the applied command or its time is not finite; give numbers.")
        self._robot.send(time, command)

    def filter(self, time: float, request: ArrayLike, *, touch: bool = False) -> Verdict:
        """Decide on a request. With `touch`, what stands still is ignored, as for docking."""
        time, request = _seconds(time), _triple("request", request)
        fault = self._fault(time, request)
        if not np.isfinite(request).all():
            fault = "the request is not finite"
        if fault:
            return self.refuse(time, request, fault)
        if 0 < (waited := time - self._filtered) <= LONGEST_PERIOD:
            self._periods.append(waited)
        known = self._known(request)
        wanted = self._risen(time, known)
        reason = "the way is clear"
        if (wanted != request).any():
            rising = (wanted != known).any()
            reason = "speeding up after a stop" if rising else "the test drive shows no such speed"

        situation = self._situation(time)
        obstacles = Obstacles() if touch else self._obstacles
        caution = self._caution._replace(limit=self._caution.limit * self._audit.factor)
        encounter = Encounter(situation, self._crowd, self._agent_radius, caution, wanted)
        held = replace(situation, period=max(situation.period, HOLD))
        passing, waiting = (self._audit.factor * drift for drift in self._drifts)
        question, early = (Question(each, obstacles, known, passing) for each in (situation, held))
        command, contact = wanted, None
        # The whole request is asked about too, or each small rise would use up the room to wait in.
        asked = (early, known), (encounter, wanted), (early, wanted), (question, wanted)
        if wanted.any() and not all(judge.allows(each) for judge, each in asked):
            refusal = _refusal(encounter, early, question)
            brisk = self._risen(time, known, at_least=INCHING * RISE)
            command = self._nearest(
                wanted, brisk, encounter, Question(held, obstacles, brisk, waiting), question
            )
            reason, contact = refusal if (command != wanted).any() else (reason, None)
        if encounter.unavoided is not None and (command == request).all():
            reason = f"agent {encounter.unavoided} may be in the way, and braking would not help"
        verdict = self._answer(time, command, reason, request, known - command)
        region = situation.stop_after(command).region
        return replace(verdict, contact=contact, _region=region, _agents=encounter.outlines)

    def refuse(self, time: float, request: ArrayLike, reason: str) -> Verdict:
        """Answer a request with zero, for a fault that the caller found."""
        request = _triple("request", request)
        return self._answer(_seconds(time), np.zeros(3), reason, request, np.nan_to_num(request))

    def _fault(self, now: float, request: Array) -> str:
        """Why no request can be decided on, or nothing."""
        return self._robot.fault or self._crowd.fault(now)

    def _nearest(
        self, wanted: Array, brisk: Array, encounter: Encounter, early: Question, question: Question
    ) -> Array:
        """`early` seldom allows what `question` does not, so a first search leaves that out.

        A rise that cannot reach `brisk` counts as cut, or frequent calls would inch by its steps.
        """
        weights = np.array([1, 1, self._body.radius])

        def search(*judges: Encounter | Question) -> Array:
            return nearest_allowed(wanted, weights, lambda c: all(j.allows(c) for j in judges))

        command = search(encounter, early)
        if command.any() and not question.allows(command):
            command = search(encounter, early, question)
        inching = pace(command * self._model.gains) < INCHING * self._model.speeds[0]
        if inching and command.any():
            cut = (command != wanted).any() or not early.allows(brisk)
            if cut and not early.leaves(command):
                return np.zeros(3)
        return command

    def _situation(self, now: float) -> Situation:
        robot, audit = self._robot, self._audit
        earlier = max(int(np.searchsorted(robot.sent.times, now)), 1)
        sent = Commands(robot.sent.times[:earlier], robot.sent.values[:earlier])
        period = max(median(self._periods), self._periods[-1], self._model.dt)
        return Situation(
            model=self._model,
            plant=self._plant,
            body=self._body,
            state=robot.state.copy(),
            observed=robot.time,
            sent=sent,
            now=now,
            period=period,
            limit=self._limit * audit.factor,
            brakes=audit.brakes,
        )

    def _known(self, request: Array) -> Array:
        """The request, held to the speeds that the drive vouches for, on the same arc."""
        top = self._top(request)
        request = np.where(top > 0, request, 0.0)
        loads = abs(request) / np.where(top > 0, top, 1.0)
        known = request / max(math.hypot(*loads[:2]), 1.0)
        known[2] = min(max(known[2], -top[2]), top[2])
        return np.asarray(known)

    def _risen(self, now: float, known: Array, at_least: float = 0.0) -> Array:
        """Where a speed was held back, a rise from the last command or twist, for `at_least` s."""
        sent, sign = self._robot.sent.values[-1], np.sign(known)
        reached = np.maximum(sign * sent, sign * self._robot.state[3:6] / self._model.gains)
        waited = max(min(now - self._filtered, 2 * self._model.dt), at_least)
        step = self._top(np.ones(3)) * waited / RISE
        risen = sign * np.minimum(abs(known), np.maximum(reached, 0) + step)
        return np.where(sign * self._held_back * (1, 1, 0) > 0, risen, known)

    def _top(self, request: Array) -> Array:
        forward, backward, sideways, turning = self._model.speeds.tolist()
        top = forward if request[0] >= 0 else backward, sideways, turning / LEVER
        return np.asarray(top / self._model.gains)

    def _answer(
        self, time: float, command: Array, reason: str, request: Array, held_back: Array
    ) -> Verdict:
        if math.isfinite(time):
            self._robot.send(time, command)
            self._filtered = time
        self._held_back, audit, limited = held_back, self._audit, bool((command != request).any())
        notes = audit.notes + (EXTRAPOLATED,) * (
            self._alpha < self._model.smallest_alpha * (1 - 1e-9)
        )
        notes += (UNINFORMED,) * (not self._obstacles.given)
        rates = audit.miss_rate, self._crowd.miss_rate
        return Verdict(command + 0.0, reason, limited, None, notes, *rates)


def _checked(model: GuardModel) -> GuardModel:
    if not isinstance(model, GuardModel):
        raise PrsError(
            "this is not a guard's model; make one with prs fit --guard, and open it with "
            "load_model."
        )
    return model


def _refusal(encounter: Encounter, *questions: Question) -> tuple[str, tuple[float, float] | None]:
    if encounter.met:
        return f"agent {encounter.met[0]} may be in the way", encounter.met[1]
    if contact := next((each.contact for each in questions if each.contact), None):
        return "an obstacle is in the way", contact
    return "inside an obstacle" if questions[0].trapped else "the stop would take too long", None


def _triple(name: str, values: ArrayLike) -> Array:
    try:
        triple = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        triple = np.empty(0)
    if triple.shape != (3,):
        parts = "x, y and yaw" if name == "pose" else "vx, vy and the yaw rate"
        raise PrsError(f"the {name} is not three numbers; give {parts}.")
    return triple


def _seconds(time: float) -> float:
    try:
        return float(time)
    except (TypeError, ValueError) as error:
        raise PrsError(f"the time is {time!r}; give seconds.") from error

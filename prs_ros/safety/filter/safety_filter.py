"""`SafetyFilter`: requests in, safe commands out, for a robot that moves in the plane."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from numbers import Real
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import check_risk
from prs_ros.core.types import Array
from prs_ros.fitting.model import Model
from prs_ros.safety.agents.crowd import Crowd
from prs_ros.safety.agents.predictor import AgentPredictor
from prs_ros.safety.filter.constraints.fences import FenceConstraint, Fences
from prs_ros.safety.filter.constraints.horizon import HorizonConstraint
from prs_ros.safety.filter.constraints.obstacles import ObstacleConstraint, checked_points
from prs_ros.safety.filter.constraints.people import AgentConstraint, Caution, StandingAgents
from prs_ros.safety.filter.footprint import RESOLUTION, make_footprint
from prs_ros.safety.filter.ground import speeds
from prs_ros.safety.filter.ground.calibration import OnlineCalibration
from prs_ros.safety.filter.ground.response import ResponseCheck
from prs_ros.safety.filter.ground.rollouts import BrakingRollouts
from prs_ros.safety.filter.ground.search import nearest_admitted
from prs_ros.safety.filter.inputs import checked_model, seconds, triple
from prs_ros.safety.filter.invariant import CRAWL, Invariant, Refusal
from prs_ros.safety.filter.recovery import Latch
from prs_ros.safety.filter.state import RobotState
from prs_ros.safety.filter.verdict import Verdict
from prs_ros.safety.regions import Regions
from prs_ros.safety.sensing.body import padded
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping.drive import HOLD
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.motion import Commands

LONGEST_PERIOD = 1.0
"""s. After a longer wait between two requests, the commander was idle rather than slow."""
ROOM = CRAWL * HOLD
"""m: the way of the shortest move."""
AGENT_RISK = 0.1
"""The default. With less, a robot hardly gets through a crowd."""
EXTRAPOLATED = "the margins are extrapolated: the test drive is too short to vouch for this alpha"
UNVOUCHED = "the test drive shows no such speed"
UNINFORMED = "no obstacles were ever given, so the guard takes the world to be empty"


class SafetyFilter:
    """Lets through the command nearest to the request that the `Invariant` admits.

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
        self._model, self._plant = checked_model(model), model.plant(fixed_frame)
        self._fixed_frame, self._extrapolate = fixed_frame, extrapolate
        if not (isinstance(agent_radius, Real) and 0 <= float(agent_radius) <= 10):
            raise PrsError(f"agent_radius is {agent_radius!r}; give 0 to 10 metres.")
        self._agent_radius: float = float(agent_radius)
        self._agent_alpha: float = check_risk(agent_alpha)
        self._predictor: AgentPredictor | None = None
        if agents is not None:
            self._predictor = AgentPredictor(agents, agent_alpha, _longest_stop(model), extrapolate)
        self._fences: Fences = Fences()
        self._points: Array = np.empty((0, 2))
        self._informed: bool = False
        self.doubt: float = 1.0
        """A factor on the margins, for a caller who knows that the odometry is poor just now."""
        self.set_footprint(footprint)
        self.reset()
        self.set_model(model, alpha=model.usual_alpha if alpha is None else alpha)
        self.warm_up()

    @property
    def alpha(self) -> float:
        """The share of stops that may leave their envelope."""
        return self._alpha

    def configure(self, *, alpha: float) -> None:
        """Change the risk. A refused value changes nothing."""
        self._limit = self._model.limit(alpha, self._extrapolate)
        self._alpha = float(alpha)

    def set_model(self, model: GuardModel, *, alpha: float | None = None) -> None:
        """Go on with another model of the same robot. A refused one changes nothing.

        Without `alpha` the risk stays, unless the new model cannot vouch for it.
        """
        alpha = max(self._alpha, checked_model(model).smallest_alpha) if alpha is None else alpha
        checked_model(model).limit(alpha, self._extrapolate)
        self._model, self._plant = model, model.plant(self._fixed_frame)
        self._robot.model, self._robot.plant = model, self._response.limited(self._plant)
        self.configure(alpha=alpha)
        if self._predictor:
            self._predictor.look_ahead(_longest_stop(model))
        # In m at a score of 1. Wheels hold a standing base, unless it can move sideways.
        self._drift = model.drift(1.0) if model.constants[c.BASE] == c.HOLONOMIC else 0.0
        self._at_rest = max(model.drift(1.0, model.delay + HOLD), self._drift)
        self._caution = Caution.at(model, self._agent_alpha, self._drift)

    def set_footprint(self, footprint: ArrayLike, padding: float = 0.0) -> None:
        """Replace the robot's outline, as when it takes up a pallet.

        The `padding` (m) is part of the margin, so a robot can crawl out of it.
        """
        body = make_footprint(footprint)
        if padding:
            grown = make_footprint(padded(body.outline, padding))
            body = grown._replace(outline=body.outline, round=body.round)
        self._body, self._padding = body, padding

    def set_obstacles(self, polygons: Sequence[ArrayLike]) -> None:
        """Replace the polygons."""
        self._fences.set_polygons(polygons)
        self._informed = True

    def set_points(self, points: ArrayLike) -> None:
        """Replace the loose points (n, 2), such as a lidar's. They count beside the polygons."""
        self._points, self._informed = checked_points(points), True

    def set_regions(self, regions: Sequence[Regions]) -> None:
        """Replace the regions of a file or a costmap."""
        self._fences.set_regions(regions)
        self._informed = True

    def reset(self) -> None:
        """Start a new run: forget the state, the agents and what was adapted. Obstacles stay."""
        self._robot = RobotState(self._model, self._plant)
        self.calibration, self._response = OnlineCalibration(), ResponseCheck()
        self._crowd = Crowd(self._predictor)
        self._latches: defaultdict[type, Latch] = defaultdict(Latch)
        self._periods: deque[float] = deque([self._model.dt], maxlen=5)
        self._filtered, self._held_back = math.nan, np.zeros(3)

    def restart(self) -> None:
        """The odometry jumped or paused: forget places, and keep what was learned of the robot."""
        if self._robot.run:
            self._crowd.restart()
        self._robot.restart()
        self._latches.clear()

    def warm_up(self) -> None:
        """Load the compiled code, so that the first decision is on time. A new guard has."""
        twin = copy(self)
        twin._fences, twin._predictor = Fences(), None
        twin.reset()
        twin.set_points(self._body.outline)
        for time in np.arange(12) / 10:
            twin.observe(time, (time / 10, 0.0, 0.0), (0.1 + time / 100, 0.0, 0.0))
            twin.observe_agents(time, {"": (0.0, 0.0)})
            twin.filter(time, (0.1, 0.0, 0.1), touch=bool(time > 0.5))

    def observe(self, time: float, pose: ArrayLike, twist: ArrayLike) -> None:
        """Take the robot's (x, y, yaw) and its twist, at any rate."""
        self._observe(seconds(time), np.concatenate([triple("pose", pose), triple("twist", twist)]))

    def observe_agents(self, time: float, positions: Mapping[str, ArrayLike]) -> None:
        """Take the (x, y) of all agents that are tracked now, by id, at any rate."""
        self._crowd.observe(seconds(time), positions)

    def applied(self, time: float, command: ArrayLike) -> None:
        """Say that from `time` on the motors got `command`, and not the guard's last answer."""
        command = triple("command", command)
        if not (np.isfinite(command).all() and math.isfinite(time := seconds(time))):
            raise PrsError("the applied command or its time is not finite; give numbers.")
        self._robot.send(time, command)

    def filter(self, time: float, request: ArrayLike, *, touch: bool = False) -> Verdict:
        """Decide on a request. With `touch`, only agents count, as for docking."""
        time, request, model = seconds(time), triple("request", request), self._model
        fault = self._fault(time, request)
        if fault or not np.isfinite(request).all():
            return self.refuse(time, request, fault or "the request is not finite")
        if 0 < (waited := time - self._filtered) <= LONGEST_PERIOD:
            self._periods.append(waited)
        command = wanted = speeds.vouched(model, request)
        reason = UNVOUCHED if wanted.tolist() != request.tolist() else "the way is clear"
        rollouts = self._rollouts(time)
        caution = self._caution._replace(limit=self._caution.limit * self._widening)
        agents = AgentConstraint(
            rollouts, self._crowd, self._agent_radius, caution, rollouts.reach(wanted)
        )
        invariant, standing = self._invariant(rollouts, agents, wanted, touch)
        for each in standing:
            margin = rollouts.limit * self._at_rest + RESOLUTION + self._padding
            self._latches[type(each)].update(time, each.gap(margin), margin, rollouts.place)

        contact = None
        if wanted.any() and (found := self._cut(rollouts, invariant, agents, wanted, touch)):
            command, (reason, contact) = found
        if self._held_back[:2] @ command[:2] > 0:
            since = min(max(waited, 0.0), 2 * model.dt)
            risen = speeds.risen(
                model, command, self._robot.sent.values[-1], rollouts.state[3:], since
            )
            if (risen != command).any() and invariant.admits(risen):
                command, reason = risen, reason if contact else "speeding up after a stop"
        invariant.commit(time, command)
        shown = {"_swept": lambda: rollouts.stop(command).ground(), "_agents": agents.outlines}
        return self._answer(time, command, Refusal(reason, contact), request, wanted, **shown)

    def refuse(self, time: float, request: ArrayLike, reason: str) -> Verdict:
        """Answer a request with zero, for a fault that the caller found."""
        request = triple("request", request)
        return self._answer(
            seconds(time), np.zeros(3), Refusal(reason), request, np.nan_to_num(request)
        )

    def _observe(self, time: float, reading: Array) -> None:
        if (robot := self._robot).observe(time, reading):
            if self._response.follow(robot, self._plant):
                robot.plant = self._response.limited(self._plant)
                robot.forget_feel()
            self.calibration.follow(robot, self._limit, self._alpha)

    def _fault(self, now: float, request: Array) -> str:
        """Why no request can be decided on, or nothing."""
        if not math.isfinite(now):
            return "the time is not finite"
        return self._robot.fault or self._crowd.fault()

    @property
    def _widening(self) -> float:
        return self.calibration.margin.factor * self.doubt

    def _rollouts(self, now: float) -> BrakingRollouts:
        robot, limit = self._robot, self._limit * self._widening
        earlier = max(int(np.searchsorted(robot.sent.times, now)), 1)
        return BrakingRollouts(
            model=self._model,
            plant=robot.plant,
            body=self._body,
            state=robot.state.copy(),
            observed=robot.time,
            sent=Commands(robot.sent.times[:earlier], robot.sent.values[:earlier]),
            now=now,
            period=max(median(self._periods), self._periods[-1], self._model.dt),
            horizon=self._response.horizon(self._model)
            + math.ceil(max(now - robot.time, 0) / self._model.dt),
            limit=limit,
            brakes=self.calibration.brakes,
            drift=limit * self._drift,
        )

    def _invariant(
        self, rollouts: BrakingRollouts, agents: AgentConstraint, wanted: Array, touch: bool
    ) -> tuple[Invariant, list[ObstacleConstraint]]:
        """The rule, and its constraints that stand. Only those are given the `rollouts`' room."""
        latches, crowd, radius = self._latches, self._crowd, self._agent_radius
        standing: list[ObstacleConstraint] = []
        if crowd:
            standing.append(StandingAgents(rollouts, latches[StandingAgents], crowd, radius))
        if len(self._points) and not touch:
            standing.append(ObstacleConstraint(rollouts, latches[ObstacleConstraint], self._points))
        if self._fences and not touch:
            latch, reach = latches[FenceConstraint], rollouts.reach(wanted)
            standing.append(FenceConstraint(rollouts, latch, self._fences, reach))
        horizon = HorizonConstraint(lambda command: rollouts.held(command).ends)
        constraints = [*[agents] * bool(crowd), *standing, horizon]
        return Invariant(constraints, rollouts.crawls), standing

    def _cut(
        self,
        rollouts: BrakingRollouts,
        invariant: Invariant,
        agents: AgentConstraint,
        wanted: Array,
        touch: bool,
    ) -> tuple[Array, Refusal] | None:
        """The command in place of one that does not pass, and why.

        It stops short, with room for a body with corners to turn, or for a flyer to wait: twice
        the drift lasts a random walk four times as long. Once stopped, more than a crawl sets off
        only for a longer way, or it would go on in jerks.
        """

        def speed(command: Array) -> float:
            return rollouts.speed(command * self._model.gains)

        stopped = self._held_back[:2] @ wanted[:2] > 0 and not self._robot.sent.values[-1, :2].any()
        refusal = invariant.refusal(wanted)
        if not (refusal or (stopped and speed(wanted) > CRAWL)):
            return None
        if room := max(rollouts.drift, ROOM * (not self._body.round)) + 2 * ROOM * bool(stopped):
            invariant = self._invariant(replace(rollouts, room=room), agents, wanted, touch)[0]
        if not (refusal := refusal or invariant.refusal(wanted)):
            return None
        command = nearest_admitted(wanted, invariant.admits, speed, speeds.slowest(self._model))
        # The room may carry a flyer past a door post, beside which it could not have waited.
        return (command, refusal) if (command != wanted).any() else None

    def _answer(
        self, time: float, command: Array, why: Refusal, request: Array, wanted: Array, **shown: Any
    ) -> Verdict:
        if math.isfinite(time):
            self._robot.send(time, command)
            self._filtered = time
        self._held_back, margin = wanted - command, self.calibration.margin
        notes = self._response.notes + self.calibration.notes
        notes += (EXTRAPOLATED,) * (self._alpha < self._model.smallest_alpha * (1 - 1e-9))
        notes += (UNINFORMED,) * (not self._informed)
        figures = margin.miss_rate, self._crowd.miss_rate, margin.checked, margin.missed
        limited = command.tolist() != request.tolist()
        return Verdict(command + 0.0, why.reason, limited, why.contact, notes, *figures, **shown)


def _longest_stop(model: GuardModel) -> float:
    """In s. The horizon leaves room for a robot that brakes half as well."""
    return model.horizon * model.dt / 2

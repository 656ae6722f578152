"""People and other agents: where each stands, and on top of that where each may go.

Where they stand they are obstacles, so tracking someone never makes the robot bolder than seeing
them. Their predicted sets ask for passive safety: at a step of the stop where the envelope meets a
set, the robot is not closing in. So an agent may cross ground that the robot has yet to reach.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array
from prs_ros.safety.agents.crowd import Crowd
from prs_ros.safety.filter.constraints.obstacles import ObstacleConstraint
from prs_ros.safety.filter.footprint import RESOLUTION, Footprint
from prs_ros.safety.filter.ground.envelope import Envelope, sweep
from prs_ros.safety.filter.ground.rollouts import BrakingRollouts
from prs_ros.safety.filter.invariant import CRAWL, Constraint, Refusal
from prs_ros.safety.filter.recovery import Latch
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping.drive import STILL
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.record import STANDING


class StandingAgents(ObstacleConstraint):
    """Each agent as a disc at its newest place."""

    def __init__(
        self, rollouts: BrakingRollouts, latch: Latch, crowd: Crowd, radius: float
    ) -> None:
        super().__init__(rollouts, latch, crowd.places, radius)
        self._names = crowd.names

    def refusal(self, command: Array) -> Refusal:
        index = self._intrusion(command)[1]
        return _in_the_way(self._names[index], self._points[index])


class Caution(NamedTuple):
    """The robot's own share of the risk among agents."""

    limit: float
    """The score that sizes its envelope."""
    resting: float
    """m/s. The expected speed below which it counts as at rest: the tail of a stop never ends."""

    @classmethod
    def at(cls, model: GuardModel, alpha: float, drift: float) -> Caution:
        """`drift` (m, at a score of 1) is from gusts, which also add to the speed in a stop."""
        alpha = max(alpha, model.smallest_alpha)
        sway = drift * NormalDist().inv_cdf(1 - alpha / 2) / STANDING
        return cls(model.limit(alpha), max(2 * STILL - sway, 0.0))


class AgentConstraint(Constraint):
    """The predicted sets of the agents who can come within `reach` (m) of the robot's origin."""

    def __init__(
        self, rollouts: BrakingRollouts, crowd: Crowd, radius: float, caution: Caution, reach: float
    ) -> None:
        self._rollouts, self._crowd, self._caution = rollouts, crowd, caution
        self._radius, self._reach = radius + RESOLUTION, reach + radius
        self._names: list[str] = []
        self._sets: Array = np.empty((0, 0, 0, 2))

    def outlines(self) -> dict[str, list[Array]]:
        return {name: list(sets[1:]) for name, sets in zip(self._names, self._sets, strict=True)}

    def clearance(self, command: Array) -> float:
        return self._meeting(command)[0]

    def refusal(self, command: Array) -> Refusal:
        index = self._meeting(command)[1]
        return _in_the_way(self._names[index], self._sets[index, 0].mean(axis=0))

    def _meeting(self, command: Array) -> tuple[float, int]:
        rollouts, model, caution = self._rollouts, self._rollouts.model, self._caution
        stop = rollouts.stop(command)
        if (steps := len(stop.spreads)) > self._sets.shape[1]:
            times = rollouts.observed + model.dt * np.arange(steps, dtype=float)
            near = self._crowd.near(rollouts.state[:2], self._reach, times)
            self._names = list(near)
            self._sets = np.array([*near.values()]) if near else np.empty((0, steps, 0, 2))
        if not self._names:
            return math.inf, -1
        late = rollouts.now - rollouts.observed + model.delay + rollouts.period
        obeyed = max(math.ceil(late / model.dt - 1e-6), 1)
        pieces = sweep(stop.paths, stop.spreads, caution.limit, self._radius, rollouts.body, False)
        wanted = command * model.gains
        return _closing_in(
            pieces, stop.paths, rollouts.body, self._sets, wanted, obeyed, caution.resting
        )


def _in_the_way(name: str, place: Array) -> Refusal:
    return Refusal(f"agent {name} may be in the way", tuple(place.tolist()))


@jit
def _closing_in(
    pieces: Envelope,
    paths: Array,
    body: Footprint,
    agents: Array,
    wanted: Array,
    obeyed: int,
    resting: float,
) -> tuple[float, int]:
    """The first overlap (m, negative) with a set (agents, steps, corners, 2) that the robot closes
    in on, and the agent; or 0 and -1. No command can change the steps before it is `obeyed`.

    At that step the `wanted` velocity counts too: a robot may start more briskly than its model.
    A side may swing toward a set at a crawl, or a robot in a crowd could never turn.
    """
    for step in range(obeyed, paths.shape[1]):
        for agent in range(len(agents)):
            outline = agents[agent, step]
            for part in range(len(body.corners)):
                normals = pieces.normals[step - 1, part]
                gap, side = _overlap(normals, pieces.offsets[step - 1, part], outline)
                for floor in range(len(paths) if gap < 0 else 0):
                    s = paths[floor, step]
                    nearing = _nearing(s, s[m.VX], s[m.VY], outline)
                    if step == obeyed:
                        nearing = max(nearing, _nearing(s, wanted[0], wanted[1], outline))
                    swing = _swing(s, body.corners[part], outline, normals[side])
                    if nearing > resting or swing > CRAWL + STILL:
                        return gap, agent
    return 0.0, -1


@jit
def _overlap(normals: Array, offsets: Array, outline: Array) -> tuple[float, int]:
    """The side of a piece that the outline is least behind, and by how much, if none parts them."""
    gap, side = -np.inf, -1
    for k in range(len(offsets)):
        nearest = np.inf
        for i in range(len(outline)):
            nearest = min(nearest, normals[k, 0] * outline[i, 0] + normals[k, 1] * outline[i, 1])
        if nearest - offsets[k] > gap:
            gap, side = nearest - offsets[k], k
            if gap >= 0:
                break
    return gap, side


@jit
def _nearing(s: Array, forward: float, sideways: float, outline: Array) -> float:
    """How fast the robot's origin nears any corner of the outline."""
    cos, sin = math.cos(s[m.YAW]), math.sin(s[m.YAW])
    vx, vy, fastest = cos * forward - sin * sideways, sin * forward + cos * sideways, 0.0
    for i in range(len(outline)):
        x, y = outline[i, 0] - s[m.X], outline[i, 1] - s[m.Y]
        fastest = max(fastest, (vx * x + vy * y) / max(math.sqrt(x * x + y * y), 1e-6))
    return fastest


@jit
def _swing(s: Array, corners: Array, outline: Array, normal: Array) -> float:
    """How fast turning moves the side with this `normal` outward, where it faces the outline."""
    cos, sin = math.cos(s[m.YAW]), math.sin(s[m.YAW])
    a, b = cos * normal[0] + sin * normal[1], cos * normal[1] - sin * normal[0]
    farthest, low, high, fastest = -np.inf, np.inf, -np.inf, 0.0
    for corner in corners:
        farthest = max(farthest, a * corner[0] + b * corner[1])
    for corner in corners:
        if a * corner[0] + b * corner[1] > farthest - 2 * RESOLUTION:
            lever = corner[0] * b - corner[1] * a
            low, high = min(low, lever), max(high, lever)
    for i in range(len(outline)):
        lever = (outline[i, 0] - s[m.X]) * normal[1] - (outline[i, 1] - s[m.Y]) * normal[0]
        fastest = max(fastest, s[m.TURN] * min(max(lever, low), high))
    return fastest

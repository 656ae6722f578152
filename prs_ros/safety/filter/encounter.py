"""The rule among agents: when the robot's region meets an agent's set, it is not closing in.

The two are compared step by step, so an agent may cross ground that the robot has yet to reach.
"""

from __future__ import annotations

import math
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array
from prs_ros.safety.agents.crowd import Crowd
from prs_ros.safety.filter.footprint import Footprint
from prs_ros.safety.filter.question import NOTABLE_DRIFT, Situation
from prs_ros.safety.filter.swept import RESOLUTION, SweptRegion, sweep
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.record import STANDING

RESTING = 0.1
"""m/s. A braking or hovering robot that closes in more slowly counts as at rest."""
SWINGING = 0.3
"""m/s at which a side may swing toward an agent. With none, a robot in a crowd could not turn."""
LINGERING = 3
"""Steps. One who walks off sooner need not be waited for, since the robot starts from rest."""
EXTRA_TIME = 0.3
"""s by which another command's stop may outlast the request's, or braking's."""


class Caution(NamedTuple):
    """The robot's own share of the risk among agents."""

    limit: float
    """The score that sizes its region."""
    resting: float
    """m/s. The expected speed below which it counts as at rest."""

    @classmethod
    def at(cls, model: GuardModel, alpha: float) -> Caution:
        """What pushes a standing robot about, such as gusts, also adds to its speed in a stop."""
        alpha = max(alpha, model.smallest_alpha)
        if model.drift(limit := model.limit(alpha)) <= NOTABLE_DRIFT:  # That is odometry's noise.
            return cls(limit, RESTING)
        sway = model.drift(NormalDist().inv_cdf(1 - alpha / 2)) / STANDING
        return cls(limit, max(RESTING - sway, 0.0))


class Encounter:
    """Holds commands against the agents. `met` is the agent that refused the first of them."""

    def __init__(
        self, situation: Situation, crowd: Crowd, radius: float, caution: Caution, request: Array
    ) -> None:
        self._situation, self._radius, self._caution = situation, radius + RESOLUTION, caution
        self._sets: dict[str, Array] = {}
        self.met: tuple[str, tuple[float, float]] | None = None
        self.unavoided: str | None = None
        """An agent whom an allowed command meets, since braking would too."""
        if not crowd:
            return
        dt, fastest = situation.model.dt, situation.stop_after(request)
        # A drifting robot may take longer to rest from zero than from the request.
        longest = max(len(stop.spreads) for stop in (fastest, situation.braking))
        steps = longest + math.ceil(EXTRA_TIME / dt)
        times = situation.observed + dt * np.arange(steps, dtype=float)
        self._sets = crowd.near(situation.state[:2], situation.reach(fastest) + radius, times)

    def outlines(self) -> dict[str, list[Array]]:
        return {name: list(corners[1:]) for name, corners in self._sets.items()}

    def allows(self, command: Array) -> bool:
        if not self._sets:
            return True
        closing = self._closing(command)
        if not closing.any():
            return True
        if (closing > self._braking + 1e-9).any():
            if self.met is None:
                name = list(self._sets)[int(np.argmax(closing - self._braking))]
                self.met = name, tuple(self._sets[name][0].mean(axis=0).tolist())
            return False
        self.unavoided = list(self._sets)[int(np.argmax(closing))]
        return True

    def _closing(self, command: Array) -> Array:
        situation, model = self._situation, self._situation.model
        stop, waiting = situation.stop_after(command), situation.now - situation.observed
        obeyed = math.ceil((waiting + model.delay + situation.period) / model.dt)
        body, corners = situation.body, self._corners
        if len(stop.spreads) > corners.shape[1]:  # The stop outlasts the sets.
            return np.full(len(corners), np.inf)
        region = sweep(stop.paths, stop.spreads, self._caution.limit, self._radius, body, False)
        wanted = command * model.gains
        return _closing(region, stop.paths, body, corners, wanted, obeyed, self._caution.resting)

    @cached_property
    def _corners(self) -> Array:
        return np.array(list(self._sets.values()))

    @cached_property
    def _braking(self) -> Array:
        return self._closing(np.zeros(3))


@jit
def _closing(
    region: SweptRegion,
    paths: Array,
    body: Footprint,
    agents: Array,
    wanted: Array,
    obeyed: int,
    resting: float,
) -> Array:
    """For each agent (agents, steps, corners, 2), the excess speeds at which it is met.

    The `wanted` velocity counts too, toward one who is met when it takes effect, at the step
    `obeyed`: a robot may start more briskly than its model. So that nobody is pushed, it counts
    however slow if they are still there a little later.
    """
    total, later = np.zeros(len(agents)), min(obeyed + LINGERING, paths.shape[1] - 1)
    for agent in range(len(agents)):
        pushed = still_pushed = 0.0
        for step in range(1, paths.shape[1]):
            outline = agents[agent, step]
            for part in range(len(body.corners)):
                normals = region.normals[step - 1, part]
                side = _meeting(normals, region.offsets[step - 1, part], outline)
                for floor in range(len(paths) if side >= 0 else 0):
                    s = paths[floor, step]
                    swing = _swing(s, body.corners[part], outline, normals[side])
                    total[agent] += max(swing - SWINGING, 0.0)
                    total[agent] += max(_nearing(s, s[m.VX], s[m.VY], outline) - resting, 0.0)
                    if step == obeyed:
                        pushed += _nearing(s, wanted[0], wanted[1], outline)
                    if step == later:
                        still_pushed += _nearing(s, wanted[0], wanted[1], outline)
        total[agent] += max(min(pushed, still_pushed), pushed - RESTING)
    return total


@jit
def _meeting(normals: Array, offsets: Array, outline: Array) -> int:
    """The side of a piece that the outline is least behind, or -1 if a side parts the two."""
    gap, side = -np.inf, -1
    for k in range(len(offsets)):
        nearest = np.inf
        for i in range(len(outline)):
            nearest = min(nearest, normals[k, 0] * outline[i, 0] + normals[k, 1] * outline[i, 1])
        if nearest > offsets[k]:
            return -1
        if nearest - offsets[k] > gap:
            gap, side = nearest - offsets[k], k
    return side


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
        if a * corner[0] + b * corner[1] > farthest - 0.02:
            lever = corner[0] * b - corner[1] * a
            low, high = min(low, lever), max(high, lever)
    for i in range(len(outline)):
        lever = (outline[i, 0] - s[m.X]) * normal[1] - (outline[i, 1] - s[m.Y]) * normal[0]
        fastest = max(fastest, s[m.TURN] * min(max(lever, low), high))
    return fastest

"""The rule among agents: when the robot's region meets an agent's set, it is not closing in.

The two are compared step by step, so an agent may cross ground that the robot has yet to reach.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array
from prs_ros.safety.agents.crowd import Crowd
from prs_ros.safety.guard.footprint import Footprint
from prs_ros.safety.guard.question import Situation, Stop
from prs_ros.safety.guard.region import Region
from prs_ros.safety.stopping import motion as m

RESTING = 0.1
"""m/s. A robot that closes in more slowly counts as at rest."""
EXTRA_TIME = 0.3
"""s by which another command's stop may outlast the request's."""


class Encounter:
    """Holds commands against the agents. `met` is the agent that refused the first of them."""

    def __init__(self, situation: Situation, crowd: Crowd, radius: float, request: Array) -> None:
        self._situation, self._radius = situation, radius
        self._sets: dict[str, Array] = {}
        self.met: tuple[str, tuple[float, float]] | None = None
        if not crowd:
            return
        dt, fastest = situation.model.dt, situation.stop_after(request)
        steps = len(fastest.spreads) + math.ceil(EXTRA_TIME / dt)
        times = situation.observed + dt * np.arange(steps, dtype=float)
        self._sets = crowd.near(situation.state[:2], situation.reach(fastest) + radius, times)

    def outlines(self) -> dict[str, list[Array]]:
        return {name: list(corners[1:]) for name, corners in self._sets.items()}

    def allows(self, command: Array) -> bool:
        if not self._sets:
            return True
        closing = self._closing(self._situation.stop_after(command))
        if closing.any() and (closing > self._braking + 1e-9).any():
            if self.met is None:
                name = list(self._sets)[int(np.argmax(closing - self._braking))]
                self.met = name, tuple(self._sets[name][0].mean(axis=0).tolist())
            return False
        return True

    def _closing(self, stop: Stop) -> Array:
        return _closing(stop.region, stop.paths, self._situation.body, self._corners, self._radius)

    @cached_property
    def _corners(self) -> Array:
        return np.array(list(self._sets.values()))

    @cached_property
    def _braking(self) -> Array:
        return self._closing(self._situation.braking)


@jit
def _closing(region: Region, paths: Array, body: Footprint, agents: Array, radius: float) -> Array:
    """For each agent (agents, steps, corners, 2), the speeds past `RESTING` at which it is met."""
    total = np.zeros(len(agents))
    for step in range(region.offsets.shape[0]):
        if step + 1 >= agents.shape[1]:
            return total + np.inf  # The stop outlasts the sets.
        for agent in range(len(agents)):
            ends = agents[agent, step : step + 2]
            for part in range(region.offsets.shape[1]):
                normals, offsets = region.normals[step, part], region.offsets[step, part]
                gap, side = -np.inf, 0
                for k in range(len(offsets)):
                    nearest = np.inf
                    for end in range(2):
                        for i in range(ends.shape[1]):
                            along = (
                                normals[k, 0] * ends[end, i, 0] + normals[k, 1] * ends[end, i, 1]
                            )
                            nearest = min(nearest, along)
                    if nearest - offsets[k] > gap:
                        gap, side = nearest - offsets[k], k
                        if gap > radius:
                            break
                if gap <= radius:
                    speed = _speed_toward(
                        paths[:, step : step + 2], body.corners[part], ends, normals[side]
                    )
                    total[agent] += max(speed - RESTING, 0.0)
    return total


@jit
def _speed_toward(states: Array, corners: Array, ends: Array, normal: Array) -> float:
    """How fast the robot's origin nears any of the set, or its nearest corners swing out."""
    fastest = 0.0
    for floor in range(len(states)):
        for end in range(2):
            s = states[floor, end]
            cos, sin = math.cos(s[m.YAW]), math.sin(s[m.YAW])
            vx, vy = cos * s[m.VX] - sin * s[m.VY], sin * s[m.VX] + cos * s[m.VY]
            for i in range(ends.shape[1]):
                x, y = ends[end, i, 0] - s[m.X], ends[end, i, 1] - s[m.Y]
                fastest = max(fastest, (vx * x + vy * y) / max(math.sqrt(x * x + y * y), 1e-6))
            a, b = cos * normal[0] + sin * normal[1], cos * normal[1] - sin * normal[0]
            farthest = -np.inf
            for corner in corners:
                farthest = max(farthest, a * corner[0] + b * corner[1])
            for corner in corners:
                if a * corner[0] + b * corner[1] > farthest - 0.02:
                    fastest = max(fastest, s[m.TURN] * (corner[0] * b - corner[1] * a))
    return fastest

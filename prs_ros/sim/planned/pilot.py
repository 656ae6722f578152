"""A tube MPC: a plan without noise, and a feedback that holds the vehicle near it.

The plan's state `z` moves on by its own accelerations `a`, and the vehicle is given `a + K e`, with
the error `e = x - z`. The error thus follows the feedback alone, whatever is planned, and can be
learned. At each step its sets are predicted from its present value, in the context of the plan, and
the plan is improved so that they stay clear of the obstacles.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from prs_ros.core.types import Array
from prs_ros.planning.obstacles import FAN, Obstacles
from prs_ros.planning.routes import count_passes, shortest_route
from prs_ros.planning.supports import stack_supports
from prs_ros.sets.sublevel import SetStack
from prs_ros.sim.planned.margins import SET_RADIUS, Margins, feedback, plan_environment
from prs_ros.sim.planned.program import Program, Solution
from prs_ros.sim.quadrotor_config import QuadrotorConfig

FIRST_ITERATIONS = 4
"""On a new route. After that one for each step keeps up."""
LOOKAHEAD = 1.5
"""How far along the route (m) each planned position is pulled."""
_SLOWEST = 0.01  # m for each step


class Pilot:
    """Gives the force for each state."""

    def __init__(self, config: QuadrotorConfig, margins: Margins) -> None:
        self._margins, self._stretch = margins, margins.stretch(1)
        self.obstacles = Obstacles.of(config.obstacles)
        self._config, self._gain = config, feedback(config)
        self._program = Program(config, 2 * len(self.obstacles.pieces))
        self._goal = np.array(config.goal, dtype=float)

    def reset(self, state: Array) -> None:
        """Start a flight from `state`."""
        self._planned = state
        self._route: shapely.LineString | None = None
        self._accelerations: Array = np.zeros((self._config.mpc_horizon, 2))
        self.plan = self._program.states(state, self._accelerations)
        self.braking = False

    def error(self, state: Array) -> Array:
        """How far `state` is from the one that was planned for now."""
        return np.asarray(state - self._planned)

    def control(self, state: Array, wind: float) -> Array:
        """The force to apply now. Sets `plan`, and `braking` if none keeps the risk."""
        solution = None
        if self._route is not None:
            self._predict(state, wind, self._accelerations)
            solution = self._improve(state, self._accelerations)
        if not (solution and solution.safe):
            solution = self._plan_anew(state, wind)
        self.braking = not (solution and solution.safe)
        if solution is None or self.braking:
            self._route, solution = None, self._brake(state, wind)
        accelerations, config = solution.accelerations, self._config
        wanted = accelerations[0] + self._gain @ self.error(state)
        self.plan = self._program.states(self._planned, accelerations)
        self._planned = self.plan[1]
        self._accelerations = np.vstack([accelerations[1:], np.zeros(2)])
        drag = config.nominal_drag * abs(state[2:]) * state[2:]
        return np.asarray(config.nominal_mass * (wanted + drag))

    @property
    def sets(self) -> SetStack:
        """The stretched sets about the plan's coming positions."""
        sets = self._errors
        centers, transforms = sets.centers + self.plan[1:, :2], sets.transforms / self._stretch
        return replace(sets, centers=centers, transforms=transforms)

    @property
    def deviation(self) -> float:
        """The standard deviation of the next position, as its set implies it."""
        return float(self._widths[0, :FAN].mean()) / SET_RADIUS

    @property
    def _supports(self) -> Array:
        return self._middles + self._stretch * self._widths

    def _predict(self, state: Array, wind: float, accelerations: Array) -> None:
        environment = plan_environment(
            self._program.states(self._planned, accelerations)[:-1], wind
        )
        self._errors = self._margins.sets(self.error(state), environment)
        self._middles = self._errors.centers @ self.obstacles.normals.T
        self._widths = stack_supports(self._errors, self.obstacles.normals) - self._middles

    def _plan_anew(self, state: Array, wind: float) -> Solution | None:
        """Take the shortest route that the sets fit along, at the pace of a flight in the open."""
        start, steps = self._planned, len(self._accelerations)
        walls = 2 * len(self.obstacles.pieces)
        free = np.tile(self._goal, (steps, 1)), np.zeros((steps, walls, 2)), np.ones((steps, walls))
        solution: Solution | None = Solution(self._accelerations, True)
        for _ in range(FIRST_ITERATIONS):
            solution = solution and self._program.solve(start, solution.accelerations, *free)
        if solution is None:
            return None
        self._predict(state, wind, solution.accelerations)
        moves = np.hypot(*np.diff(self._program.states(start, solution.accelerations)[:, :2].T))
        self._choose_route(pace=max(float(moves.mean()), _SLOWEST))
        if self._route is None:
            return None
        guide: Array | None = self._along_route(np.cumsum(moves))
        for _ in range(FIRST_ITERATIONS):
            solution, guide = solution and self._improve(state, solution.accelerations, guide), None
        return solution

    def _choose_route(self, pace: float) -> None:
        """A route along walls needs larger sets for the same risk, which may rule it out."""
        widest, allowed, passes = self._widths.max(axis=0), 0, 1
        while passes > allowed:
            allowed, supports = passes, self._margins.stretch(passes) * widest
            self._route = shortest_route(self.obstacles, supports, self._planned[:2], self._goal)
            if self._route is None:
                return
            near = supports.mean() + widest.mean() / SET_RADIUS
            passes = max(count_passes(self.obstacles, self._route, pace, near), 1)
        self._stretch = self._margins.stretch(passes)

    def _improve(self, state: Array, guess: Array, guide: Array | None = None) -> Solution | None:
        """One iteration, with the walls and the targets that suit `guide` or else the guess."""
        guide = self._program.states(self._planned, guess)[1:, :2] if guide is None else guide
        walls = self.obstacles.tightened(state[:2], guide, self._supports)
        return self._program.solve(self._planned, guess, self._targets(guide), *walls)

    def _targets(self, guide: Array) -> Array:
        """Stand-ins for the goal: down the route, and as far away as the goal is along it.

        The goal itself would draw the plan into any pocket that faces it.
        """
        length = shapely.length(self._route)
        done = shapely.line_locate_point(self._route, shapely.points(guide))
        ahead = np.minimum(done + LOOKAHEAD, length)
        points = self._along_route(ahead)
        distances = np.hypot(*(points - guide).T).clip(1e-9)
        return np.asarray(points + (points - guide) * ((length - ahead) / distances)[:, None])

    def _along_route(self, distances: Array) -> Array:
        points = shapely.line_interpolate_point(self._route, distances)
        return np.asarray(shapely.get_coordinates(points))

    def _brake(self, state: Array, wind: float) -> Solution:
        """Stop, as clear of the obstacles as can be, or if the solver fails on the spot."""
        start, stop = self._planned, np.zeros_like(self._accelerations)
        stop[0] = -start[2:] / self._config.dt
        self._predict(state, wind, stop)
        guide = self._program.states(start, stop)[1:, :2]
        walls = self.obstacles.tightened(state[:2], guide, self._supports)
        return self._program.solve(start, stop, None, *walls) or Solution(stop, False)

"""The paper's model predictive controller, in CasADi.

On the most likely mass and drag it minimises

    sum_k (|z_k - goal|^2 + r |u_k|^2) + |z_N - goal|^2

with no planned position in an obstacle and `z_N` in the terminal set. Noise throws the vehicle
where neither can hold, so both have slacks with a quadratic cost. The best slack is the violation
itself, which is substituted; only the dynamics remain as constraints, so a plan always exists.
"""

from __future__ import annotations

import math
from typing import Any

import casadi
import numpy as np

from prs_ros.core.types import Array
from prs_ros.sim.quadrotor_config import Polygon, QuadrotorConfig

_STATES, _CONTROLS = 4, 2
_STAGE = _STATES + _CONTROLS


def motion(config: QuadrotorConfig) -> casadi.Function:
    """The noise-free step `(state, control, mass, drag) -> state`, with the state (x, y, vx, vy).

    Per axis, `a = u / m - drag |v| v`, `p' = p + dt v + dt^2 a / 2` and `v' = v + dt a`.
    """
    state, control = casadi.SX.sym("state", _STATES), casadi.SX.sym("control", _CONTROLS)
    mass, drag = casadi.SX.sym("mass"), casadi.SX.sym("drag")
    position, velocity, dt = state[:2], state[2:], config.dt
    acceleration = control / mass - drag * casadi.fabs(velocity) * velocity
    moved = casadi.vertcat(
        position + dt * velocity + dt**2 / 2 * acceleration, velocity + dt * acceleration
    )
    return casadi.Function("motion", [state, control, mass, drag], [moved])


class Mpc:
    """Plans from each state, starting from its last plan. `fallbacks` counts failed solves."""

    def __init__(self, config: QuadrotorConfig) -> None:
        self.fallbacks = 0
        self._solver = _build_solver(config)
        self._plan: Array = np.zeros(config.mpc_horizon * _STAGE + _STATES)

    def reset(self) -> None:
        """Forget the last plan, so that a flight does not depend on the one before."""
        self._plan[:] = 0.0

    def control(self, state: Array) -> Array:
        """The force to apply now. If the solver fails, the last good plan's next one."""
        guess = np.concatenate([self._plan[_STAGE:], np.zeros(_CONTROLS), self._plan[-_STATES:]])
        plan = self._solver(x0=guess, p=state, lbg=0, ubg=0)["x"].full().ravel()
        # After a failed solve CasADi still returns numbers, which may be anything.
        solved = self._solver.stats()["success"] and np.isfinite(plan).all()
        self.fallbacks += not solved
        self._plan = plan if solved else guess
        return self._plan[_STATES:_STAGE].copy()


def _build_solver(config: QuadrotorConfig) -> casadi.Function:
    """Multiple shooting, ordered stage by stage as fatrop's Riccati recursion needs."""
    step, goal = motion(config), np.array([*config.goal, 0.0, 0.0])
    start, state = casadi.SX.sym("start", _STATES), casadi.SX.sym("state", _STATES)
    variables, gaps, cost = [state], [], 0.0
    for _ in range(config.mpc_horizon):
        control, following = casadi.SX.sym("control", _CONTROLS), casadi.SX.sym("state", _STATES)
        gaps.append(following - step(state, control, config.nominal_mass, config.nominal_drag))
        cost += casadi.sumsqr(state - goal) + config.control_weight * casadi.sumsqr(control)
        for polygon in config.obstacles:
            depth = _depth(following[:2], polygon, config.obstacle_smoothing)
            cost += config.obstacle_weight * depth**2
        variables += [control, following]
        state = following
    gaps.insert(1, variables[0] - start)
    remaining = casadi.sumsqr(state - goal)
    outside = casadi.sqrt(casadi.fmax(remaining, config.goal_radius**2)) - config.goal_radius
    cost += remaining + config.terminal_weight * outside**2

    constraints = casadi.vertcat(*gaps)
    problem = {"x": casadi.vertcat(*variables), "p": start, "f": cost, "g": constraints}
    options = {
        "structure_detection": "auto",
        "equality": [True] * constraints.numel(),
        "print_time": False,
        "calc_lam_p": False,
        "oracle_options": {"cse": True},
        "fatrop": {"print_level": 0, "max_iter": config.mpc_iterations, "tol": 1e-3},
    }
    return casadi.nlpsol("mpc", "fatrop", problem, options)


def _depth(point: Any, polygon: Polygon, smoothing: float) -> Any:
    """How far `point` lies inside a convex polygon: the least distance to an edge, smoothed."""
    margins = []
    for (ax, ay), (bx, by) in zip(polygon, polygon[1:] + polygon[:1], strict=True):
        cross = (bx - ax) * (point[1] - ay) - (by - ay) * (point[0] - ax)
        margins.append(cross / math.hypot(bx - ax, by - ay))
    inside = margins[0]
    for margin in margins[1:]:
        inside = inside - _ramp(inside - margin, smoothing)
    return _ramp(inside, smoothing)


def _ramp(value: Any, smoothing: float) -> Any:
    """A smooth `max(value, 0)`."""
    return (value + casadi.sqrt(value**2 + smoothing**2)) / 2

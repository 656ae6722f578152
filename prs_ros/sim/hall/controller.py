"""The nonlinear MPC that flies to a goal, by commanding roll, pitch and thrust.

Its state is the offset from the goal, the velocity, roll and pitch. In its model the attitude
follows with a lag, drag is linear, and the air stands still. It minimises

    sum_k (|p_k|^2_Q + q |v_k|^2 + |a(u_k)|^2) + |x_N|^2_P

within the limits of tilt and thrust, where `a(u)` is the commanded acceleration and `P` the cost to
go of the LQR at hover. It knows nothing of the hall: the goals must lead around the wall.
"""

from __future__ import annotations

import math
from typing import Any

import casadi
import numpy as np
import scipy.linalg

from prs_ros.core.types import Array
from prs_ros.sim.hall.config import GRAVITY, Quadrotor3dConfig
from prs_ros.sim.hall.rigid_body import ATTITUDE, POSITION, VELOCITY, runge_kutta

_STATES, _CONTROLS = 8, 3
_HOVER = np.array([0.0, 0.0, GRAVITY])
_RESERVE = 0.2  # of the greatest thrust, kept at both ends for the attitude loop


class PositionMpc:
    """Plans from each state, starting from its last plan. `fallbacks` counts failed solves."""

    def __init__(self, config: Quadrotor3dConfig) -> None:
        self.fallbacks = 0
        step, tilt = _model(config), config.largest_tilt
        greatest = GRAVITY * (config.top_rotor_speed / config.hover_speed) ** 2
        self._low = np.array([-tilt, -tilt, _RESERVE * greatest])
        self._high = np.array([tilt, tilt, (1 - _RESERVE) * greatest])
        weights = np.array([*config.position_weights, *[config.velocity_weight] * 3, 0, 0])
        cost_to_go, self._gain = _regulator(step, weights)
        self._solver = _build_solver(config, step, weights, cost_to_go)

        def stages(state: float, control: Array) -> Array:
            states = np.full(_STATES, state)
            return np.append(np.tile(np.append(states, control), config.mpc_horizon), states)

        self._rest = self._plan = stages(0.0, _HOVER)
        self._bounds = {
            "lbx": casadi.DM(stages(-np.inf, self._low)),
            "ubx": casadi.DM(stages(np.inf, self._high)),
        }

    def reset(self) -> None:
        """Forget the last plan, so that a flight does not depend on the one before."""
        self._plan = self._rest

    def control(self, body: Array, goal: Array) -> Array:
        """Roll, pitch and thrust per mass. If the solver fails, the LQR brakes the vehicle."""
        x, y, z, w = body[ATTITUDE]
        roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
        pitch = math.asin(min(max(2 * (w * y - z * x), -1), 1))
        state = np.concatenate([body[POSITION] - goal, body[VELOCITY], [roll, pitch]])
        found = self._solver(x0=self._plan, p=state, lbg=0, ubg=0, **self._bounds)
        self._plan = found["x"].full().ravel()
        # After a failed solve CasADi still returns numbers, which may be anything.
        if self._solver.stats()["success"] and np.isfinite(self._plan).all():
            control = self._plan[_STATES : _STATES + _CONTROLS]
        else:
            self.fallbacks += 1
            self.reset()
            control = _HOVER - self._gain[:, 3:] @ state[3:]
        return np.asarray(np.clip(control, self._low, self._high))


def _acceleration(tilt: Any, thrust: Any) -> Any:
    cos, sin = casadi.cos(tilt), casadi.sin(tilt)
    return thrust * casadi.vertcat(cos[0] * sin[1], -sin[0], cos[0] * cos[1]) - _HOVER


def _model(config: Quadrotor3dConfig) -> casadi.Function:
    state, control = casadi.SX.sym("x", _STATES), casadi.SX.sym("u", _CONTROLS)
    velocity, tilt = state[3:6], state[6:]
    drag = 4 * config.hover_speed * casadi.DM(config.rotor_drag) / config.mass
    lag = 2 * config.attitude_damping / config.attitude_frequency
    change = casadi.vertcat(
        velocity, _acceleration(tilt, control[2]) - drag * velocity, (control[:2] - tilt) / lag
    )
    slope = casadi.Function("slope", [state, control], [change])
    after = runge_kutta(slope, config.dt, state, control)
    return casadi.Function("model", [state, control], [after], ["x", "u"], ["after"])


def _regulator(step: casadi.Function, weights: Array) -> tuple[Array, Array]:
    """The cost to go and the gain of the LQR at hover."""
    slopes = step.factory("slopes", ["x", "u"], ["jac:after:x", "jac:after:u"])
    a, b = (each.full() for each in slopes(0, _HOVER))
    effort = np.diag([GRAVITY**2, GRAVITY**2, 1.0])
    cost = scipy.linalg.solve_discrete_are(a, b, np.diag(weights), effort)
    return cost, np.linalg.solve(effort + b.T @ cost @ b, b.T @ cost @ a)


def _build_solver(
    config: Quadrotor3dConfig, step: casadi.Function, weights: Array, cost_to_go: Array
) -> casadi.Function:
    """Multiple shooting, ordered stage by stage as fatrop's Riccati recursion needs."""
    start, state = casadi.SX.sym("start", _STATES), casadi.SX.sym("x", _STATES)
    variables, gaps, cost = [state], [], 0.0
    for _ in range(config.mpc_horizon):
        control, following = casadi.SX.sym("u", _CONTROLS), casadi.SX.sym("x", _STATES)
        gaps.append(following - step(state, control))
        cost += casadi.dot(weights, state**2) + casadi.sumsqr(
            _acceleration(control[:2], control[2])
        )
        variables += [control, following]
        state = following
    gaps.insert(1, variables[0] - start)
    cost += casadi.bilin(casadi.DM(cost_to_go), state, state)
    constraints = casadi.vertcat(*gaps)
    problem = {"x": casadi.vertcat(*variables), "p": start, "f": cost, "g": constraints}
    limits = {"max_iter": config.mpc_iterations, "tol": 1e-2, "mu_init": 1e-2}
    options = {
        "structure_detection": "auto",
        "equality": [True] * constraints.numel(),
        "print_time": False,
        "calc_lam_p": False,
        "oracle_options": {"cse": True},
        "fatrop": {"print_level": 0, **limits},
    }
    return casadi.nlpsol("mpc", "fatrop", problem, options)

"""The vehicle's physics, and the attitude loop that drives its rotors, as CasADi functions."""

from __future__ import annotations

from typing import Any

import casadi
import numpy as np

from prs_ros.core.types import Array
from prs_ros.sim.hall.config import GRAVITY, Quadrotor3dConfig

POSITION, VELOCITY, ATTITUDE, RATES, ROTORS = map(slice, (0, 3, 6, 10, 13), (3, 6, 10, 13, 17))
"""The parts of a body's state. The attitude is a quaternion (x, y, z, w), the rates the body's."""
HUBS = np.array([(1, 1, 0), (1, -1, 0), (-1, -1, 0), (-1, 1, 0)]) / np.sqrt(2)
"""Where the rotors are, in arm lengths."""
_SPINS = (1, -1, 1, -1)


def hovering(config: Quadrotor3dConfig, position: Array) -> Array:
    """The state of a body that hangs level at `position`."""
    return np.concatenate([position, [0, 0, 0], [0, 0, 0, 1], [0, 0, 0], [config.hover_speed] * 4])


def outline(config: Quadrotor3dConfig) -> Array:
    """The arms and the rotors' rims as pairs of points (2 * lines, 3), in the body's frame."""
    angles = np.linspace(0, 2 * np.pi, 13).repeat(2)[1:-1]
    rim = config.rotor_radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return np.vstack([part for hub in config.arm * HUBS for part in ([0, 0, 0], hub, hub + rim)])


def derivative(config: Quadrotor3dConfig) -> casadi.Function:
    """The Newton-Euler equations: `(state, wanted rotor speeds, wind) -> d state / dt`."""
    state, wanted, wind = casadi.SX.sym("x", 17), casadi.SX.sym("u", 4), casadi.SX.sym("w", 3)
    attitude, rates, speeds = state[ATTITUDE], state[RATES], state[ROTORS]
    turn, inertia = _rotation(attitude), casadi.DM(config.inertia)
    airspeed = turn.T @ (state[VELOCITY] - wind)
    # Cheeseman and Bennett's ground effect, held below the height of the landing gear.
    height = casadi.fmax(state[2], config.rotor_radius)
    cushion = 1 / (1 - config.ground_effect * (config.rotor_radius / (4 * height)) ** 2)
    force, torque = -casadi.norm_2(airspeed) * casadi.DM(config.frame_drag) * airspeed, 0
    for rotor, (hub, spin) in enumerate(zip(config.arm * HUBS, _SPINS, strict=True)):
        speed = speeds[rotor]
        drag = speed * casadi.DM(config.rotor_drag) * (airspeed + casadi.cross(rates, hub))
        push = casadi.vertcat(0, 0, cushion * config.thrust_coefficient * speed**2) - drag
        reaction = casadi.vertcat(0, 0, spin * config.torque_coefficient * speed**2)
        force, torque = force + push, torque + casadi.cross(hub, push) + reaction
    vector, scalar = attitude[:3], attitude[3]
    change = casadi.vertcat(
        state[VELOCITY],
        turn @ force / config.mass - casadi.DM([0, 0, GRAVITY]),
        (scalar * rates + casadi.cross(vector, rates)) / 2,
        -casadi.dot(vector, rates) / 2,
        (torque - casadi.cross(rates, inertia * rates)) / inertia,
        (casadi.fmin(casadi.fmax(wanted, 0), config.top_rotor_speed) - speeds) / config.rotor_lag,
    )
    return casadi.Function("derivative", [state, wanted, wind], [change])


def runge_kutta(slope: casadi.Function, dt: float, state: Any, *inputs: Any) -> Any:
    """One classical fourth-order step."""
    first = slope(state, *inputs)
    second = slope(state + dt / 2 * first, *inputs)
    third = slope(state + dt / 2 * second, *inputs)
    return state + dt / 6 * (first + 2 * second + 2 * third + slope(state + dt * third, *inputs))


def stabilised_step(config: Quadrotor3dConfig) -> casadi.Function:
    """`(state, (roll, pitch, thrust per mass), wind) -> state`, `config.dt` later."""
    start, command, wind = casadi.SX.sym("x", 17), casadi.SX.sym("u", 3), casadi.SX.sym("w", 3)
    ticks, slope = max(round(config.dt * config.attitude_rate), 1), derivative(config)
    state = start
    for _ in range(ticks):
        speeds = _rotor_speeds(config, state, command)
        state = runge_kutta(slope, config.dt / ticks, state, speeds, wind)
    state[ATTITUDE] /= casadi.norm_2(state[ATTITUDE])
    return casadi.Function("step", [start, command, wind], [state])


def _rotor_speeds(config: Quadrotor3dConfig, state: Any, command: Any) -> Any:
    """Lee's geometric attitude controller, at a yaw of zero, and the mixer."""
    cos, sin = casadi.cos(command[:2] / 2), casadi.sin(command[:2] / 2)
    wanted = casadi.vertcat(sin[0] * cos[1], cos[0] * sin[1], -sin[0] * sin[1], cos[0] * cos[1])
    offset = _rotation(wanted).T @ _rotation(state[ATTITUDE])
    error, frequency = casadi.inv_skew(offset), config.attitude_frequency
    spin_up = -frequency * (frequency * error + 2 * config.attitude_damping * state[RATES])
    x, y, _ = config.arm * HUBS.T
    drag = config.torque_coefficient / config.thrust_coefficient
    mixer = np.linalg.inv([np.ones(4), y, -x, drag * np.array(_SPINS)])
    wrench = casadi.vertcat(config.mass * command[2], casadi.DM(config.inertia) * spin_up)
    return casadi.sqrt(casadi.fmax(casadi.DM(mixer) @ wrench, 0) / config.thrust_coefficient)


def _rotation(quaternion: Any) -> Any:
    cross = casadi.skew(quaternion[:3])
    return casadi.SX.eye(3) + 2 * (quaternion[3] * cross + cross @ cross)

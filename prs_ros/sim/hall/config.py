"""The constants of `quadrotor3d`: its body, its controllers, the air and its missions."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

from prs_ros.core.errors import PrsError

GRAVITY = 9.81


@dataclass(frozen=True)
class Quadrotor3dConfig:
    """Units are SI. The body is RotorPy's AscTec Hummingbird, with slower and weaker motors."""

    mass: float = 0.5
    inertia: tuple[float, float, float] = (3.65e-3, 3.68e-3, 7.03e-3)
    arm: float = 0.17
    rotor_radius: float = 0.1
    thrust_coefficient: float = 5.57e-6
    torque_coefficient: float = 1.36e-7
    """A rotor's thrust and torque are these times the square of its speed."""
    rotor_lag: float = 0.03
    top_rotor_speed: float = 750.0
    frame_drag: tuple[float, float, float] = (0.005, 0.005, 0.01)
    """Force along each body axis, over the square of the airspeed."""
    rotor_drag: tuple[float, float, float] = (1.19e-4, 1.19e-4, 2.32e-4)
    """Force on a rotor along each body axis, over its speed and its airspeed."""
    ground_effect: float = 3.4
    """At the height z, thrust is divided by 1 - this * (rotor_radius / 4 z)^2."""

    dt: float = 0.1
    attitude_rate: float = 100.0
    attitude_frequency: float = 12.0
    attitude_damping: float = 0.8
    """The rate (Hz), natural frequency (rad/s) and damping of the loop that follows the MPC."""
    mpc_horizon: int = 8
    mpc_iterations: int = 30
    position_weights: tuple[float, float, float] = (8.0, 8.0, 24.0)
    velocity_weight: float = 3.0
    """Costs of the squared distance from the goal and speed; that of acceleration is 1."""
    largest_tilt: float = 0.8

    strongest_wind: float = 3.0
    wind_veer: float = 0.4
    """Each leg has a measured wind from 0 to the strongest, within this angle of the x axis."""
    gust_time: float = 0.2
    calm_gusts: float = 0.6
    wind_gusts: float = 0.35
    wake_gusts: float = 0.7
    floor_gusts: float = 1.6
    """Gusts' sizes: in still air and at the floor in m/s, the other two as shares of the wind."""

    hover_time: float = 1.0
    """At the start, where a monitor has time to hear of the flight."""
    leg_time: tuple[float, float] = (2.0, 3.0)
    careless: float = 0.3
    """The share of missions with one goal at a wrong height."""
    goal_error: tuple[float, float] = (1.0, 2.5)
    """The least and the most by which it is too high or too low."""

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            for number in value if isinstance(value, tuple) else (value,):
                if not (math.isfinite(number) and number >= 0):
                    raise PrsError(f"{name} is {value}; give finite numbers, zero or more.")
                if number == 0 and name not in _MAY_BE_ZERO:
                    raise PrsError(f"{name} is {value}; give more than 0.")
        if self.hover_speed >= self.top_rotor_speed:
            raise PrsError("the rotors cannot lift this mass; lower it, or raise top_rotor_speed.")

    @property
    def radius(self) -> float:
        """Of a ball that holds the vehicle."""
        return self.arm + self.rotor_radius

    @property
    def hover_speed(self) -> float:
        """The speed (rad/s) of the rotors in still air."""
        return math.sqrt(self.mass * GRAVITY / (4 * self.thrust_coefficient))


_MAY_BE_ZERO = {
    *("frame_drag", "rotor_drag", "ground_effect", "mpc_iterations", "velocity_weight"),
    *("strongest_wind", "wind_veer", "calm_gusts", "wind_gusts", "wake_gusts", "floor_gusts"),
    *("hover_time", "careless", "goal_error"),
}

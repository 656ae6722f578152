"""The hall's quadrotor behind an autopilot that takes velocity setpoints, as a guard meets it.

The velocity loop has PX4's default gains. With `ramp` it first smooths the setpoint and feeds its
slope forward, as ArduPilot does. The body is round, so its heading is only kept count of.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.types import Array
from prs_ros.logs.samples import rotate, state_of
from prs_ros.safety.stopping.air.dynamics import Setpoints
from prs_ros.safety.stopping.air.flight import Flight, readings_of
from prs_ros.sim import messages
from prs_ros.sim.hall.config import GRAVITY, Quadrotor3dConfig
from prs_ros.sim.hall.rigid_body import ATTITUDE, VELOCITY, hovering, stabilised_step

TICK = 0.05
"""s between two runs of the velocity loop, and two odometry messages."""
CONFIG = Quadrotor3dConfig(dt=TICK)
LEGS = 0.1
"""m: the height of the centre when the vehicle stands on the floor, at z = 0."""
_P, _I = np.array([1.8, 1.8, 4.0]), np.array([0.4, 0.4, 2.0])
_TILT, _DELAY_TICKS, _GUST_TIME = 0.6, 2, 1.5


class PilotedQuadrotor:
    """`wind` (m/s) may be changed at any time. Gusts grow with it."""

    def __init__(
        self, place: ArrayLike, seed: int = 0, heading_frame: bool = False, ramp: float = 0.0
    ) -> None:
        self.body = hovering(CONFIG, np.array(place, float))
        self.wind: Array = np.zeros(3)
        self.heading_frame, self.yaw, self._ramp = heading_frame, 0.0, ramp
        self._rng, self._turn = np.random.default_rng(seed), 0.0
        self._gust, self._trim, self._smoothed = np.zeros((3, 3))
        self._late = deque([np.zeros(4)] * _DELAY_TICKS)

    @property
    def place(self) -> Array:
        """Where it really is."""
        return self.body[:3]

    def step(self, command: ArrayLike) -> None:
        """Fly one `TICK`, having been sent (vx, vy, vz, yaw rate)."""
        self._late.append(np.array(command, float))
        x, y, z, turn = self._late.popleft()
        level = complex(x, y) * np.exp(1j * self.yaw * self.heading_frame)
        wanted, ahead = np.array([level.real, level.imag, z]), np.zeros(3)
        if self._ramp:
            ahead = (wanted - self._smoothed) / 0.3
            ahead *= self._ramp / max(math.hypot(*ahead), self._ramp)
            wanted = self._smoothed = self._smoothed + TICK * ahead
        error = wanted - self.body[VELOCITY]
        self._trim += TICK * _I * error.clip(-1, 1)
        push = _P * error + self._trim + ahead
        lift = min(max(GRAVITY + push[2], 4.0), 16.0)
        push[:2] *= min(lift * math.tan(_TILT) / (math.hypot(*push[:2]) + 1e-9), 1)
        thrust = math.hypot(*push[:2], lift)
        order = math.asin(-push[1] / thrust), math.atan2(push[0], lift), thrust
        kept, size = math.exp(-TICK / _GUST_TIME), 0.1 + 0.2 * math.hypot(*self.wind)
        fresh = size * self._rng.normal(size=3) * (1, 1, 0.3)
        self._gust = kept * self._gust + math.sqrt(1 - kept**2) * fresh
        before, self.body = (
            self.body,
            _step()(self.body, order, self.wind + self._gust).full().ravel(),
        )
        if self.body[2] <= LEGS:  # The floor holds it, and the autopilot knows that it stands.
            self.body[:13] = hovering(CONFIG, np.append(before[:2], LEGS))[:13]
            self._trim = np.array([0, 0, self._trim[2] if z > 0 else -2.0])
        self._turn += (turn - self._turn) * TICK / 0.2
        self.yaw += TICK * self._turn

    @property
    def attitude(self) -> tuple[float, float, float, float]:
        """The quaternion (x, y, z, w), heading included."""
        (x, y, z, w), c, s = (
            self.body[ATTITUDE].tolist(),
            math.cos(self.yaw / 2),
            math.sin(self.yaw / 2),
        )
        return x * c + y * s, y * c - x * s, z * c + w * s, w * c - z * s

    def odometry(self, time: float) -> Any:
        """An `Odometry` with a little noise, and the twist in the tilted body frame."""
        x, y, z, w = self.attitude
        noise = self._rng.normal(size=6)
        velocity = rotate((-x, -y, -z, w), (self.body[VELOCITY] + 0.01 * noise[:3]).tolist())
        place = messages.make("geometry_msgs/Point", *(self.place + 0.001 * noise[3:]).tolist())
        message = messages.odometry(time, (0, 0, 0), (0, 0, 0))
        message.pose.pose.position = place
        message.pose.pose.orientation = messages.make("geometry_msgs/Quaternion", x, y, z, w)
        message.twist.twist = setpoint((*velocity, self._turn))
        return message


def setpoint(command: ArrayLike) -> Any:
    """The `Twist` of (vx, vy, vz, yaw rate)."""
    x, y, z, turn = np.asarray(command, float).tolist()
    twist = messages.twist(x, y, turn)
    twist.linear.z = z
    return twist


def fly_test(
    craft: PilotedQuadrotor, seconds: float, strongest_wind: float = 4.0, seed: int = 0
) -> Iterator[tuple[str, float, Any]]:
    """The topic, time and message of dashes, climbs, turns and stops, in a changing wind."""
    rng, home = np.random.default_rng(seed), craft.place.copy()
    command, until = np.zeros(4), 1.0
    for tick in range(round(seconds / TICK)):
        time = tick * TICK
        phase = math.tau * time / min(seconds, 120)
        craft.wind = (
            strongest_wind
            * math.sin(phase / 2) ** 2
            * np.array([math.cos(time / 50), math.sin(time / 50), 0])
        )
        yield "odom", time, craft.odometry(time)
        if tick % 2 == 0:
            if time >= until:
                way = home + rng.uniform(-1, 1, 3) * (8, 8, 4) - craft.place
                way *= rng.uniform(0.5, 2.5) / max(np.linalg.norm(way), 2 * abs(way[2]))
                level = complex(*way[:2]) * np.exp(-1j * craft.yaw * craft.heading_frame)
                dash = np.array([level.real, level.imag, way[2], rng.uniform(-1, 1)])
                command = dash * (not command.any() or rng.random() < 0.3)
                until = time + rng.uniform(1.5, 3)
            yield "cmd_vel", time, setpoint(command)
        craft.step(command)


def as_flight(recorded: Iterable[tuple[str, float, Any]]) -> Flight:
    """What `fly_test` gave, without the way through a bag."""
    states, sent = [], []
    for topic, time, m in recorded:
        if topic == "odom":
            states.append((time, *state_of(m)))
        else:
            sent.append((time, m.linear.x, m.linear.y, m.linear.z, m.angular.z))
    rows, orders = np.array(states), np.array(sent)
    readings = np.ascontiguousarray(readings_of(rows[:, 1:4], rows[:, 4:8], rows[:, 8:], True))
    return Flight(rows[:, 0].copy(), readings, Setpoints(orders[:, 0].copy(), orders[:, 1:].copy()))


@cache
def _step() -> Any:
    return stabilised_step(CONFIG)

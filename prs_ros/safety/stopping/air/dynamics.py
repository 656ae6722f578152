"""A multirotor behind its autopilot's velocity loop, and an observer of what is not measured.

With `u` the delayed command, `r` the autopilot's smoothed copy of it and `e = r - v`:

    wanted = P e + trim + F r' - D v'     held to the limits of tilt and thrust
    trim'  = I clip(e)                    which makes the overshoot
    a''    = ω² (wanted - a) - 2 ζ ω a'   the body must tilt before it brakes
    v'     = a + f (1 + q |f|)            f = wind + gust - drag v

All is in the odometry's frame, with z up. The wind and the gust are accelerations. The attitude
shows the level part of `a`, so whatever else changes the velocity is the air: at a hover, the lean
is the wind.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Mask
from prs_ros.safety.stopping.air import constants as c

GRAVITY = 9.81  # m/s²
SUBSTEP = 0.025
"""s. Well under the quickest attitude loop's time constant."""
MEMORY = 3.0
"""s over which gusts are averaged into the roughness: a few of their lifetimes."""

# A state. The first eight entries start three numbers each.
PLACE, VELOCITY, THRUST, JERK, TRIM, WIND, GUST, SMOOTHED = range(0, 24, 3)
YAW, TURN, ROUGHNESS, STATE_SIZE = range(24, 28)
# A reading starts with the place and the velocity. The lean is the thrust's x and y over its z.
LEAN, HEADING, TURNING, READING_SIZE = 6, 8, 9, 10


class Setpoints(NamedTuple):
    """Rising times, and commands (vx, vy, vz, yaw rate) that each hold until the next."""

    times: Array
    values: Array


@jit
def advance(s: Array, start: float, end: float, sent: Setpoints, k: Array, vigour: float) -> None:
    """Move the state on, in place. `vigour` scales the loop's gain, as a payload does."""
    count = max(math.ceil((end - start) / SUBSTEP - 1e-3), 1)
    h, times, values = (end - start) / count, sent.times, sent.values
    if h <= 0:
        return
    row = max(np.searchsorted(times, start - k[c.DELAY], side="right") - 1, 0)
    for step in range(count):
        # The mean over the substep, so that the path is continuous in the delay.
        at = start - k[c.DELAY] + step * h
        last, x, y, z, turn = at + h, 0.0, 0.0, 0.0, 0.0
        while True:
            changes = row + 1 < len(times) and times[row + 1] < last
            until = times[row + 1] if changes else last
            share = (until - at) / h
            x, y = x + share * values[row, 0], y + share * values[row, 1]
            z, turn = z + share * values[row, 2], turn + share * values[row, 3]
            if not changes:
                break
            at, row = until, row + 1
        if k[c.TURNS_WITH_HEADING]:
            cos, sin = math.cos(s[YAW]), math.sin(s[YAW])
            x, y = cos * x - sin * y, sin * x + cos * y
        _substep(s, h, x, y, z, k, vigour)
        s[TURN] += (k[c.TURN_GAIN] * turn - s[TURN]) * h / (k[c.TURN_LAG] + h)
        s[YAW] += h * s[TURN]


@jit
def _substep(s: Array, h: float, x: float, y: float, z: float, k: Array, vigour: float) -> None:
    rx = k[c.SPEED_GAIN] * x - s[SMOOTHED]
    ry = k[c.SPEED_GAIN] * y - s[SMOOTHED + 1]
    rz = k[c.CLIMB_GAIN] * z - s[SMOOTHED + 2]
    rate = climb_rate = 1 / h
    if k[c.SMOOTHS]:
        rate = climb_rate = 1 / (k[c.SMOOTHING] + h)
        rate = min(rate, k[c.RAMP] / (math.sqrt(rx * rx + ry * ry) + 1e-9))
        climb_rate = min(climb_rate, k[c.CLIMB_RAMP] / (abs(rz) + 1e-9))
    rx, ry, rz = rx * rate, ry * rate, rz * climb_rate
    fx = s[WIND] + s[GUST] - k[c.DRAG] * s[VELOCITY]
    fy = s[WIND + 1] + s[GUST + 1] - k[c.DRAG] * s[VELOCITY + 1]
    fz = s[WIND + 2] + s[GUST + 2] - k[c.DRAG] * s[VELOCITY + 2]
    air = 1 + k[c.SQUARE_DRAG] * math.sqrt(fx * fx + fy * fy + fz * fz)
    fx, fy, fz = fx * air, fy * air, fz * air
    wx = _loop(s, 0, h, rx, fx, k, vigour * k[c.GAIN])
    wy = _loop(s, 1, h, ry, fy, k, vigour * k[c.GAIN])
    wz = _loop(s, 2, h, rz, fz, k, vigour * k[c.VERTICAL_GAIN])
    wz = min(max(wz, -k[c.SINK]), k[c.LIFT])
    held = min((GRAVITY + wz) * k[c.TILT] / (math.sqrt(wx * wx + wy * wy) + 1e-9), 1.0)
    _body(s, 0, h, wx * held, fx, k[c.AGILITY], k)
    _body(s, 1, h, wy * held, fy, k[c.AGILITY], k)
    _body(s, 2, h, wz, fz, k[c.VERTICAL_AGILITY], k)


@jit
def _loop(s: Array, i: int, h: float, ramp: float, air: float, k: Array, gain: float) -> float:
    """The acceleration that the autopilot wants along one axis."""
    s[SMOOTHED + i] += h * ramp
    error = s[SMOOTHED + i] - s[VELOCITY + i]
    integral = k[c.INTEGRAL] if i < 2 else k[c.VERTICAL_INTEGRAL]
    s[TRIM + i] += h * integral * min(max(error, -k[c.WINDUP]), k[c.WINDUP])
    ahead = k[c.SMOOTHS] * k[c.FEEDFORWARD] * ramp - k[c.DERIVATIVE] * (s[THRUST + i] + air)
    return float(gain * error + s[TRIM + i] + ahead)


@jit
def _body(s: Array, i: int, h: float, wanted: float, air: float, agility: float, k: Array) -> None:
    pull = h * agility * agility  # Implicit, and so stable at any agility.
    jerk = s[JERK + i] + pull * (wanted - s[THRUST + i])
    s[JERK + i] = jerk / (1 + 2 * k[c.DAMPING] * agility * h + 0.5 * pull * h)
    change = h * (s[THRUST + i] + 0.5 * h * s[JERK + i] + air)
    s[THRUST + i] += h * s[JERK + i]
    s[PLACE + i] += h * (s[VELOCITY + i] + 0.5 * change)
    s[VELOCITY + i] += change
    s[GUST + i] *= 1 - h / (k[c.GUST_LIFE] + h)


@jit
def start(s: Array, reading: Array, k: Array) -> None:
    """Take the first reading for steady flight, in which the lean balances the air."""
    s[:] = 0.0
    for i in range(3):
        thrust = GRAVITY * reading[LEAN + i] * k[c.SHOWS_LEAN] if i < 2 else 0.0
        s[PLACE + i], s[VELOCITY + i] = reading[PLACE + i], reading[VELOCITY + i]
        s[SMOOTHED + i], s[THRUST + i], s[TRIM + i] = s[VELOCITY + i], thrust, thrust
    lean = math.hypot(s[THRUST], s[THRUST + 1])
    linear = 2 / (1 + math.sqrt(1 + 4 * k[c.SQUARE_DRAG] * lean))
    for i in range(3):
        s[WIND + i] = k[c.DRAG] * s[VELOCITY + i] - linear * s[THRUST + i]
    s[YAW], s[TURN] = reading[HEADING], reading[TURNING]
    s[ROUGHNESS] = k[c.FIRST_ROUGHNESS] ** 2


@jit
def observe(s: Array, last: float, time: float, reading: Array, sent: Setpoints, k: Array) -> None:
    """Advance to a reading and correct by it. Poles are placed, so any rate is stable."""
    advance(s, last, time, sent, k, 1.0)
    h = time - last
    for i in range(3):
        pole = math.exp(-h * (k[c.AIR_POLE] if i < 2 else k[c.VERTICAL_POLE]))
        surprise = reading[VELOCITY + i] - s[VELOCITY + i]
        s[PLACE + i] = reading[PLACE + i]
        s[VELOCITY + i] += (1 - pole * pole) * surprise
        s[GUST + i] += (1 - pole) ** 2 / h * surprise
        lasting = s[GUST + i] * h / (k[c.WIND_LIFE] + h)
        s[WIND + i], s[GUST + i] = s[WIND + i] + lasting, s[GUST + i] - lasting
    pole = math.exp(-h * k[c.LEAN_POLE])
    for i in range(2 if k[c.SHOWS_LEAN] else 0):
        surprise = reading[LEAN + i] * (GRAVITY + s[THRUST + 2]) - s[THRUST + i]
        s[THRUST + i] += (1 - pole * pole) * surprise
        s[JERK + i] += (1 - pole) ** 2 / h * surprise
        s[TRIM + i] += k[c.TRIM_SHARE] * (1 - pole) * surprise
    s[YAW], s[TURN] = reading[HEADING], reading[TURNING]
    s[ROUGHNESS] += (s[GUST] ** 2 + s[GUST + 1] ** 2 - s[ROUGHNESS]) * h / (MEMORY + h)


@jit
def follow(times: Array, readings: Array, fresh: Mask, sent: Setpoints, k: Array) -> Array:
    """The observer's state after each reading. It starts anew at the `fresh` ones."""
    states, s = np.empty((len(times), STATE_SIZE)), np.zeros(STATE_SIZE)
    for row in range(len(times)):
        if fresh[row]:
            start(s, readings[row], k)
        else:
            observe(s, times[row - 1], times[row], readings[row], sent, k)
        for i in range(STATE_SIZE):
            states[row, i] = s[i]
    return states


@jit
def roll(
    states: Array, times: Array, dt: float, steps: int, sent: Setpoints, k: Array, vigour: float
) -> Array:
    """From each state, (steps, 7) of the place, the velocity and the yaw after each step."""
    paths = np.empty((len(states), steps, 7))
    for row in range(len(states)):
        s = states[row].copy()
        for step in range(steps):
            advance(s, times[row] + step * dt, times[row] + (step + 1) * dt, sent, k, vigour)
            for i in range(6):
                paths[row, step, i] = s[i]
            paths[row, step, 6] = s[YAW]
    return paths

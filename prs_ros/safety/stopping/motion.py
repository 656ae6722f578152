"""The known part `f`: a delay, a lag, and limits on what motors and floor can do. Compiled.

A command arrives late and asks for a twist. The motors push in proportion to what is missing, up
to their limit; a heavier robot gains less from that; and the floor passes on no more than its
grip, which is shared among the axes as the wheels' slip is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping.drive import LEVER, STILL

TICK = 0.02
"""s: the longest step of the integration."""

# A state: the pose and twist, what cannot be measured, and sums along the way for `spread`.
X, Y, YAW, VX, VY, TURN = range(6)
FORCE_X, FORCE_Y, PUSH_X, PUSH_Y, CURVATURE = range(6, 11)
LOG_INVERSE_MASS, MASS_VARIANCE, SENSITIVITY_X, SENSITIVITY_Y = range(11, 15)
"""The inverse mass is the usual mass over the present one; the variance is that of its log."""
AGILITY, ASKED_TURN = range(15, 17)
"""Agility is the share by which turns now exceed the usual: a loaded robot skids less easily."""
TRIM_X, TRIM_Y = range(17, 19)
"""The push is an acceleration from outside, and the trim is the controller's integrator."""
TRAVELLED, TURNED, SPEED_CHANGE, TURN_CHANGE, SLID = range(19, 24)
STATE_SIZE = 24

BEST, WORST, WORST_IN_BRAKING = range(3)
"""Which floor to assume, where the map leaves a choice."""


class Plant(NamedTuple):
    """A robot on its floor.

    `floors` (2, rows, columns) numbers the best and worst floor that each cell may have. Its
    outermost cells reach to infinity. `grid` is the first cell's x and y, and the cells' size.
    """

    constants: Array
    floors: Indices
    grid: Array


class Commands(NamedTuple):
    """Twists (n, 3), each in force from its time to the next. Before the first, zero is."""

    times: Array
    values: Array


class Variation(NamedTuple):
    """A departure from the fitted robot. The factors are on its forces, and on what it obeys."""

    floor: int = BEST
    force: float = 1.0
    brakes: float = 1.0
    torque: float = 1.0
    grip: float = 1.0
    turning: float = 1.0
    cornering: float = 1.0
    """On the speed that is asked for in a turn of 1 rad/s, where wheels scrub."""


@jit
def fitted(floor: int, brakes: float) -> Variation:
    """The robot as fitted, but for weakened `brakes`, which may be the floor's fault."""
    return Variation(floor, 1.0, brakes, 1.0, brakes, 1.0, 1.0)


@jit
def _clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@jit
def _share_motors(x: float, y: float, turn: float, sharing: float) -> tuple[float, float, float]:
    """Limit demands that are in units of their axes' limits: by wheel, and by axis, in a blend."""
    norm = max(math.sqrt(x * x + y * y), 1.0)
    first, second = _clip(x - y - turn, 1.0), _clip(x + y + turn, 1.0)
    third, fourth = _clip(x + y - turn, 1.0), _clip(x - y + turn, 1.0)
    own, quarter = 1 - sharing, sharing / 4
    return (
        own * x / norm + quarter * (first + second + third + fourth),
        own * y / norm + quarter * (second + third - first - fourth),
        own * _clip(turn, 1.0) + quarter * (second + fourth - first - third),
    )


@jit
def advance(
    s: Array, start: float, end: float, commands: Commands, plant: Plant, variation: Variation
) -> None:
    """Move the state `s` from time `start` to `end`."""
    p, floors, grid = plant
    times, values = commands
    count = max(math.ceil((end - start) / TICK - 0.01), 1)
    h, base = (end - start) / count, int(p[c.BASE])
    if h <= 0:
        return
    inverse_mass = math.exp(s[LOG_INVERSE_MASS])
    heading = complex(math.cos(s[YAW]), math.sin(s[YAW]))
    place, velocity, turn = complex(s[X], s[Y]), complex(s[VX], s[VY]), s[TURN]
    force, push = complex(s[FORCE_X], s[FORCE_Y]), complex(s[PUSH_X], s[PUSH_Y])
    trim, now = complex(s[TRIM_X], s[TRIM_Y]), start - p[c.DELAY]
    following = int(np.searchsorted(times, now, side="right"))
    for _ in range(count):
        # The mean command over the tick, so that the result is smooth in the delay.
        ux = uy = uw = curvature = steering = 0.0
        until = now + h
        while now < until:
            edge = min(times[following], until) if following < len(times) else until
            if following:
                share, speed = (edge - now) / h, values[following - 1, 0]
                wanted = values[following - 1, 2]
                ux, uy = ux + share * speed, uy + share * values[following - 1, 1]
                uw += share * wanted
                if base == c.CAR:
                    wanted /= max(abs(speed), p[c.STEERING_SPEED]) * (-1 if speed < 0 else 1)
                curvature += share * _clip(p[c.TURN_GAIN] * wanted, p[c.LOCK])
                steering += share * (1.0 if speed else p[c.RECENTRING])
            following += int(edge < until)
            now = edge

        # Inertia keeps vectors still in the world while the body turns under them.
        angle = turn * h
        swing = complex(1 - angle * angle / 2, angle - angle**3 / 6)
        before, turn_before = velocity * heading, turn
        heading *= swing
        back = swing.conjugate()
        velocity, force, push, trim = velocity * back, force * back, push * back, trim * back

        driven = base == c.HOLONOMIC
        sideways = p[c.AXLE] * turn + driven * p[c.SIDE_GAIN] * uy
        ux *= 1 + (variation.cornering - 1) * min(abs(uw), 1.0)
        error = complex(p[c.SPEED_GAIN] * ux, sideways) - velocity
        braking = error.real * velocity.real + driven * error.imag * velocity.imag < 0
        row = min(max((place.imag - grid[1]) / grid[2], 0.0), floors.shape[1] - 1.0)
        column = min(max((place.real - grid[0]) / grid[2], 0.0), floors.shape[2] - 1.0)
        worst = variation.floor == WORST or (variation.floor == WORST_IN_BRAKING and braking)
        grip = c.GRIP + c.PER_FLOOR * floors[int(worst), int(row), int(column)]
        if base >= c.CAR:
            change = (curvature - s[CURVATURE]) / (p[c.STEERING_LAG] + h)
            s[CURVATURE] += h * steering * _clip(change, p[c.STEERING_RATE])
        asked = p[grip + 3] * (
            s[CURVATURE] * velocity.real if base >= c.CAR else p[c.TURN_GAIN] * uw
        )
        s[ASKED_TURN] = asked - _clip(asked, p[grip + 4])
        turn_error = variation.turning * (1 + s[AGILITY]) * s[ASKED_TURN] - turn

        lag = p[c.BRAKE_LAG] if braking else p[c.SPEED_LAG]
        limit = p[c.BRAKE_LIMIT] if braking else p[c.SPEED_LIMIT]
        gain = inverse_mass * (variation.brakes if braking else variation.force)
        turn_gain = inverse_mass * variation.torque
        side_limit = limit * p[c.SIDE_LIMIT]
        # Adding the tick to a lag keeps the stiffest robot stable.
        x = (error.real / (lag + h * gain) + trim.real) / limit
        y = driven * (error.imag / (p[c.SIDE_LAG] + h * gain) + trim.imag) / side_limit
        z = turn_error / (p[c.TURN_LAG] + h * turn_gain) / p[c.TURN_LIMIT]
        # Wheels that scrub in a turn take up their motors, and yet the turn gains nothing.
        scrub, turning = p[grip + 5] * (uw - turn), _share_motors(x, y, z, p[c.SHARING])[2]
        x, y, _ = _share_motors(x, y, z + scrub, p[c.SHARING])
        force += (complex(x * limit, y * side_limit) - force) * (h / (p[c.FORCE_LAG] + h))
        excess = complex(_clip(error.real, p[c.WINDUP]), _clip(error.imag, p[c.WINDUP]))
        trim = (trim + h * p[c.INTEGRAL] * excess) / (1 + h * p[c.LEAK])
        push /= 1 + h * p[c.FADING]
        ax, aw = gain * force.real, turn_gain * turning * p[c.TURN_LIMIT]
        ay = gain * force.imag if driven else error.imag / (p[c.SIDE_LAG] + h)

        # A wheel that hardly slips may hold in any direction.
        slip_x, slip_y = abs(error.real) + 0.01, abs(error.imag) + 0.01
        slip_turn = abs(turn_error) * p[c.SLIP_LEVER] + 0.01
        hold = variation.grip / math.sqrt(slip_x**2 + slip_y**2 + slip_turn**2)
        passed = complex(_clip(ax, p[grip] * slip_x * hold), _clip(ay, p[grip + 1] * slip_y * hold))
        aw = _clip(aw, p[grip + 2] * slip_turn * hold)

        velocity += h * (passed + complex(push.real, driven * push.imag))
        turn += h * aw
        after = velocity * heading
        place += h / 2 * (before + after)
        s[YAW] += h / 2 * (turn + turn_before)
        speed = math.sqrt(after.real**2 + after.imag**2)
        s[TRAVELLED] += h * speed
        s[TURNED] += h * abs(turn)
        s[SPEED_CHANGE] += h * math.sqrt(passed.real**2 + passed.imag**2)
        s[TURN_CHANGE] += h * abs(aw)
        if passed.real != ax or passed.imag != ay:
            s[SLID] += h * speed
        else:  # Only a wheel that holds tells of the mass.
            s[SENSITIVITY_X] += h * ax
            s[SENSITIVITY_Y] += h * ay * driven
    s[X], s[Y], s[VX], s[VY], s[TURN] = place.real, place.imag, velocity.real, velocity.imag, turn
    s[FORCE_X], s[FORCE_Y], s[PUSH_X], s[PUSH_Y] = force.real, force.imag, push.real, push.imag
    s[TRIM_X], s[TRIM_Y] = trim.real, trim.imag


@jit
def at_rest(s: Array) -> bool:
    """Whether the state's twist is too small to count as motion."""
    return bool(s[VX] ** 2 + s[VY] ** 2 + (LEVER * s[TURN]) ** 2 < STILL**2)


@jit
def roll(
    state: Array,
    time: float,
    dt: float,
    commands: Commands,
    plant: Plant,
    variation: Variation,
    path: Array,
) -> None:
    """Fill `path` (steps + 1, state) with the states from `time` on, `dt` apart."""
    s = state.copy()
    s[TRAVELLED:] = 0
    for step in range(len(path)):
        if step:
            advance(s, time + (step - 1) * dt, time + step * dt, commands, plant, variation)
        for i in range(STATE_SIZE):
            path[step, i] = s[i]


@jit
def roll_each(
    states: Array, times: Array, dt: float, steps: int, commands: Commands, plant: Plant
) -> Array:
    """The poses and twists (states, steps, 6) that follow each state."""
    path, paths = np.empty((steps + 1, STATE_SIZE)), np.empty((len(states), steps, 6))
    for n in range(len(states)):
        roll(states[n], times[n], dt, commands, plant, fitted(BEST, 1.0), path)
        for step in range(steps):
            for i in range(6):
                paths[n, step, i] = path[step + 1, i]
    return paths

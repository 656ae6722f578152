"""The constants of `motion`'s physics, in SI units: their places in one array, and their ranges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from prs_ros.core.types import Array


class Constant(NamedTuple):
    """Where a fit starts, and its bounds. One with a positive lower bound is fitted as its log."""

    name: str
    start: float
    low: float
    high: float


BASES = ("differential", "holonomic", "car-like", "car-like, steered by angle")
DIFFERENTIAL, HOLONOMIC, CAR, CAR_BY_ANGLE = range(len(BASES))
MOST_FLOORS = 3
"""The usual floor and two with less grip. A drive has too few slips to tell more apart."""

TABLE: list[Constant] = []
"""A model file holds the values in this order: append to it, and never reorder it."""


def _add(name: str, start: float, low: float, high: float) -> int:
    TABLE.append(Constant(name, start, low, high))
    return len(TABLE) - 1


BASE = _add("base", DIFFERENTIAL, 0, len(BASES))
DELAY = _add("delay", 0.1, 0, 1.5)
# The twist that a command asks for.
SPEED_GAIN = _add("speed gain", 1, 0.02, 50)
SIDE_GAIN = _add("sideways gain", 1, 0.02, 50)
TURN_GAIN = _add("turn gain", 1, 0.02, 50)
AXLE = _add("the origin's distance ahead of the pivot", 0, -3, 3)
LOCK = _add("tightest curvature", 1.5, 0.02, 20)
STEERING_LAG = _add("steering lag", 0.1, 0.002, 3)
STEERING_RATE = _add("fastest change of curvature", 8, 0.05, 200)
STEERING_SPEED = _add("least speed that steering is worked out for", 0.1, 0.002, 10)
RECENTRING = _add("share of steering that goes on at a zero speed command", 0.7, 0, 1)
# How the motors pursue it.
SPEED_LAG = _add("lag in speeding up", 0.15, 0.005, 10)
BRAKE_LAG = _add("lag in braking", 0.15, 0.005, 10)
SIDE_LAG = _add("sideways lag", 0.05, 0.0005, 10)
TURN_LAG = _add("lag in turning", 0.1, 0.002, 10)
FORCE_LAG = _add("lag of the force", 0.03, 0.001, 2)
SPEED_LIMIT = _add("highest acceleration", 2, 0.02, 50)
BRAKE_LIMIT = _add("highest deceleration", 2, 0.02, 50)
SIDE_LIMIT = _add("highest sideways acceleration, over the forward one", 1, 0.1, 10)
TURN_LIMIT = _add("highest angular acceleration", 8, 0.05, 500)
SHARING = _add("how far the axes share their motors", 0.5, 0, 1)
INTEGRAL = _add("integral gain", 0.05, 0, 20)
WINDUP = _add("largest error that is integrated", 0.3, 0.02, 5)
LEAK = _add("rate at which the integrator forgets", 0.5, 0.02, 20)
FADING = _add("rate at which a push fades", 0.5, 0.02, 20)
# How measurements are weighed.
SPEED_MEMORY = _add("time over which speeds are smoothed", 0.02, 0.002, 0.15)
PUSH_GAIN = _add("how fast a push is felt", 0.3, 0, 30)
TURN_FEEL = _add("how fast a changed turn gain is felt", 0.1, 0, 3)
LOAD_SPREAD = _add("spread of the log of the mass", 0.2, 0.005, 0.7)
LOAD_NOISE = _add("noise of the speed, in judging the mass", 0.03, 0.002, 1)
# What the floor passes on: the same numbers for each floor, the best floor first.
SLIP_LEVER = _add("the wheels' distance from the pivot", 0.3, 0.02, 3)
GRIP = len(TABLE)
for _floor in range(MOST_FLOORS):
    _add("forward grip", 30, 0.05, 300)
    _add("sideways grip", 30, 0.05, 300)
    _add("turning grip", 100, 0.05, 3000)
    _add("share of the turn that skidding leaves", 1, 0.05, 20)
    _add("turn rate lost to friction", 0.01, 0, 1)
    _add("share of the motors that scrubbing takes, for each rad/s lost", 0.05, 0, 5)
PER_FLOOR = (len(TABLE) - GRIP) // MOST_FLOORS

_STEERING = (LOCK, STEERING_LAG, STEERING_RATE, STEERING_SPEED, RECENTRING)


def starting_values(base: int) -> Array:
    """A middling robot with this base."""
    values = np.array([constant.start for constant in TABLE], dtype=float)
    values[BASE] = base
    if base == HOLONOMIC:
        values[SIDE_LAG] = values[SPEED_LAG]
    return values


def free(base: int, floors: int) -> list[int]:
    """The constants that matter to a base on so many floors."""
    # On the best floor, the turn gain holds all that skidding takes.
    unused = {BASE, GRIP + 3, *(_STEERING if base < CAR else ())}
    if base != HOLONOMIC:
        unused |= {SIDE_GAIN, SIDE_LIMIT}
    return [index for index in range(GRIP + PER_FLOOR * floors) if index not in unused]

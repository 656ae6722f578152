"""The numbers of `dynamics.py` that a fit finds, with where it starts and how far it may go."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Constant(NamedTuple):
    start: float
    low: float
    high: float


TABLE: list[Constant] = []


def _add(start: float, low: float, high: float) -> int:
    TABLE.append(Constant(start, low, high))
    return len(TABLE) - 1


# Switches, which the fit sets and does not search.
TURNS_WITH_HEADING = _add(0, 0, 1)
SHOWS_LEAN = _add(1, 0, 1)  # Some odometry holds only the yaw.
SMOOTHS = _add(0, 0, 1)  # ArduPilot ramps a setpoint; PX4 takes it as it comes.
FIRST_ROUGHNESS = _add(0, 0, 20)  # m/s², assumed until gusts have been felt

# The autopilot.
DELAY = _add(0.1, 0.005, 1)  # s
SPEED_GAIN = _add(1, 0.1, 20)  # m/s for a command of 1, which some drivers take as a stick
CLIMB_GAIN = _add(1, 0.1, 20)
GAIN = _add(2, 0.2, 15)  # 1/s
VERTICAL_GAIN = _add(3, 0.2, 20)
INTEGRAL = _add(0.7, 0.01, 15)  # 1/s²
VERTICAL_INTEGRAL = _add(1, 0.01, 20)
WINDUP = _add(2, 0.03, 10)  # m/s of error that is integrated
DERIVATIVE = _add(0.05, 0.003, 1)
TILT = _add(0.5, 0.03, 2)  # the tangent of the most
LIFT = _add(5, 0.3, 30)  # m/s²
SINK = _add(5, 0.3, 9)
TURN_GAIN = _add(1, 0.1, 10)
TURN_LAG = _add(0.15, 0.01, 2)  # s

# The body and the air.
AGILITY = _add(10, 2, 40)  # rad/s
VERTICAL_AGILITY = _add(12, 2, 60)
DAMPING = _add(0.8, 0.3, 2)
DRAG = _add(0.25, 0.01, 2)  # 1/s
SQUARE_DRAG = _add(0.1, 0.003, 1)  # s²/m
GUST_LIFE = _add(1.5, 0.2, 10)  # s

# The observer.
WIND_LIFE = _add(5, 1, 15)  # s
AIR_POLE = _add(6, 0.5, 25)  # 1/s
VERTICAL_POLE = _add(4, 0.5, 25)
LEAN_POLE = _add(15, 1, 40)
TRIM_SHARE = _add(0.3, 0.003, 2)

# Only where the autopilot smooths.
SMOOTHING = _add(0.3, 0.01, 3)  # s
RAMP = _add(2.5, 0.2, 30)  # m/s²
CLIMB_RAMP = _add(1.5, 0.2, 30)
FEEDFORWARD = _add(0.7, 0.01, 1.5)

START, LOW, HIGH = np.array(TABLE, dtype=float).T

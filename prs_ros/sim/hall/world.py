"""The hall: its walls, the air in it, and the missions that lead through it.

A wall divides it across x. One half of the wall is low, and the other has a window.
`config/hall_regions.yaml` holds the same shapes for the monitor.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.regions import Regions, polygon_regions
from prs_ros.sim.hall.config import Quadrotor3dConfig

SIZE = np.array([12.0, 8.0, 4.5])
"""The hall reaches from the origin to this corner."""
BOXES = np.array(
    [
        [(5.85, 0.0, 0.0), (6.15, 4.0, 1.6)],  # the low wall
        [(5.85, 4.0, 0.0), (6.15, 4.6, 4.5)],  # beside the window
        [(5.85, 7.4, 0.0), (6.15, 8.0, 4.5)],
        [(5.85, 4.6, 0.0), (6.15, 7.4, 1.1)],  # below it
        [(5.85, 4.6, 3.5), (6.15, 7.4, 4.5)],  # above it
    ]
)
"""The low and the high corner of each part of the wall."""
_CIRCUIT = np.array(
    [
        (3.0, 3.2, 1.1),
        (4.1, 2.0, 2.8),  # over the wall
        (7.3, 2.0, 2.8),
        (7.7, 3.0, 1.1),  # low in its wake
        (7.7, 6.0, 2.3),  # through the window
        (4.2, 6.0, 2.3),
        (3.0, 4.8, 1.1),
    ]
)
_SCATTER = np.array([0.3, 0.3, 0.2])  # m: the most by which a careful goal is off the circuit
_WAKE_LENGTH, _WAKE_EDGE, _FLOOR_LAYER = 3.0, 0.3, 1.0  # m
_EDDY = np.array([-0.8, 0.0, -0.6])  # the wake's gusts blow back at the wall, and down


@dataclass(frozen=True)
class Leg:
    """A goal, and the measured wind (x, y) while the vehicle flies to it."""

    goal: Array
    wind: Array


def regions() -> Regions:
    """The wall, and all outside the hall."""

    def prism(low: Array, high: Array) -> dict[str, object]:
        corners = [low[:2], (high[0], low[1]), high[:2], (low[0], high[1])]
        return {"corners": corners, "min_z": low[2], "max_z": high[2]}

    return polygon_regions([prism(*box) for box in BOXES], prism(np.zeros(3), SIZE))


def clearance(position: Array) -> float:
    """How far `position` is from the nearest solid thing."""
    outside = position - np.clip(position, BOXES[:, 0], BOXES[:, 1])
    return float(min(np.linalg.norm(outside, axis=1).min(), *position, *(SIZE - position)))


def mission(config: Quadrotor3dConfig, rng: np.random.Generator) -> tuple[Array, list[Leg]]:
    """A start, and the leg at each step of one trip around the circuit, in either direction."""
    places = _CIRCUIT[:: rng.choice([1, -1])] + _SCATTER * rng.uniform(-1, 1, _CIRCUIT.shape)
    if rng.random() < config.careless:
        error = rng.choice([1, -1]) * rng.uniform(min(config.goal_error), max(config.goal_error))
        places[rng.integers(1, len(places)), 2] += error
    legs = []
    for goal in places[1:]:
        speed, angle = config.strongest_wind * rng.random(), config.wind_veer * rng.uniform(-1, 1)
        leg = Leg(goal, speed * np.array([math.cos(angle), math.sin(angle)]))
        legs += [leg] * math.ceil(
            rng.uniform(min(config.leg_time), max(config.leg_time)) / config.dt
        )
    hover = [Leg(places[0], legs[0].wind)] * round(config.hover_time / config.dt)
    return places[0], hover + legs


def wake(position: Array) -> float:
    """How deep `position` is in the wall's wake, from 0 to 1."""
    behind = (position[0] - BOXES[0, 1, 0]) / _WAKE_LENGTH
    shelter = 1 - math.tanh((position[2] - BOXES[0, 1, 2] - _WAKE_EDGE) / _WAKE_EDGE)
    return float(math.sin(math.pi * min(max(behind, 0), 1)) * shelter / 2)


def stirred(config: Quadrotor3dConfig, gusts: Array, rng: np.random.Generator) -> Array:
    """The unit gusts one step on: three Gaussian ones, and the wake's, which is skewed."""
    kept = math.exp(-config.dt / config.gust_time)
    fresh = np.append(rng.normal(size=3), rng.exponential() - 1)
    return np.asarray(kept * gusts + math.sqrt(1 - kept**2) * fresh)


def air(config: Quadrotor3dConfig, position: Array, wind: Array, gusts: Array) -> Array:
    """The velocity of the air at `position`, from the measured `wind` and the unit `gusts`."""
    speed, shelter = math.hypot(*wind), wake(position)
    downwash = config.floor_gusts * math.exp(-((position[2] / _FLOOR_LAYER) ** 2) / 2)
    size = math.hypot(config.calm_gusts + config.wind_gusts * speed, downwash)
    # The rotors feel vertical air twice as much, and floor and ceiling damp it.
    velocity = size * gusts[:3] * (1, 1, 0.5) + np.append(wind, 0) * (1 - shelter / 2)
    return np.asarray(velocity + config.wake_gusts * speed * shelter * gusts[3] * _EDDY)

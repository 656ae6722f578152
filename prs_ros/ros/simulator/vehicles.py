"""The simulated vehicles behind one interface, each with a picture of its world."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
from visualization_msgs.msg import Marker

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.text import read_yaml
from prs_ros.ros.markers import Color, in_space, marker
from prs_ros.ros.parameters import rules, updated
from prs_ros.sim.quadrotor import Quadrotor, QuadrotorConfig
from prs_ros.sim.rover import Rover, RoverConfig

C = TypeVar("C")
_SOLID = (0.42, 0.45, 0.52, 1.0)


class Vehicle(Protocol):
    """A vehicle in a plane. Its state is (x, y, vx, vy, yaw, turn rate), in the world frame."""

    dt: float

    def reset(self) -> Array:
        """Start an episode, and return the state."""

    def step(self, command: Any) -> Array | None:
        """Move for `dt` under a `Twist`, and return the state; None once the episode is over."""

    def world(self) -> list[Marker]:
        """What stands still around the vehicle."""

    def figures(self) -> dict[str, object]:
        """Counts for the diagnostics."""


class _Quadrotor:
    """Flies itself to the goal."""

    def __init__(self, constants: str, seed: int) -> None:
        self._config = _read_config(QuadrotorConfig(), constants)
        self._body = Quadrotor(self._config, seed)
        self._steps = 0
        self.dt = self._config.dt

    def reset(self) -> Array:
        self._steps = 0
        return np.append(self._body.reset(), [0.0, 0.0])

    def step(self, command: Any) -> Array | None:
        if self._steps == self._config.episode_steps:
            return None
        self._steps += 1
        return np.append(self._body.step(), [0.0, 0.0])

    def world(self) -> list[Marker]:
        config = self._config
        green = (0.2, 0.8, 0.4, 1.0)
        goal = marker(Marker.CYLINDER, "goal", green, (0.5, 0.5, 0.02), position=config.goal)
        return [goal, *_areas("obstacles", config.obstacles, _SOLID, -0.01)]

    def figures(self) -> dict[str, object]:
        return {"mpc_fallbacks": self._body.fallbacks}


class _Rover:
    """Obeys `cmd_vel` until it hits a wall."""

    def __init__(self, constants: str, seed: int) -> None:
        self._body = Rover(_read_config(RoverConfig(), constants), seed)
        self._collisions = 0
        self.dt = self._body.config.dt

    def reset(self) -> Array:
        return np.append(self._body.reset(), 0.0)

    def step(self, command: Any) -> Array | None:
        if self._body.collided:
            return None
        state = self._body.step(command.linear.x, command.angular.z)
        self._collisions += self._body.collided
        return np.append(state, self._body.turn_rate)

    def world(self) -> list[Marker]:
        config = self._body.config
        patch = _areas("slippery patch", [config.patch], (0.5, 0.8, 1.0, 0.35), -0.03)
        return patch + _areas("obstacles", config.walls, _SOLID, -0.01)

    def figures(self) -> dict[str, object]:
        return {"collisions": self._collisions}


VEHICLES: dict[str, Callable[[str, int], Vehicle]] = {"quadrotor": _Quadrotor, "rover": _Rover}


def _read_config(defaults: C, path: str) -> C:
    """`defaults` with the constants that the YAML file at `path`, if any, overrides."""
    values = (read_yaml(Path(path)) if path else None) or {}
    known = rules(defaults)
    if not isinstance(values, dict) or not values.keys() <= known.keys():
        raise PrsError(f"{path} holds an unknown constant; use only {', '.join(known)}.")
    config: C = updated(defaults, values)
    return config


def _areas(namespace: str, polygons: Any, color: Color, height: float) -> list[Marker]:
    """Convex, counter-clockwise polygons. They lie under the sets, which walls would hide."""
    markers = []
    for index, polygon in enumerate(polygons):
        first, *rest = in_space(polygon, height)
        fan = [(first, *side) for side in pairwise(rest)]
        markers.append(marker(Marker.TRIANGLE_LIST, namespace, color, index=index, points=fan))
    return markers

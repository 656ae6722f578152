"""The simulated vehicles by name, each with a picture of its world."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from visualization_msgs.msg import Marker

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Progress
from prs_ros.logs.text import read_yaml
from prs_ros.ros.markers import Color, in_space, marker
from prs_ros.ros.simulator.hall import HallQuadrotor
from prs_ros.ros.simulator.interface import GOAL, SOLID, Vehicle, in_plane
from prs_ros.ros.simulator.plan_markers import plan_markers
from prs_ros.runtime.parameters import rules, updated
from prs_ros.sim.hall.config import Quadrotor3dConfig
from prs_ros.sim.quadrotor import Quadrotor, QuadrotorConfig
from prs_ros.sim.quadrotor_config import WORLDS
from prs_ros.sim.rover import Rover, RoverConfig

if TYPE_CHECKING:
    from prs_ros.ros.simulator.node import SimulatorSettings

C = TypeVar("C")


class _Quadrotor(Vehicle):
    """Flies itself to the goal."""

    def __init__(self, config: QuadrotorConfig, seed: int) -> None:
        self._config, self._body = config, Quadrotor(config, seed)
        self._steps = 0
        self.dt = self._config.dt

    def reset(self) -> Array:
        self._steps = 0
        return in_plane(self._body.reset())

    def step(self, command: Any) -> Array | None:
        if self._steps == self._config.episode_steps:
            return None
        self._steps += 1
        return in_plane(self._body.step())

    def world(self) -> list[Marker]:
        return _airspace(self._config)

    def figures(self) -> dict[str, object]:
        return {"mpc_fallbacks": self._body.fallbacks}


class _PlannedQuadrotor(Vehicle):
    """Learns its margins, and then flies itself to the goal with the stated risk."""

    def __init__(
        self, config: QuadrotorConfig, settings: SimulatorSettings, progress: Progress
    ) -> None:
        # The other vehicles start without the fitting code, which is slow to import.
        from prs_ros.logs.storage.model_file import load_sets_model
        from prs_ros.sim.planned.flights import PlannedQuadrotor
        from prs_ros.sim.planned.learning import learn

        model = load_sets_model(settings.model) if settings.model else None
        learned = learn(config, settings.risk, settings.seed, model, progress)
        self._body = PlannedQuadrotor(config, learned.margins, settings.seed)
        self._collisions = self._braked = 0
        self.dt = config.dt

    def reset(self) -> Array:
        return in_plane(self._body.reset())

    def step(self, command: Any) -> Array | None:
        body = self._body
        if body.landed:
            self._collisions += body.finish().touched
            return None
        state = body.step()
        self._braked += body.pilot.braking
        self.trouble = "braking: no plan keeps the risk" if body.pilot.braking else ""
        return in_plane(state)

    def world(self) -> list[Marker]:
        return _airspace(self._body.config)

    def plan(self) -> list[Marker]:
        pilot = self._body.pilot
        flying = self._body.flight.steps > 0
        return plan_markers(pilot.plan[:, :2], pilot.sets, self.trouble) if flying else []

    def figures(self) -> dict[str, object]:
        return {"collisions": self._collisions, "braked_steps": self._braked}


class _Rover(Vehicle):
    """Obeys `cmd_vel` until it hits a wall."""

    def __init__(self, settings: SimulatorSettings, progress: Progress) -> None:
        self._body = Rover(_read_config(RoverConfig(), settings.constants), settings.seed)
        self._collisions = 0
        self.dt = self._body.config.dt

    def reset(self) -> Array:
        return in_plane(self._body.reset())

    def step(self, command: Any) -> Array | None:
        if self._body.collided:
            return None
        state = self._body.step(command.linear.x, command.angular.z)
        self._collisions += self._body.collided
        return in_plane(state, self._body.turn_rate)

    def world(self) -> list[Marker]:
        config = self._body.config
        patch = _areas("slippery patch", [config.patch], (0.5, 0.8, 1.0, 0.35), -0.03)
        return patch + _areas("obstacles", config.walls, SOLID, -0.01)

    def figures(self) -> dict[str, object]:
        return {"collisions": self._collisions}


def _quadrotor(settings: SimulatorSettings, progress: Progress) -> Vehicle:
    config = _read_config(WORLDS[settings.world], settings.constants)
    if settings.risk:
        return _PlannedQuadrotor(config, settings, progress)
    return _Quadrotor(config, settings.seed)


def _quadrotor3d(settings: SimulatorSettings, progress: Progress) -> Vehicle:
    return HallQuadrotor(_read_config(Quadrotor3dConfig(), settings.constants), settings.seed)


VEHICLES: dict[str, Callable[[SimulatorSettings, Progress], Vehicle]] = {
    "quadrotor": _quadrotor,
    "quadrotor3d": _quadrotor3d,
    "rover": _Rover,
}


def _read_config(defaults: C, path: str) -> C:
    """`defaults` with the constants that the YAML file at `path`, if any, overrides."""
    values = (read_yaml(Path(path)) if path else None) or {}
    known = rules(defaults)
    if not isinstance(values, dict) or not values.keys() <= known.keys():
        raise PrsError(f"{path} holds an unknown constant; use only {', '.join(known)}.")
    config: C = updated(defaults, values)
    return config


def _airspace(config: QuadrotorConfig) -> list[Marker]:
    goal = marker(Marker.CYLINDER, "goal", GOAL, (0.5, 0.5, 0.02), position=config.goal)
    return [goal, *_areas("obstacles", config.obstacles, SOLID, -0.01)]


def _areas(namespace: str, polygons: Any, color: Color, height: float) -> list[Marker]:
    """Convex, counter-clockwise polygons. They lie under the sets, which walls would hide."""
    markers = []
    for index, polygon in enumerate(polygons):
        first, *rest = in_space(polygon, height)
        fan = [(first, *side) for side in pairwise(rest)]
        markers.append(marker(Marker.TRIANGLE_LIST, namespace, color, index=index, points=fan))
    return markers

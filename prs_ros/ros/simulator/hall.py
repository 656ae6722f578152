"""`quadrotor3d` on ROS: its goal and wind, its picture, and how it obeys a monitor."""

from __future__ import annotations

from typing import Any

import numpy as np
from geometry_msgs.msg import Point, PointStamped, Vector3, Vector3Stamped
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header
from visualization_msgs.msg import Marker

from prs_ros.core.types import Array
from prs_ros.ros.markers import marker
from prs_ros.ros.simulator.interface import GOAL, SOLID, Vehicle
from prs_ros.sim.hall import world
from prs_ros.sim.hall.rigid_body import ATTITUDE, POSITION, ROTORS, outline
from prs_ros.sim.hall.vehicle import Quadrotor3d, Quadrotor3dConfig

_WHITE, _AIR = (1.0, 1.0, 1.0, 1.0), (0.4, 0.7, 1.0, 1.0)
_WINDSOCK = np.array([0.5, 0.5, 1.0])


class HallQuadrotor(Vehicle):
    """Flies its missions, and gives one up when a monitor says stop."""

    in_space = True

    def __init__(self, config: Quadrotor3dConfig, seed: int) -> None:
        self._body, self.dt = Quadrotor3d(config, seed), config.dt
        self._collisions = self._aborted = 0

    def reset(self) -> Array:
        self._body.reset()
        return self._body.body[: ROTORS.start]

    def step(self, command: Any) -> Array | None:
        body = self._body
        if body.done:
            self._collisions += body.touched
            self._aborted += body.aborted
            return None
        body.step()
        return body.body[: ROTORS.start]

    def halt(self) -> None:
        body = self._body
        # The silence between flights leaves the monitor at a stop, which the hover waits out.
        if body.steps * self.dt >= body.config.hover_time and not body.done:
            body.abort()

    def readings(self, header: Header) -> dict[str, Any]:
        x, y, z, east, north = self._body.environment.tolist()
        return {
            "goal": PointStamped(header=header, point=Point(x=x, y=y, z=z)),
            "wind": Vector3Stamped(header=header, vector=Vector3(x=east, y=north)),
        }

    def world(self) -> list[Marker]:
        color = (*SOLID[:3], 0.6)  # The vehicle shows through the wall.
        return [
            marker(Marker.CUBE, "wall", color, high - low, index=index, position=(low + high) / 2)
            for index, (low, high) in enumerate(world.BOXES)
        ]

    def plan(self) -> list[Marker]:
        body, leg = self._body.body, self._body.leg
        lines = Rotation.from_quat(body[ATTITUDE]).apply(outline(self._body.config))
        wind = _WINDSOCK, _WINDSOCK + np.append(leg.wind, 0) / 2
        return [
            marker(Marker.LINE_LIST, "vehicle", _WHITE, 0.025, points=body[POSITION] + lines),
            marker(Marker.SPHERE, "goal", GOAL, 0.12, position=leg.goal),
            marker(Marker.ARROW, "wind", _AIR, (0.05, 0.15, 0.0), points=wind),
        ]

    def figures(self) -> dict[str, object]:
        counts = {"collisions": self._collisions, "aborted": self._aborted}
        return {"mpc_fallbacks": self._body.fallbacks, **counts}

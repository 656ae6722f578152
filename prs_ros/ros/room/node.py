"""`room_node`: run after run in the demo's room, for a guard to guard."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from prs_ros.ros.managed_node import OK, ManagedNode, Status
from prs_ros.ros.markers import Scene, edges, marker
from prs_ros.ros.room.link import RoomLink
from prs_ros.ros.topics import LATCHED
from prs_ros.runtime.parameters import NodeSettings, parameter
from prs_ros.sim.room import ROOM, RUN_SECONDS


@dataclass(frozen=True)
class RoomSettings(NodeSettings):
    """The parameters of `room_node`."""

    seed: int = parameter(0, "Seed of the first run.", low=0)


class RoomNode(ManagedNode[RoomSettings]):
    """Steps the room in real time. A run ends at a collision, or when its time is up."""

    def __init__(self) -> None:
        super().__init__("room_node", RoomSettings)
        self._link = RoomLink(self)
        walls = np.vstack([edges(wall) for wall in ROOM.walls])
        world = [
            marker(Marker.LINE_LIST, "obstacles", (0.42, 0.45, 0.52, 1.0), 0.03, points=walls),
            marker(
                Marker.LINE_LIST,
                "slippery patch",
                (0.5, 0.8, 1.0, 0.6),
                0.02,
                points=edges(ROOM.patch),
            ),
        ]
        publisher = self.create_publisher(MarkerArray, "world/markers", LATCHED)
        publisher.publish(Scene().update(world, Header(frame_id="odom"), lifetime=0.0))

    def activate(self) -> None:
        self._runs = self._collisions = 0
        self._link.begin(self.settings.seed)
        self.repeat(lambda: 1 / ROOM.dt, self._tick)

    def status(self) -> Status:
        room = self._link.room
        counts = {"runs": self._runs, "collisions": self._collisions, "distance": room.distance}
        return Status(OK, "driving" if room.time else "waiting for a command", counts)

    def _tick(self) -> None:
        self._link.tick()
        if self._link.room.collided or self._link.room.time >= RUN_SECONDS:
            self._runs += 1
            self._collisions += self._link.room.collided
            self._link.begin(self.settings.seed + self._runs)

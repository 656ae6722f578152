"""What the guard and the monitor share: their sources, the health of those, and the gate."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from prs_ros.runtime.gate import Gate
from prs_ros.runtime.sources.odometry import OdometrySource
from prs_ros.runtime.sources.regions import Framed, RegionSource
from prs_ros.runtime.sources.sensors import sensor_topics
from prs_ros.runtime.sources.source import Context, Driving
from prs_ros.safety.faults import Cause, Fault

FIXED_FRAMES = "earth", "map", "odom", "world"  # REP 105's, and the simulators'
RETRYING = "trying again gently: nothing shows that the robot moves"
Odometry = TypeVar("Odometry", bound=OdometrySource, covariant=True)
_RETRY_STEPS = 3  # times the crawl speed, which overcomes a deadband


class Inputs(Generic[Odometry]):
    """One run's sources. `readers` has a function for each topic, which tells if there is news.

    `reach` gives the radius (m) of a disc that holds the robot.
    """

    def __init__(
        self, context: Context, regions: Framed, reach: Callable[[], float], kind: type[Odometry]
    ) -> None:
        self.context, self.gate = context, Gate(context)
        twist_frame = getattr(context.settings, "twist_frame", "body")
        self.odometry = kind(context, twist_frame)
        self.sensors = sensor_topics(context, lambda: self.odometry.twist)
        self.regions = RegionSource(context, regions)
        self.odometry.room = lambda: self._room() - reach()
        self.readers: dict[str, Callable[[Any], object]] = {
            "odom": self._read_odometry,
            "tf": partial(context.transforms.take, static=False),
            "tf_static": partial(context.transforms.take, static=True),
            "costmap": self.regions.take,
            **{each.topic: each.take for each in self.sensors},
        }

    def driving(self) -> Driving:
        """What the robot is doing now."""
        return self.gate.driving(self.odometry.measured)

    def faults(self, driving: Driving) -> list[Fault | None]:
        """What is wrong with the costmap and with each sensor."""
        return [self.regions.fault(driving), *(each.fault(driving) for each in self.sensors)]

    def command_fault(self, world: bool = False) -> Fault | None:
        """Why the request cannot be read as a twist of the body or, with `world`, of the world."""
        gate, odometry = self.gate, self.odometry
        if gate.lapse():
            return None
        if not math.isfinite(sum(gate.request.tolist())):
            return Fault(Cause.MALFORMED, "the command is not finite")
        frame = gate.header.frame_id.lstrip("/") if gate.header else ""
        if world or frame in ("", odometry.robot_frame):
            return None
        # Teleoperation nodes put their own name there, which says nothing.
        transforms = self.context.transforms
        foreign = frame in (odometry.frame, *FIXED_FRAMES)
        if not foreign and odometry.robot_frame and frame in transforms:
            mount = transforms.rigid(frame, odometry.robot_frame)
            foreign = not (mount and np.allclose(mount.rotation, np.eye(3), atol=0.01))
        robot = odometry.robot_frame or "base_link"
        message = f"the command is in the frame '{frame}'; send it in the robot's own, '{robot}'"
        return Fault(Cause.MALFORMED, message) if foreign else None

    def retry_speed(self) -> float:
        """The speed limit (m/s) while a robot that may be blind is tried again."""
        sensors = (sensor for each in self.sensors for sensor in each.sensors.values())
        tries = max([self.odometry.freeze.tries, *(sensor.freeze.tries for sensor in sensors)])
        return self.context.settings.crawl_speed * min(tries, _RETRY_STEPS) if tries else math.inf

    def notes(self) -> list[str]:
        """What the user should know, though the robot may move."""
        notes = [self.odometry.velocity_check.warning]
        if self.context.clock.other_epoch:
            notes.append(
                "the stamps are on another clock, so late data may go unnoticed: check use_sim_time"
            )
        return list(filter(None, notes))

    def _read_odometry(self, message: Any) -> None:
        self.odometry.take(message)  # No news: it comes too often to decide on each.

    def _room(self) -> float:
        odometry = self.odometry
        return self.regions.room(odometry.frame, (*odometry.pose[:2], odometry.height))

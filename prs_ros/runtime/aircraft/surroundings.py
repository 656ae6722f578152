"""All an aircraft's sensors as points in space, and the directions that they cover."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from prs_ros.core.types import Array
from prs_ros.logs.samples import ray_time
from prs_ros.runtime.aircraft.inputs import AirOdometry
from prs_ros.runtime.sources.placement import Placement
from prs_ros.runtime.sources.sensors import CloudSensor, RangeSensor, Sensor, SensorTopic
from prs_ros.runtime.sources.source import Context
from prs_ros.safety.faults import Cause, Fault, FaultError
from prs_ros.safety.sensing.air.directions import CELLS, CENTRES, blind_speed, cone
from prs_ros.safety.sensing.air.memory import Beams, SpaceMemory, warm_up
from prs_ros.safety.sensing.body import Body
from prs_ros.safety.sensing.poses import Places, to_places
from prs_ros.safety.sensing.rays import Mount
from prs_ros.safety.stopping.air import dynamics as d

_SLICE = 0.02  # s of a sweep that share one pose: 1° at a brisk 50° a second
_SHORTEST_SIGHT = 1.0  # m past the body. Less is within the margins, and vouches for no speed.
_cone = lru_cache(maxsize=64)(cone)


class AirPlacement(Placement):
    """Places what the aircraft carries by its full attitude."""

    _odometry: AirOdometry

    def posed(self, frame: str, stamp: float) -> tuple[Mount, bool]:
        """The pose of `frame` in the odometry's frame, or else (True) on the aircraft."""
        odometry, frame, context = self._odometry, frame.lstrip("/"), self._context
        if not (odometry.attitudes and odometry.poses.covers(stamp, context.settings.max_age)):
            raise FaultError(Cause.WAITING, "there is no odometry of its time")
        if frame == odometry.frame:
            return Mount(), False
        if not self.carried(frame) and context.transforms.find(frame, odometry.frame, stamp):
            return self._find(frame, odometry.frame, stamp), False
        return self.mount(frame, stamp), True

    def in_world(self, points: Array, frame: str, stamp: float) -> Places:
        mount, carried = self.posed(frame, stamp)
        points = mount.apply(points)
        return to_places(self._odometry.attitudes.at(stamp).apply(points) if carried else points)


class AirSurroundings:
    """`Surroundings` in space. There is no band of heights: the floor is an obstacle too."""

    def __init__(
        self,
        context: Context,
        topics: Sequence[SensorTopic],
        odometry: AirOdometry,
        placement: AirPlacement,
        body: Callable[[], Body],
    ) -> None:
        self._context, self._topics, self._odometry = context, topics, odometry
        self._placement, self._body = placement, body
        for topic in topics:
            topic.use = self._use
        if topics:
            warm_up()
        self.forget()

    def forget(self) -> None:
        """Start again, as when the odometry has jumped."""
        self._memories: dict[Sensor, SpaceMemory] = {}
        self._valid: dict[Sensor, bool] = {}
        self._own: dict[Sensor, int] = {}
        self._points: Array | None = None
        self._seen: Array | None = None

    def fault(self) -> Fault | None:
        """Why the picture is not whole, though every sensor is healthy."""
        for sensor in (each for topic in self._topics for each in topic.sensors.values()):
            if sensor not in self._memories:
                return Fault(Cause.WAITING, f"waiting for new {sensor.name}")
        if self._valid and not any(self._valid.values()):
            names = ", ".join(topic.name for topic in self._topics)
            return Fault(Cause.BLIND, f"bad {names}: it is blind: no reading is valid")
        return None

    def points(self) -> Array:
        """What the aircraft must not touch (n, 3), and where its sight ends."""
        if self._points is None:
            parts: list[Array] = [np.empty((0, 3))]
            farther = np.zeros(CELLS, bool)
            for memory in sorted(self._memories.values(), key=lambda each: -each.far):
                parts += [memory.points, memory.horizon(~farther)]
                farther |= memory.seen
            self._points = np.concatenate(parts)
        return self._points

    def blind_speed(self, velocity: Array) -> float:
        """How fast a velocity leaves what is covered. Without sensors, the regions cover all."""
        return blind_speed(self._directions(), velocity) if self._memories else 0.0

    def figures(self) -> dict[str, object]:
        """Counts over the newest readings, for the diagnostics."""
        return {
            "points": sum(len(memory.points) for memory in self._memories.values()),
            "own_returns": sum(self._own.values()),
            "stray_returns": 0,
            "covered": len(self._directions()) / CELLS if self._memories else "no sensor",
        }

    def _directions(self) -> Array:
        if self._seen is None:
            self._seen = CENTRES[np.any([each.seen for each in self._memories.values()], axis=0)]
        return self._seen

    def _use(self, sensor: Sensor, message: Any, values: Array, stamp: float) -> None:
        mount, carried = self._placement.posed(message.header.frame_id, stamp)
        radius, stamp = self._body().reach, min(stamp, self._context.clock.latest)
        body = self._odometry.attitudes.at(stamp)
        if not carried:  # From here on all is in the aircraft's own frame.
            turn = body.rotation.T
            mount = Mount(turn @ mount.rotation, turn @ (mount.position - body.position))
        if isinstance(sensor, CloudSensor):
            hits, free, near, far = mount.apply(values), np.empty((0, 3)), 0.0, math.inf
            # A cloud in a fixed frame does not tell where its sensor is: take the centre.
            on_board = carried or np.linalg.norm(mount.position) <= 2 * radius
            origin, delays = (mount.position, sensor.delays) if on_board else (np.zeros(3), None)
        else:
            ways, ranges, delays, near, far = _fan(sensor, message, values)
            ways, origin = ways @ mount.rotation.T, mount.position
            if isinstance(sensor, RangeSensor):
                sensor.beam = mount.rotation[:, 0]
            hits, delays = _ends(origin, ways, ranges, near, radius), delays[ranges < np.inf]
            free = ways[(ranges == np.inf) & (far >= radius + _SHORTEST_SIGHT)]
        outer = np.einsum("ij,ij->i", hits, hits) > radius**2
        if not outer.all():
            hits, delays = hits[outer], None if delays is None else delays[outer]
        placed = self._placed(hits, delays, stamp, body)
        beams = Beams(body.apply(origin), placed, free @ body.rotation.T, float(near), far)
        speed = math.hypot(*self._odometry.reading[d.VELOCITY : d.LEAN])
        memory = self._memories.setdefault(sensor, SpaceMemory())
        memory.take(beams, stamp, speed, self._context.settings.memory_time)
        self._valid[sensor] = not isinstance(sensor, RangeSensor) or not math.isnan(values[0])
        self._own[sensor], self._points, self._seen = len(outer) - len(hits), None, None

    def _placed(self, hits: Array, delays: Array | None, stamp: float, body: Mount) -> Array:
        """Each point by the pose of its own time."""
        if delays is None or not len(hits) or abs(delays).max() < _SLICE / 2:
            return body.apply(hits)
        slices = np.rint(delays / _SLICE).astype(np.int64)
        first, attitudes = int(slices.min()), self._odometry.attitudes
        poses = [attitudes.at(stamp + each * _SLICE) for each in range(first, slices.max() + 1)]
        rotations, positions = (
            np.array(each) for each in zip(*((p.rotation, p.position) for p in poses), strict=True)
        )
        return np.asarray(
            np.einsum("nij,nj->ni", rotations[slices - first], hits) + positions[slices - first]
        )


def _fan(sensor: Sensor, message: Any, values: Array) -> tuple[Array, Array, Array, float, float]:
    """A scan's or a ranger's unit vectors, their ranges and delays, and its two limits."""
    if isinstance(sensor, RangeSensor):  # The echo may come from anywhere in the cone.
        ways = _cone(float(message.field_of_view))
        return (
            ways,
            np.full(len(ways), values[0]),
            np.zeros(len(ways)),
            message.min_range,
            message.max_range,
        )
    steps = np.arange(len(values))
    angles, delays = message.angle_min + message.angle_increment * steps, ray_time(message) * steps
    ways = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return ways, values, delays - delays.max(), message.range_min, message.range_max


def _ends(origin: Array, ways: Array, ranges: Array, near: float, radius: float) -> Array:
    """Where the rays with a return end. What is too close to measure is taken to touch the body."""
    ways, ranges = ways[ranges < np.inf], ranges[ranges < np.inf]
    along = ways @ origin
    exits = np.sqrt((along**2 + radius**2 - origin @ origin).clip(0)) - along
    lengths = np.where(ranges == -np.inf, np.minimum(exits.clip(0) + 0.001, near), ranges)
    return np.asarray(origin + lengths[:, None] * ways)

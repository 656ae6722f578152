"""A rectangular robot with a 360-ray, 10 Hz lidar under a `Supervisor`, in simulated time."""

import copy
import math
from collections import defaultdict

import numpy as np
import shapely
from safety.tubes import box

from prs_ros import Supervisor
from prs_ros.sim import messages
from prs_ros.sim.lidar import Lidar
from prs_ros.sim.rover import Rover, RoverConfig

FLOOR = RoverConfig(dt=0.05, patch_grip=RoverConfig.grip, solid=False)
FOOTPRINT = [[0.4, 0.3], [0.4, -0.3], [-0.4, -0.3], [-0.4, 0.3]]
FAR_WALLS = [box(-60, 5, 60, 6), box(-60, -6, 60, -5)]
FRONT_LIDAR = Lidar(rays=180, opening=math.pi)
EPOCH = 1_700_000_000.0


def wall(x):
    return box(x, -3, x + 0.1, 3)


class Rig:
    """Sends odom and requests at 20 Hz, and `scan` at 10 Hz.

    `feeds` holds a function of the stamp for each stream, whose topic is its name up to any `#`.
    Those in `silent` are left out, and those in `frozen` repeat their last message. `late` gives
    the steps that a message of a stream takes, `skew` is added to the stamps, and `obey` turns a
    command into what the base does.
    """

    def __init__(self, model, *walls, lidar=None, **parameters):
        self.supervisor = Supervisor({"model": model, "footprint": FOOTPRINT, **parameters})
        self.rover, self.rng = Rover(FLOOR), np.random.default_rng(0)
        self.rover.reset((0.0, 0.0, 0.0))
        self.walls, self.discs, self.lidar = [*FAR_WALLS, *walls], [], lidar or Lidar()
        self.request, self.least, self.frame, self.skew = (0.0, 0.0), math.inf, "odom", 0.0
        self.silent, self.frozen, self.heard, self.decisions = set(), set(), {}, []
        self.edit, self.obey, self.late = lambda scan: None, lambda command: command, lambda _: 0
        self.feeds, self.steps, self._last, self._post = {}, 0, {}, defaultdict(list)
        self.feed("odom", self.odometry, every=1)
        if parameters.get("scans", True):
            self.feed("scan", self.scan)
        self.feed("cmd_vel_in", lambda _: messages.twist(self.request[0], 0, self.request[1]), 1)

    def feed(self, stream, make, every=2):
        self.feeds[stream] = make, every

    def send(self, topic, message):
        self.supervisor.receive(topic, message, self.time)

    @property
    def time(self):
        return EPOCH + self.steps * FLOOR.dt

    @property
    def x(self):
        return self.rover.pose[0]

    @property
    def decision(self):
        return self.supervisor.decision

    @property
    def command(self):
        return tuple(self.supervisor.command[[0, 5]].tolist())

    def gap(self):
        """Between the footprint and the nearest wall."""
        x, y, yaw = self.rover.pose
        corners = complex(x, y) + np.array(FOOTPRINT) @ (1, 1j) * np.exp(1j * yaw)
        body = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
        return shapely.distance(body, shapely.polygons(self.walls)).min(initial=math.inf)

    def step(self):
        command = self.obey(self.command)
        if any(command) or np.abs(self.rover.twist).max() > 1e-4:  # Wheels at rest count nothing.
            self.rover.step(*command)
        self.steps, self.least = self.steps + 1, min(self.least, self.gap())
        for stream, (make, every) in self.feeds.items():
            if stream in self.silent or self.steps % every:
                continue
            if stream in self.frozen:
                message = copy.deepcopy(self._last[stream])
                message.header.stamp = messages.header(self.time + self.skew).stamp
            else:
                message = self._last[stream] = make(self.time + self.skew)
                self.heard[stream] = self.time
            self._post[self.steps + self.late(stream)].append((stream.partition("#")[0], message))
        for topic, message in self._post.pop(self.steps, ()):
            self.send(topic, message)
        self.supervisor.tick(self.time)
        self.decisions.append(self.decision)

    def run(self, seconds, request=None):
        """The decisions of so many seconds."""
        self.request, start = request or self.request, len(self.decisions)
        for _ in range(round(seconds / FLOOR.dt)):
            self.step()
        return self.decisions[start:]

    def until(self, condition, seconds=15):
        for _ in range(round(seconds / FLOOR.dt)):
            self.step()
            if condition():
                return
        raise AssertionError(f"not within {seconds} s, at x = {self.x:.2f}: {self.decision.reason}")

    def says(self, reason, seconds=2):
        self.until(lambda: reason in self.decision.reason, seconds)

    def sends(self, linear, angular=0.0, seconds=2):
        self.until(lambda: np.allclose(self.command, (linear, angular)), seconds)

    def passes(self, linear, angular=0.0):
        """Until the robot has taken up this request."""
        self.request = linear, angular
        self.sends(linear, angular)
        self.run(0.3)

    def rests(self, request=None):
        """Until an obstacle has held the robot still for half a second."""
        self.request, since = request or self.request, [self.steps, self.x]

        def still():
            if abs(self.x - since[1]) > 0.002 or self.decision.fault or not self.decision.stops:
                since[:] = self.steps, self.x
            return self.steps - since[0] >= 10

        self.until(still, 30)

    def odometry(self, stamp):
        twist = np.where(np.abs(self.rover.twist) > 1e-4, self.rover.twist, 0.0)
        return messages.odometry(stamp, self.rover.pose, twist, self.frame)

    def scan(self, stamp):
        ranges = self.lidar.scan(self.rover.pose, np.array(self.walls), self.rng, self.discs)
        message = messages.scan(stamp, self.lidar, ranges)
        self.edit(message)
        return message


def faults(decisions):
    return {each.fault.cause for each in decisions if each.fault}


def ranger(stamp, frame, distance):
    return messages.make(
        "sensor_msgs/Range", messages.header(stamp, frame), 0, 0.6, 0.02, 3.0, distance, 0.0
    )

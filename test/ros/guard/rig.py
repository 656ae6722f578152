"""A rectangular robot with a 360-ray, 10 Hz lidar, for a real guard process."""

import copy
import math
import time

import numpy as np
import shapely
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from nav_msgs.msg import Odometry
from runtime.rig import FAR_WALLS, FLOOR, FOOTPRINT
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Bool, Header, String

from prs_ros.ros.commands import twist_of
from prs_ros.ros.messages import to_stamp
from prs_ros.ros.room.link import odometry_message, scan_message
from prs_ros.ros.topics import LATCHED
from prs_ros.sim.lidar import Lidar
from prs_ros.sim.rover import Rover


class Rig:
    """Publishes odom and requests at 20 Hz, and `scan` at 10 Hz, in `namespace`.

    `feeds` holds a function of the stamp for each topic. Those in `silent` are left out, and those
    in `frozen` repeat their last message. `chain` names the topics of its requests and its base.
    """

    def __init__(self, ros, model, namespace, *arguments, kind=None, chain=None, **parameters):
        self.requests, obeyed = chain or ("cmd_vel_in", "cmd_vel")
        self.ros, self.namespace, self.name = ros, namespace, f"{namespace}/guard_node"
        parameters = {"model": model, "footprint": FOOTPRINT, **parameters}
        self.process = ros.start("guard_node", "-r", f"__ns:={namespace}", *arguments, **parameters)
        self.kind = kind or (TwistStamped if parameters.get("stamped_cmd_vel") else Twist)
        self.sent, self.feeds, self._last, self._ticks = [], {}, {}, 0
        self.stops = ros.listen(Bool, f"{namespace}/prs/stop")
        self.reasons = ros.listen(String, f"{namespace}/prs/reason", LATCHED)
        ros.node.create_subscription(self.kind, f"{namespace}/{obeyed}", self._obey, 100)
        self.rover, self.rng, self.clock = Rover(FLOOR), np.random.default_rng(0), time.time
        self.feed("odom", Odometry, self._odometry, every=1)
        self.feed("scan", LaserScan, self._scan)
        self.feed(self.requests, self.kind, self._request, every=1)
        self._runs = 0
        self.reset()
        ros.every(FLOOR.dt, self._tick)

    def reset(self, *walls, lidar=None):
        """Stand at the origin of a new odometry frame, with nothing asked."""
        self.rover.reset((0.0, 0.0, 0.0))
        self.walls, self.discs, self.lidar = [*FAR_WALLS, *walls], [], lidar or Lidar()
        self.request, self.command, self.least = (0.0, 0.0), (0.0, 0.0), np.inf
        self.silent, self.frozen, self.edit = set(), set(), lambda scan: None
        self._commanded, self.request_age = 0, 0.0
        self._runs += 1
        self.frame = f"odom{self._runs}"

    def feed(self, topic, kind, make, every=2):
        self.feeds[topic] = self.ros.publisher(kind, f"{self.namespace}/{topic}"), make, every

    @property
    def x(self):
        return self.rover.pose[0]

    def gap(self):
        """Between the footprint and the nearest wall."""
        x, y, yaw = self.rover.pose
        corners = complex(x, y) + np.array(FOOTPRINT) @ (1, 1j) * np.exp(1j * yaw)
        body = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
        return shapely.distance(body, shapely.polygons(self.walls)).min()

    def wait(self, condition, what, timeout=30):
        return self.ros.wait(condition, what, timeout)

    def run(self, seconds):
        """Let the robot's own time pass."""
        end = self._ticks + round(seconds / FLOOR.dt)
        self.wait(lambda: self._ticks >= end, "time to pass")

    def says(self, reason):
        self.wait(lambda: self.reasons and reason in self.reasons[-1].data, repr(reason))

    def ready(self, reason="clear"):
        """Wait for the guard, which may have to compile first, on each of its topics.

        A base that has yet to discover `cmd_vel` stands still, and the guard rightly stops it.
        """
        self.wait(lambda: self.stops and self.sent and self.ros.newest(self.name), "the guard", 600)
        self.says(reason)

    def sends(self, linear, angular=0.0):
        """Wait until this comes out."""
        self.sent.clear()
        wanted = linear, angular
        self.wait(
            lambda: any(math.dist(s[1], wanted) < 1e-6 for s in self.sent), f"{wanted} on cmd_vel"
        )

    def passes(self, linear, angular=0.0):
        self.request = linear, angular
        self.sends(linear, angular)

    def rests(self):
        """Wait until an obstacle has held the robot still for half a second."""
        since = [self._ticks, self.x]

        def still():
            if abs(self.x - since[1]) > 0.002 or "obstacle" not in self.reasons[-1].data:
                since[:] = self._ticks, self.x
            return self._ticks - since[0] >= 10

        self.wait(still, "the robot to rest")

    def _obey(self, message):
        twist = twist_of(message)
        self.command, self._commanded = (twist.linear.x, twist.angular.z), self._ticks
        self.sent.append((message, self.command))

    def _tick(self):
        self._ticks += 1
        # The base has a timeout, or a guard that the machine starves would leave it running.
        self.rover.step(*(self.command if self._ticks - self._commanded <= 3 else (0.0, 0.0)))
        self.least, stamp = min(self.least, self.gap()), to_stamp(self.clock())
        for topic, (publisher, make, every) in self.feeds.items():
            if topic in self.silent or self._ticks % every:
                continue
            if topic in self.frozen:
                message = copy.deepcopy(self._last[topic])
                message.header.stamp = stamp
            else:
                message = make(stamp)
                self._last[topic] = message
            publisher.publish(message)

    def _odometry(self, stamp):
        header = Header(stamp=stamp, frame_id=self.frame)
        return odometry_message(header, self.rover.pose, self.rover.twist)

    def _scan(self, stamp):
        ranges = self.lidar.scan(self.rover.pose, np.array(self.walls), self.rng, self.discs)
        message = scan_message(Header(stamp=stamp, frame_id="base_link"), self.lidar, ranges)
        self.edit(message)
        return message

    def _request(self, stamp):
        linear, angular = map(float, self.request)
        twist = Twist(linear=Vector3(x=linear), angular=Vector3(z=angular))
        header = Header(stamp=to_stamp(self.clock() - self.request_age))
        return twist if self.kind is Twist else TwistStamped(header=header, twist=twist)

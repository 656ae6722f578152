"""Plays the predictor and the planner for a real monitor process."""

import random
import time

from geometry_msgs.msg import Twist, TwistStamped, Vector3
from nav_msgs.msg import OccupancyGrid, Odometry
from ros.harness import odometry
from safety.tubes import discs
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import Bool, Header

from prs_ros.logs.storage.shipped import shipped_file
from prs_ros.ros.commands import twist_of
from prs_ros.ros.messages import encode_sets, to_stamp
from prs_ros.ros.room.link import scan_message
from prs_ros.sim.lidar import Lidar

COMMAND = (1.0, 0.2, -0.4, 0.6, -0.8, 0.5)


class Rig:
    """Feeds the monitor in `namespace` at 20 Hz. Set a message to None to fall silent.

    `pose` and `ranges` are functions, for `odom` and `scan`.
    """

    def __init__(self, ros, namespace, *arguments, stamped=False, output="cmd_vel", **parameters):
        self.ros, self.name = ros, f"{namespace}/safety_monitor_node"
        self.process = ros.start(
            "safety_monitor_node", "-r", f"__ns:={namespace}", *arguments, **parameters
        )
        kind = TwistStamped if stamped else Twist
        self.stops = ros.listen(Bool, f"{namespace}/prs/stop")
        self.sent = ros.listen(kind, f"{namespace}/{output}")
        self._sets = ros.publisher(PointCloud2, f"{namespace}/prs/sets")
        self._grids = ros.publisher(OccupancyGrid, f"{namespace}/costmap")
        self._poses = ros.publisher(Odometry, f"{namespace}/odom")
        self._scans = ros.publisher(LaserScan, f"{namespace}/scan")
        self._commands = ros.publisher(kind, f"{namespace}/cmd_vel_in")
        self._stamped = stamped
        self.reset()
        ros.every(0.05, self._feed)

    def reset(self):
        self.sets, self.grid, self.command = discs(), None, COMMAND
        self.clock, self.frame = time.time, "odom"
        self.pose, self.ranges, self.before = None, None, lambda: None

    def expect(self, scale, saying=""):
        """Wait until the command comes out scaled so, the lock agrees, and diagnostics say why."""
        wanted = tuple(scale and scale * value for value in self.command)
        self.sent.clear()
        self.stops.clear()

        def settled():
            status = self.ros.statuses.get(self.name)
            if not (self.sent and self.stops and status and saying in status.message):
                return None
            action = {0: "stop", 1: "pass"}.get(scale, "slow")
            agreed = self.stops[-1].data == (scale == 0) and status.values.get("action") == action
            return status if agreed and numbers(self.sent[-1]) == wanted else None

        return self.ros.wait(settled, f"a scale of {scale} and {saying!r}", timeout=40)

    def halted(self):
        """Whether the last words were a lock and a zero."""
        return self.stops[-1].data and not any(numbers(self.sent[-1]))

    def _feed(self):
        self.before()
        header = Header(stamp=to_stamp(self.clock()), frame_id=self.frame)
        if self.sets is not None:
            cloud = isinstance(self.sets, PointCloud2)
            message = self.sets if cloud else encode_sets(self.sets, header)
            message.header = header
            self._sets.publish(message)
        if self.grid is not None:
            self.grid.header.stamp = header.stamp
            self._grids.publish(self.grid)
        if self.pose:
            self._poses.publish(odometry(self.clock(), **self.pose()))
        if self.ranges:
            self._scans.publish(scan_message(header, Lidar(), self.ranges()))
        if self.command is not None:
            message = command_message(self.command, header.stamp)
            self._commands.publish(message if self._stamped else message.twist)


def parked(x=0.0, y=0.0, yaw=0.0):
    """A `Rig.pose` that stays put, with the noise of a living sensor."""
    return lambda: {"x": x + 1e-6 * random.random(), "y": y, "yaw": yaw}


def shipped_parameters(*names):
    """The arguments that load these files of config/, in order."""
    files = [str(shipped_file(f"config/{name}.yaml")) for name in names]
    return [word for file in files for word in ("--params-file", file)]


def command_message(command, stamp):
    linear, angular = (Vector3(x=x, y=y, z=z) for x, y, z in (command[:3], command[3:]))
    twist = Twist(linear=linear, angular=angular)
    return TwistStamped(header=Header(stamp=stamp, frame_id="base"), twist=twist)


def numbers(message):
    twist = twist_of(message)
    return tuple(getattr(part, axis) for part in (twist.linear, twist.angular) for axis in "xyz")


def grid(value=0, frame="odom"):
    """8 m by 4 m about the origin, turned a quarter: `value` fills the row at x = 0.5 to 0.6."""
    message = OccupancyGrid(header=Header(frame_id=frame))
    info = message.info
    info.resolution, info.width, info.height = 0.1, 40, 80
    info.origin.position.x, info.origin.position.y = 4.0, -2.0
    info.origin.orientation.z = info.origin.orientation.w = 0.5**0.5
    message.data = [value if row == 34 else 0 for row in range(80) for _ in range(40)]
    return message

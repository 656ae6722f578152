"""`simulator_node`: a simulated vehicle's odometry, episode after episode."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from geometry_msgs.msg import Point, Quaternion, Transform, TransformStamped, Twist, Vector3
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, Header
from visualization_msgs.msg import MarkerArray

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.samples import rotate
from prs_ros.ros.commands import command_type, twist_of
from prs_ros.ros.managed_node import OK, WARN, ManagedNode, Status
from prs_ros.ros.markers import Scene
from prs_ros.ros.messages import to_stamp
from prs_ros.ros.simulator.vehicles import VEHICLES
from prs_ros.runtime.parameters import NodeSettings, parameter
from prs_ros.sim.quadrotor_config import WORLDS

_PLAN_LIFETIME = 1.0  # s


@dataclass(frozen=True)
class SimulatorSettings(NodeSettings):
    """The parameters of `simulator_node`."""

    vehicle: str = parameter("quadrotor", "What to simulate.", choices=list(VEHICLES))
    constants: str = parameter("", "YAML file that overrides constants of the vehicle's config.")
    seed: int = parameter(0, "Seed of the noise.", low=0)
    publish_clock: bool = parameter(False, "Keep simulated time and publish it on `/clock`.")
    speed: float = parameter(
        1.0, "Simulated seconds per second. Needs `publish_clock`.", live=True, low=0.01, high=1000
    )
    fast_steps: int = parameter(0, "Steps flown first at `fast_speed`, to fill a dataset.", low=0)
    fast_speed: float = parameter(30.0, "The speed of those steps.", low=0.01, high=1000)
    wait_for_subscribers: int = parameter(0, "Subscribers of `odom` to wait for at first.", low=0)
    pause: float = parameter(2.0, "Silence between episodes (s), which parts them.", low=0)
    frame_id: str = parameter("odom", "Frame of the odometry and the world.")
    child_frame_id: str = parameter("base_link", "Frame of the vehicle and its twist.")
    stamped_cmd_vel: bool = parameter(False, "`cmd_vel` is `TwistStamped`, not `Twist`.")
    command_timeout: float = parameter(
        0.5, "A silence of `cmd_vel` or `prs/stop` that means stop (s).", low=0
    )
    world: str = parameter("paper", "The quadrotor's world.", choices=list(WORLDS))
    risk: float = parameter(
        0.0,
        "Share of the quadrotor's flights that may touch an obstacle. 0 flies the paper's MPC.",
        low=0,
        high=1,
    )
    model: str = parameter(
        "", "File from `prs simulate --save-model`, which spares `risk` its fits."
    )

    def __post_init__(self) -> None:
        if self.vehicle != "quadrotor" and (self.risk or self.world != "paper"):
            raise PrsError(
                "risk and world are the planar quadrotor's; leave them out, or fly that."
            )
        if self.model and not self.risk:
            raise PrsError("model serves the planner; set risk too, such as 0.05.")
        if not self.publish_clock and (self.speed != 1 or self.fast_steps):
            raise PrsError("speed and fast_steps leave real time; set publish_clock to true.")


class SimulatorNode(ManagedNode[SimulatorSettings]):
    """Steps the vehicle on a timer and publishes what it did."""

    def __init__(self) -> None:
        super().__init__("simulator_node", SimulatorSettings)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._odometry = self.create_publisher(Odometry, "odom", 1000)
        self._world = self.create_publisher(MarkerArray, "world/markers", latched)
        self._plan = self.create_publisher(MarkerArray, "plan/markers", 1)
        self._scene = Scene()
        self._time = 0.0

    def configure(self) -> None:
        settings = self.settings
        self._vehicle = VEHICLES[settings.vehicle](settings, self._announce)
        self._episodes = self._steps = 0
        self._resting = 1
        self._command, self._commanded = Twist(), -math.inf
        # Until a monitor has once said go, there is none to obey.
        self._cleared_until = math.inf
        header = Header(frame_id=settings.frame_id)
        if settings.publish_clock:
            self._sim_clock = self._offer(Clock, "/clock", 10)
        readings = self._vehicle.readings(header)
        self._readings = {name: self._offer(type(readings[name]), name, 1000) for name in readings}
        self._broadcast: Callable[[TransformStamped], object] = lambda transform: None
        if self._vehicle.in_space:
            with suppress(ImportError):  # The ROS wheels lack it.
                from tf2_msgs.msg import TFMessage

                tf = self._offer(TFMessage, "/tf", 100)
                self._broadcast = lambda transform: tf.publish(TFMessage(transforms=[transform]))
        self._world.publish(Scene().update(self._vehicle.world(), header, lifetime=0.0))

    def activate(self) -> None:
        kind = command_type(self.settings.stamped_cmd_vel)
        self.listen(kind, "cmd_vel", self._obey, qos_profile_sensor_data)
        if self._vehicle.in_space:
            self.listen(Bool, "prs/stop", self._heed, qos_profile_sensor_data)
        if not self.settings.publish_clock:
            self._time = self.now()
        self.repeat(lambda: self._speed() / self._vehicle.dt, self._tick)

    def status(self) -> Status:
        counts = {"episodes": self._episodes, "steps": self._steps, "speed": self._speed()}
        doing = f"simulating the {self.settings.vehicle}"
        message = "waiting for subscribers of odom" if self._waiting() else doing
        trouble = self._vehicle.trouble
        return Status(WARN if trouble else OK, trouble or message, counts | self._vehicle.figures())

    def _offer(self, kind: Any, topic: str, depth: int) -> Any:
        publisher = self.create_publisher(kind, topic, depth)
        self.defer(partial(self.destroy_publisher, publisher))
        return publisher

    def _heed(self, stop: Bool) -> None:
        if not stop.data:
            self._cleared_until = time.monotonic() + self.settings.command_timeout
        elif math.isfinite(self._cleared_until):
            self._cleared_until = 0.0

    def _announce(self, stage: str, done: int, total: int) -> None:
        if not done:
            self.get_logger().info(f"learning the margins: {stage.lower()}")

    def _speed(self) -> float:
        settings = self.settings
        return settings.fast_speed if self._steps < settings.fast_steps else settings.speed

    def _waiting(self) -> bool:
        wanted = self.settings.wait_for_subscribers
        return not self._episodes and self._odometry.get_subscription_count() < wanted

    def _obey(self, message: Any) -> None:
        twist = twist_of(message)
        if math.isfinite(twist.linear.x + twist.angular.z):
            self._command, self._commanded = twist, self._time

    def _tick(self) -> None:
        dt = self._vehicle.dt
        self._time += dt
        if self.settings.publish_clock:
            self._sim_clock.publish(Clock(clock=to_stamp(self._time)))
        else:  # Ticks that the timer skipped; the stamps stay on their grid.
            self._time += dt * int((self.now() - self._time) / dt)
        trouble = self._vehicle.trouble
        if not self._waiting() and (state := self._advance()) is not None:
            if time.monotonic() > self._cleared_until:
                self._vehicle.halt()
            message = self._message(state)
            for name, reading in self._vehicle.readings(message.header).items():
                self._readings[name].publish(reading)
            self._odometry.publish(message)
            self._broadcast(transform_of(message))
            self._draw_plan(message.header)
        if self._vehicle.trouble != trouble:
            self.report()

    def _draw_plan(self, header: Header) -> None:
        """Drawing takes longer than planning, so the fast steps go without."""
        watched = self._plan.get_subscription_count() and self._steps >= self.settings.fast_steps
        if watched and (markers := self._vehicle.plan()):
            self._plan.publish(self._scene.update(markers, header, _PLAN_LIFETIME))

    def _advance(self) -> Array | None:
        if self._resting:
            self._resting -= 1
            if self._resting:
                return None
            self._episodes += 1
            return self._vehicle.reset()
        fresh = self._time - self._commanded <= self.settings.command_timeout + self._vehicle.dt
        state = self._vehicle.step(self._command if fresh else Twist())
        self._steps += state is not None
        if state is None:
            self._resting = max(1, round(self.settings.pause / self._vehicle.dt))
        return state

    def _message(self, state: Array) -> Odometry:
        x, y, z, vx, vy, vz, i, j, k, w, roll_rate, pitch_rate, yaw_rate = state.tolist()
        message = Odometry(child_frame_id=self.settings.child_frame_id)
        message.header = Header(stamp=to_stamp(self._time), frame_id=self.settings.frame_id)
        pose, twist = message.pose.pose, message.twist.twist
        pose.position, pose.orientation = Point(x=x, y=y, z=z), Quaternion(x=i, y=j, z=k, w=w)
        forward, left, up = rotate((-i, -j, -k, w), (vx, vy, vz))
        twist.linear = Vector3(x=forward, y=left, z=up)
        twist.angular = Vector3(x=roll_rate, y=pitch_rate, z=yaw_rate)
        return message


def transform_of(odometry: Odometry) -> TransformStamped:
    """The same pose, for TF."""
    pose = odometry.pose.pose
    shift = Vector3(x=pose.position.x, y=pose.position.y, z=pose.position.z)
    return TransformStamped(
        header=odometry.header,
        child_frame_id=odometry.child_frame_id,
        transform=Transform(translation=shift, rotation=pose.orientation),
    )

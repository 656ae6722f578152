"""The real predictor and monitor on the shipped configs: a rover, and a drone beside it."""

import signal
import time

import pytest
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from ros.harness import odometry
from ros.monitor.rig import command_message, numbers, parked, shipped_parameters
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool

from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.logs.samples import seconds
from prs_ros.logs.storage.model_file import save_model
from prs_ros.logs.storage.shipped import shipped_file
from prs_ros.ros.messages import decode_sets
from prs_ros.sim.driver import drive
from prs_ros.sim.rover import RoverConfig

ROOM = RoverConfig()


class Robot:
    """A predictor and a monitor in `namespace`, asked for `speed` at 20 Hz."""

    def __init__(self, ros, model, namespace, *arguments, output="cmd_vel", **monitor):
        self.ros, self.speed, self.name = ros, 0.0, f"{namespace}/safety_monitor_node"
        arguments = "-r", f"__ns:={namespace}", "-r", f"cmd_vel:={output}", *arguments
        self.start_predictor = lambda: ros.start("reachability_node", *arguments, model=model)
        self.predictor = self.start_predictor()
        ros.start("safety_monitor_node", *arguments, **monitor)
        self.stops = ros.listen(Bool, f"{namespace}/prs/stop")
        self.sets = ros.listen(PointCloud2, f"{namespace}/prs/sets")
        self.sent = ros.listen(TwistStamped, f"{namespace}/{output}", qos_profile_sensor_data)
        requests = ros.publisher(TwistStamped, f"{namespace}/cmd_vel_in")

        def request():
            requests.publish(command_message((self.speed, 0.0, 0.0, 0.0, 0.0, 0.0), ros.now()))

        ros.every(0.05, request)

    def passes(self, speed):
        """Ask for `speed`, and wait until it comes out unchanged."""
        self.speed = speed
        self.sent.clear()
        self.stops.clear()
        self.ros.wait(
            lambda: any(numbers(each)[0] == speed for each in self.sent) and self.stops,
            f"{self.name} to pass {speed}",
        )


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    log, path = drive(ROOM, 5000), tmp_path_factory.mktemp("rover") / "rover.npz"
    choices = {"estimator": "direct", "position": False, "frame": "heading", "history": 0}
    options = FitOptions(environment=log.environment_names, degree=1, **choices)
    save_model(fit(log, 12, options), path)
    return path


@pytest.fixture(scope="module")
def rover(module_ros, model):
    # Without the patch: a test that shares its cores cannot promise the latency that ice needs.
    (constants := model.with_name("dry.yaml")).write_text("patch_grip: 3.0")
    module_ros.start(
        "simulator_node",
        *("-r", "__ns:=/rover"),
        vehicle="rover",
        constants=constants,
        seed=5,
        stamped_cmd_vel=True,
    )
    regions = shipped_file("config/rover_regions.yaml")
    arguments = shipped_parameters("monitor")
    return Robot(module_ros, model, "/rover", *arguments, regions=regions, stamped_cmd_vel=True)


@pytest.fixture(scope="module")
def drone(module_ros, model):
    """Stands still behind MAVROS's names, frame and best-effort topics."""
    topic = "mavros/local_position/odom"
    poses = module_ros.publisher(Odometry, f"/drone/{topic}", qos_profile_sensor_data)
    module_ros.every(0.03, lambda: poses.publish(odometry(time.time(), **parked()(), frame="map")))
    arguments = *shipped_parameters("mavros"), "-r", f"odom:={topic}"
    return Robot(module_ros, model, "/drone", *arguments, output="mavros/setpoint_velocity/cmd_vel")


def test_the_rover_stops_at_a_wall_stays_there_and_backs_away(rover):
    ros = rover.ros
    poses = ros.listen(Odometry, "/rover/odom")

    def clearance():
        position = poses[-1].pose.pose.position
        return ROOM.clearance(position.x, position.y)

    def held_still():
        speeds = [abs(each.twist.twist.linear.x) for each in poses[-15:]]
        held = "touches" in ros.newest(rover.name)
        return held and len(speeds) == 15 and max(speeds) < 0.01

    rover.passes(0.6)
    ros.wait(held_still, "the rover to stay put while it is told to drive on")
    room, seen = clearance(), len(poses)
    assert 0 < room < 0.7
    # Sets for a robot at rest would be clear here. These assume the command, so it stays blocked.
    assert decode_sets(rover.sets[-1]).command[0] == 0.6
    ros.wait(lambda: len(poses) > seen + 10)
    assert clearance() > room - 0.03

    rover.passes(-0.3)
    ros.wait(lambda: clearance() > room + 0.3, "the rover to back away")
    rover.speed = 0.0
    assert ros.status("/rover/simulator_node").values["collisions"] == "0"


def test_the_mavros_config_passes_commands_and_predicts_for_them(drone):
    drone.passes(0.05)
    drone.ros.wait(lambda: drone.sets and decode_sets(drone.sets[-1]).command[0] == 0.05)
    assert drone.sets[-1].header.frame_id == "map"


def test_swapped_topic_names_still_give_the_predictor_the_request(ros, model):
    remaps = "-r", "cmd_vel_in:=cmd_vel", "-r", "cmd_vel:=cmd_vel_safe"
    ros.start("reachability_node", *remaps, model=model)
    ros.start("safety_monitor_node", *remaps, require_costmap=True)
    sets, poses = ros.listen(PointCloud2, "prs/sets"), ros.publisher(Odometry, "odom")
    requests, request = ros.publisher(Twist, "cmd_vel"), Twist(linear=Vector3(x=1.0))
    ros.every(0.05, lambda: poses.publish(odometry(time.time())) or requests.publish(request))
    ros.wait(lambda: sets and decode_sets(sets[-1]).command[0] == 1.0, "the request", 90)
    assert "check stamped" not in ros.status("/safety_monitor_node", "no costmap").message


def test_a_killed_predictor_stops_only_its_own_robot_until_it_returns(rover, drone):
    ros = drone.ros
    drone.passes(0.04)
    # The predictor is now taking the same command, and a kill in that instant can block Fast DDS.
    # That limit of the middleware stands in docs/sensors.md.
    time.sleep(0.01)
    killed = time.time()
    drone.predictor.stop(signal.SIGKILL)
    ros.wait(lambda: drone.stops[-1].data and not any(numbers(drone.sent[-1])))
    # The monitor's own stamps, which do not depend on how soon this process gets to read them.
    delays = [(seconds(each.header.stamp) - killed, any(numbers(each))) for each in drone.sent]
    assert max(delay for delay, moves in delays if moves) < 0.6
    assert min(delay for delay, moves in delays if delay > 0 and not moves) < 0.6
    ros.status(drone.name, "stale sets")

    drone.sent.clear()
    rover.passes(-0.01)
    assert not any(any(numbers(each)) for each in drone.sent)
    drone.start_predictor()
    drone.passes(0.04)

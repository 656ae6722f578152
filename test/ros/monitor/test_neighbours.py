"""The shipped configs against what Nav2 and twist_mux send and expect. Neither of them runs here.

test_rover.py does the same for MAVROS.
"""

from functools import partial

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros.monitor.rig import Rig, grid, parked, shipped_parameters
from std_msgs.msg import Bool

from prs_ros.logs.storage.shipped import shipped_file
from prs_ros.logs.text import read_yaml
from prs_ros.ros.monitor.settings import MonitorSettings
from prs_ros.ros.reachability.settings import ReachabilitySettings
from prs_ros.runtime.parameters import rules
from prs_ros.runtime.settings import GuardSettings

INSCRIBED, LETHAL = 99, 100


def config(name):
    return read_yaml(shipped_file(f"config/{name}.yaml"))


@pytest.mark.parametrize("name", ["monitor", "nav2", "mavros"])
def test_only_parameters_that_exist_are_set(name):
    monitor, predictor = set(rules(MonitorSettings)), set(rules(ReachabilitySettings))
    known = {
        "/**": monitor | predictor,
        "/**/safety_monitor_node": monitor,
        "/**/reachability_node": predictor,
        "/**/guard_node": set(rules(GuardSettings)),
    }
    ours = {key: entry for key, entry in config(name).items() if key.startswith("/**")}
    assert ours
    for key, entry in ours.items():
        assert set(entry["ros__parameters"]) <= known[key]


def test_twist_mux_hears_the_zero_that_comes_with_the_lock():
    mux = config("twist_mux")["/**/twist_mux"]["ros__parameters"]
    lock, inputs = mux["locks"]["monitor"], mux["topics"]
    assert inputs["other"]["priority"] < lock["priority"] < inputs["guarded"]["priority"]
    assert lock["timeout"] >= 3 / MonitorSettings().rate
    assert mux["use_stamped"] == MonitorSettings().stamped_cmd_vel
    # twist_mux throws on a timeout that is written as a whole number.
    assert all(type(each["timeout"]) is float for each in (lock, *inputs.values()))


def test_nav2s_costmap_goes_in_and_both_neighbours_topics_come_out(ros):
    output = config("nav2")["collision_monitor"]["ros__parameters"]["cmd_vel_in_topic"]
    mux = config("twist_mux")["/**/twist_mux"]["ros__parameters"]
    assert mux["topics"]["guarded"]["topic"] == output
    remaps = "-r", f"cmd_vel:={output}", "-r", "costmap:=local_costmap/costmap"
    rig = Rig(ros, "/robot", *shipped_parameters("monitor", "nav2"), *remaps, output=output)
    locks = ros.listen(Bool, "/robot/" + mux["locks"]["monitor"]["topic"])
    rig.pose = parked()
    rig.expect(0, "no costmap yet")

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    costmaps, cost = ros.publisher(OccupancyGrid, "/robot/local_costmap/costmap", latched), []

    def send():
        message = grid(LETHAL if cost else INSCRIBED)
        message.header.stamp = ros.now()
        costmaps.publish(message)

    ros.every(0.2, send)
    rig.expect(0, "no LaserScan on /robot/scan yet")
    # Nav2 goes on sending costmaps, whatever becomes of the lidar.
    healthy = partial(np.random.default_rng(0).uniform, 2, 3, 360)
    for ranges, reason in (
        (None, "stale LaserScan"),
        (lambda: np.full(360, np.nan), "blind"),
        (lambda: np.full(360, 2.0), "frozen LaserScan"),
    ):
        rig.ranges = healthy
        rig.expect(1)
        rig.ranges = ranges
        rig.expect(0, reason)
    rig.ranges = healthy
    rig.expect(1)
    ros.wait(lambda: locks and not locks[-1].data)
    cost.append(LETHAL)
    rig.expect(0, "touches")
    ros.wait(lambda: locks[-1].data)

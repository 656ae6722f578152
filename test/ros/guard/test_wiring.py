"""The shipped recipes for Nav2, and what a node says when its commands go nowhere.

Nav2 does not run here. Its stand-ins have the topics of nav2_bringup 1.3.13 (Jazzy, `Twist`) and
1.4.2 (Kilted, `TwistStamped`), changed only by the recipe.
"""

import re

import pytest
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros.guard.rig import Rig
from runtime.rig import wall
from sensor_msgs.msg import PointCloud2

from prs_ros.logs.storage.shipped import shipped_file
from prs_ros.logs.text import read_yaml
from prs_ros.ros.managed_node import ERROR, OK

SMOOTHED, BASE = "cmd_vel_smoothed", "cmd_vel"
STOCK = {"cmd_vel_in_topic": SMOOTHED, "cmd_vel_out_topic": BASE}


def under_nav2(ros, model, recipe, kind, merged=True, **parameters):
    """The guard as the recipe's own command starts it, and a collision monitor that passes all."""
    path = shipped_file(f"config/{recipe}.yaml")
    launched = re.findall(r"(cmd_vel\w*)_topic:=(\w+)", path.read_text())
    remaps = [word for name, topic in launched for word in ("-r", f"{name}:={topic}")]
    arguments = "--params-file", str(path), *remaps
    rig = Rig(ros, model, "/robot", *arguments, kind=kind, chain=(SMOOTHED, BASE), **parameters)
    topics = STOCK | (read_yaml(path)["collision_monitor"]["ros__parameters"] if merged else {})
    relay = ros.publisher(kind, f"/robot/{topics['cmd_vel_out_topic']}")
    ros.node.create_subscription(kind, f"/robot/{topics['cmd_vel_in_topic']}", relay.publish, 1)
    return rig


@pytest.mark.parametrize("kind", [Twist, TwistStamped], ids=["jazzy", "kilted"])
@pytest.mark.parametrize("recipe", ["nav2_guard", "nav2_guard_alone"])
def test_the_recipe_puts_the_guard_between_nav2_and_the_base(ros, guard_model, recipe, kind):
    rig = under_nav2(ros, guard_model, recipe, kind)
    rig.ready()
    assert ros.status(rig.name, "clear", OK).message == "pass: the way is clear"
    rig.reset(wall(1.0))
    rig.request = 0.5, 0.0
    rig.wait(lambda: rig.x > 0.2, "the approach")
    rig.rests()
    assert 0 < rig.least < 0.35


def test_with_stock_nav2_it_says_that_it_is_out_of_the_chain(ros, guard_model):
    rig = under_nav2(ros, guard_model, "nav2_guard", Twist, merged=False, Max_Speed=0.5)
    rig.ready()
    status = ros.status(rig.name, "nobody reads /robot/cmd_vel_guarded", ERROR)
    assert "-r /robot/cmd_vel_smoothed:=/robot/cmd_vel_guarded" in status.message
    assert "Max_Speed is unknown; did you mean max_speed?" in status.message
    rig.silent, rig.request = {"scan"}, (0.3, 0.0)
    ros.status(rig.name, "keeps moving against the zeros on /robot/cmd_vel_guarded", ERROR)


def test_the_monitor_names_each_neighbour_that_does_not_fit_and_the_line_that_mends_it(ros):
    ros.start(
        "safety_monitor_node",
        stamped_cmd_vel=False,
        costmap_timeout=0,
        max_height=2.0,
        scans="scan",
    )
    name, latched = "/safety_monitor_node", QoSProfile(depth=1)
    latched.durability = DurabilityPolicy.TRANSIENT_LOCAL
    assert ros.status(name, "max_height is unknown").level != OK
    for make, said in (
        (lambda: ros.publisher(TwistStamped, "cmd_vel_in"), "set stamped_cmd_vel:=true"),
        (lambda: ros.publisher(PointCloud2, "scan"), "/scan carries sensor_msgs/msg/PointCloud2"),
        (lambda: ros.publisher(OccupancyGrid, "costmap"), "set costmap_timeout:=2.0"),
        (lambda: ros.listen(Twist, "cmd_vel", latched), "subscribe with durability: volatile"),
        (
            lambda: ros.publisher(Twist, "cmd_vel"),
            "unchecked: start it with -r /cmd_vel:=/cmd_vel_in",
        ),
    ):
        assert said not in ros.newest(name)
        make()
        ros.status(name, said)


def test_the_type_of_the_commands_follows_a_new_commander(ros):
    ros.start("safety_monitor_node")
    for kind in (Twist, TwistStamped):
        requests, heard = ros.publisher(kind, "cmd_vel_in"), []
        reader = ros.node.create_subscription(kind, "cmd_vel", heard.append, 1)
        ros.wait(lambda r=requests, h=heard: h and r.get_subscription_count(), f"a {kind.__name__}")
        ros.node.destroy_subscription(reader)
        ros.node.destroy_publisher(requests)

"""Run the predictor and the safety monitor on your own robot, from a model file."""

from __future__ import annotations

from launch_ros.actions import Node

from launch import LaunchDescription
from prs_ros.logs.storage.shipped import shipped_file
from prs_ros.ros.launching import Given, describe, robot_node

_ARGUMENTS = {
    "model": (None, "Model file from prs fit."),
    "regions": ("", "YAML file of keep-out polygons and a keep-in fence."),
    "params_file": ("", "Parameter file that overrides config/monitor.yaml."),
    "namespace": ("", "Namespace of both nodes and of every relative topic."),
    "use_sim_time": ("", "Follow /clock: true or false. Left out, params_file decides."),
    "odom_topic": ("odom", "Odometry of the robot."),
    "cmd_vel_in_topic": ("cmd_vel_in", "Commands to be checked."),
    "cmd_vel_topic": ("cmd_vel", "Where the monitor sends what it lets through."),
    "applied_topic": ("", "Commands that reach the motors, if not those on cmd_vel_topic."),
    "costmap_topic": ("costmap", "OccupancyGrid of obstacles."),
    "tf_topic": ("/tf", "Transforms; the static ones are read from this name plus _static."),
}


def generate_launch_description() -> LaunchDescription:
    """The entry point of `ros2 launch`."""
    return describe(_ARGUMENTS, _nodes)


def _nodes(given: Given) -> list[Node]:
    files = [str(shipped_file("config/monitor.yaml"))]
    applied = {"cmd_vel": given["applied_topic"] or given["cmd_vel_topic"]}
    return [
        robot_node("reachability_node", given, {"model": str}, applied, files),
        robot_node("safety_monitor_node", given, {"regions": str}, {}, files),
    ]

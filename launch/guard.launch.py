"""Run the guard on your own robot, from a footprint, with a model file or learning as it drives."""

from __future__ import annotations

from launch_ros.actions import Node

from launch import LaunchDescription
from prs_ros.ros.launching import Given, describe, robot_node

_PARAMETERS = {
    "model": (str, "Model file from prs fit --guard."),
    "learn": (bool, "Learn while driving, which needs no model: true or false."),
    "state_file": (str, "Where learn keeps its model, if not under $ROS_HOME."),
    "footprint": (str, "The robot's outline in metres, as [[x, y], ...]."),
    "robot_radius": (float, "Radius of a round robot in metres, if there is no footprint."),
    "stamped_cmd_vel": (bool, "Commands are TwistStamped. Left out, the neighbours decide."),
    "applied_topic": (str, "Commands that reach the base, if not those on cmd_vel_topic."),
    "regions": (str, "YAML file of keep-out polygons and a keep-in fence."),
    "agents_model": (str, "Model file of how agents move."),
}
_ARGUMENTS = {
    **{name: ("", meaning) for name, (_, meaning) in _PARAMETERS.items()},
    "params_file": ("", "Parameter file. The arguments that are given override it."),
    "namespace": ("", "Namespace of the node and of every relative topic."),
    "use_sim_time": ("", "Follow /clock: true or false."),
    "odom_topic": ("odom", "Odometry of the robot."),
    "scan_topic": ("scan", "LaserScan of its lidar. For more sensors, use params_file."),
    "cmd_vel_in_topic": ("cmd_vel_in", "Commands to be checked."),
    "cmd_vel_topic": ("cmd_vel", "Where the guard sends what it lets through."),
    "agents_topic": ("agents", "PoseArray or MarkerArray of tracked people."),
    "costmap_topic": ("costmap", "OccupancyGrid of obstacles."),
    "tf_topic": ("/tf", "Transforms; the static ones are read from this name plus _static."),
}


def generate_launch_description() -> LaunchDescription:
    """The entry point of `ros2 launch`."""
    return describe(_ARGUMENTS, _nodes)


def _nodes(given: Given) -> list[Node]:
    kinds = {name: kind for name, (kind, _) in _PARAMETERS.items()}
    topics = {"scan": given["scan_topic"], "agents": given["agents_topic"]}
    return [robot_node("guard_node", given, kinds, topics)]

"""Run the predictor and the safety monitor on your own robot, from a model file."""

from __future__ import annotations

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription
from prs_ros.logs.storage.shipped import shipped_file

_ARGUMENTS = {
    "model": (None, "Model file from prs fit."),
    "regions": ("", "YAML file of keep-out polygons and a keep-in fence."),
    "params_file": ("", "Parameter file that overrides config/monitor.yaml."),
    "namespace": ("", "Namespace of both nodes and of every relative topic."),
    "use_sim_time": ("false", "Follow /clock."),
    "odom_topic": ("odom", "Odometry of the robot."),
    "cmd_vel_in_topic": ("cmd_vel_in", "Commands to be checked."),
    "cmd_vel_topic": ("cmd_vel", "Where the monitor sends what it lets through."),
    "applied_topic": ("", "Commands that reach the motors, if not those on cmd_vel_topic."),
    "costmap_topic": ("costmap", "OccupancyGrid of obstacles."),
    "tf_topic": ("/tf", "Transforms; the static ones are read from this name plus _static."),
}


def generate_launch_description() -> LaunchDescription:
    """The arguments, then the two nodes."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in _ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Node]:
    given = {name: LaunchConfiguration(name).perform(context) for name in _ARGUMENTS}
    files = [str(shipped_file("config/monitor.yaml")), *filter(None, [given["params_file"]])]

    def node(name: str, file_argument: str, remappings: dict[str, str]) -> Node:
        values = {
            "use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)
        }
        if given[file_argument]:
            values[file_argument] = ParameterValue(given[file_argument], value_type=str)
        return Node(
            package="prs_ros",
            executable=name,
            name=name,
            namespace=given["namespace"],
            parameters=[*files, values],
            remappings=[("cmd_vel_in", given["cmd_vel_in_topic"]), *remappings.items()],
            output="screen",
        )

    if given["params_file"] and not Path(given["params_file"]).is_file():
        # launch_ros would only warn, and the robot would run on other limits than were meant.
        raise FileNotFoundError(f"params_file {given['params_file']} is missing; check the path.")
    predictor_topics = {
        "odom": given["odom_topic"],
        "cmd_vel": given["applied_topic"] or given["cmd_vel_topic"],
    }
    monitor_topics = {
        "cmd_vel": given["cmd_vel_topic"],
        "costmap": given["costmap_topic"],
        "/tf": given["tf_topic"],
        "/tf_static": given["tf_topic"] + "_static",
    }
    return [
        node("reachability_node", "model", predictor_topics),
        node("safety_monitor_node", "regions", monitor_topics),
    ]

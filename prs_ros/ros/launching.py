"""What the launch files for a user's robot share. Only they import it, since it needs `launch`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

Given = Mapping[str, str]
"""The value of each launch argument."""


def describe(
    arguments: Mapping[str, tuple[str | None, str]], nodes: Callable[[Given], list[Any]]
) -> LaunchDescription:
    """Declare `arguments`, each a default and a meaning, and then start the `nodes`."""

    def start(context: Any) -> list[Any]:
        return nodes({name: LaunchConfiguration(name).perform(context) for name in arguments})

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def robot_node(
    name: str,
    given: Given,
    parameters: Mapping[str, type],
    topics: Mapping[str, str],
    files: Sequence[str] = (),
) -> Node:
    """A node that loads `files`, then `params_file`, then the arguments named in `parameters`.

    An argument that is left empty overrides nothing.
    """
    if given["params_file"] and not Path(given["params_file"]).is_file():
        # launch_ros would only warn, and the robot would run on other limits than were meant.
        raise FileNotFoundError(f"params_file {given['params_file']} is missing; check the path.")
    values = {
        key: ParameterValue(LaunchConfiguration(key), value_type=kind)
        for key, kind in {"use_sim_time": bool, **parameters}.items()
        if given[key]
    }
    shared = {
        "odom": given["odom_topic"],
        "cmd_vel_in": given["cmd_vel_in_topic"],
        "cmd_vel": given["cmd_vel_topic"],
        "costmap": given["costmap_topic"],
        "/tf": given["tf_topic"],
        "/tf_static": given["tf_topic"] + "_static",
    }
    return Node(
        package="prs_ros",
        executable=name,
        name=name,
        namespace=given["namespace"],
        parameters=[*files, *filter(None, [given["params_file"], values])],
        remappings=list({**shared, **topics}.items()),
        output="screen",
    )


def rviz_nodes(config: str) -> list[Node]:
    """RViz, with a transform, since it warns of a fixed frame that none names."""
    frames = ["--frame-id", "map", "--child-frame-id", "odom"]
    return [
        Node(package="tf2_ros", executable="static_transform_publisher", arguments=frames),
        Node(package="rviz2", executable="rviz2", arguments=["-d", config]),
    ]

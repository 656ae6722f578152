"""The simulated rover takes a test drive, and is then driven carelessly under the guard."""

from __future__ import annotations

from pathlib import Path

from launch.actions import ExecuteProcess, Shutdown
from launch_ros.actions import Node

from launch import LaunchDescription
from prs_ros.evaluation.demo.room_runs import guard_parameters
from prs_ros.logs.storage.shipped import shipped_file
from prs_ros.ros.entry import python_command
from prs_ros.ros.launching import Given, describe, rviz_nodes

_ARGUMENTS = {
    "folder": ("guard_demo", "Where the fitted models are written."),
    "rviz": ("false", "Show RViz: true or false."),
}


def generate_launch_description() -> LaunchDescription:
    """The entry point of `ros2 launch`."""
    return describe(_ARGUMENTS, _fit_then_drive)


def _fit_then_drive(given: Given) -> list[ExecuteProcess]:
    folder = Path(given["folder"]).resolve()
    nodes = [
        Node(
            package="prs_ros",
            executable=name,
            parameters=values,
            output="screen",
            on_exit=Shutdown(),
        )
        for name, values in (("room_node", []), ("guard_node", [guard_parameters(folder)]))
    ]
    if given["rviz"].lower() == "true":
        nodes += rviz_nodes(str(shipped_file("config/prs.rviz")))
    code = f"import prs_ros.evaluation.demo.room_runs as r; r.fit_models(r.Path({str(folder)!r}))"
    fit = ExecuteProcess(
        cmd=python_command(code),
        name="fit",
        output="screen",
        on_exit=lambda event, _: [Shutdown()] if event.returncode else nodes,
    )
    return [fit]

import pytest

from prs_ros import PrsError
from prs_ros.runtime.parameter_file import read_assignment, read_parameter_file, shared_names

FILE = """
/**:
  ros__parameters: {robot_radius: 0.3, command_hold: 1e-1}
robot:
  guard_node:
    ros__parameters: {footprint: [[1, 0], [0, 1], [-1, -1]], robot_radius: 0}
/**/safety_monitor_node:
  ros__parameters: {stop_time: 2}
"""


def test_a_file_gives_what_is_set_for_all_nodes_and_for_this_one(tmp_path):
    (path := tmp_path / "robot.yaml").write_text(FILE)
    assert read_parameter_file(path, "guard_node") == (
        {"robot_radius": 0.3, "command_hold": 0.1},
        {"footprint": "[[1, 0], [0, 1], [-1, -1]]", "robot_radius": 0},
    )
    assert shared_names(["--params-file", str(path)], "guard_node") == {"command_hold"}
    assert not shared_names(["--params-file", str(path), "-p", "command_hold:=1"], "guard_node")
    path.write_text("robot_radius: 0.3")
    with pytest.raises(PrsError, match="has no ros__parameters"):
        read_parameter_file(path, "guard_node")


def test_an_assignment_is_read_as_ros_reads_it():
    texts = "max_speed:=.5", "scans:=[a, y]", "model:="
    assert dict(map(read_assignment, texts)) == {"max_speed": 0.5, "scans": ["a", "y"], "model": ""}
    with pytest.raises(PrsError, match="write name:=value"):
        read_assignment("max_speed=0.5")

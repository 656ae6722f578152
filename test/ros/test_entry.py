import os
import subprocess
import sys

import pytest


def test_without_ros_a_node_says_what_is_missing():
    code = (
        "import sys; sys.modules['rclpy'] = None;"
        "from prs_ros.ros.entry import logger_node; sys.exit(logger_node())"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("logger_node: ROS 2 (rclpy) is missing. Source")


@pytest.mark.parametrize(
    ("variables", "said"),
    [({"HOME": "/dev/null"}, "set ROS_LOG_DIR"), ({"ROS_DOMAIN_ID": "x"}, "mend ROS_DOMAIN_ID")],
)
def test_a_bad_environment_is_not_blamed_on_the_command_line(variables, said, tmp_path):
    code = "import sys; from prs_ros.ros.entry import logger_node; sys.exit(logger_node())"
    kept = {k: v for k, v in os.environ.items() if k not in ("ROS_LOG_DIR", "ROS_HOME")}
    environment = kept | {"HOME": str(tmp_path), "ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF"} | variables
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, env=environment)
    assert (done.returncode, said in done.stderr.decode()) == (1, True)


def test_a_bad_start_ends_in_one_message(ros, tmp_path):
    cases = {
        "parameter dt is -1.0; give 0.001 to 60.": ros.start("logger_node", dt=-1),
        f"cannot open {tmp_path}": ros.start("logger_node", dataset=tmp_path),
        "ROS refused the command line": ros.start("logger_node", "--no-such-flag"),
        "cannot read absent.yaml": ros.start("logger_node", "--params-file", "absent.yaml"),
    }
    for said, node in cases.items():
        assert node.stop(None, timeout=60) == 1
        assert f"logger_node: {said}" in node.output

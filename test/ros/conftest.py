"""Fixtures that run real nodes. Each harness has a ROS domain to itself."""

import importlib.util
import os

import pytest

# Read when messages are first imported. Without it an int in a float field is sent as garbage.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"


class _WithoutRos(pytest.Module):
    def collect(self):
        pytest.skip("ROS 2 (rclpy) is not installed", allow_module_level=True)


def pytest_pycollect_makemodule(module_path, parent):
    if importlib.util.find_spec("rclpy") is None:
        return _WithoutRos.from_parent(parent, path=module_path)
    return None


def _harness():
    from ros.harness import Harness

    with Harness() as harness:
        yield harness
        harness.check_clean_exit()


ros = pytest.fixture(_harness, name="ros")
module_ros = pytest.fixture(_harness, name="module_ros", scope="module")

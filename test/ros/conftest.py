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


@pytest.fixture(scope="session")
def guard_model(tmp_path_factory):
    """The file of a guard for the robot in `guard/rig.py`."""
    from ros.guard.rig import FLOOR

    from prs_ros import fit_guard, save_model
    from prs_ros.sim.driver import guard_drive

    path = tmp_path_factory.mktemp("guard") / "robot.npz"
    save_model(fit_guard(guard_drive(FLOOR, 300)), path)
    return path

"""The launch files under the real `ros2 launch`, where ROS and this package are installed."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest
from nav_msgs.msg import Odometry
from ros.harness import children, is_running
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool

from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.logs.storage.model_file import save_model
from prs_ros.ros.messages import decode_sets
from prs_ros.sim.quadrotor import QuadrotorConfig, fly

pytest.importorskip("launch_ros", reason="ros2 launch is not on PyPI; it needs a ROS installation")


@pytest.fixture(autouse=True, scope="module")
def _installed():
    if not shutil.which("ros2") or ros2("pkg", "prefix", "prs_ros").returncode:
        pytest.skip("ros2 does not know prs_ros; run colcon build and source install/setup.bash")


def ros2(*arguments):
    return subprocess.run(["ros2", *arguments], capture_output=True, text=True, timeout=120)


@contextmanager
def launched(ros, folder, *arguments):
    """Runs a launch file, then presses Ctrl-C, which a terminal sends to the whole group."""
    with (folder / "launch.txt").open("w+") as log:
        process = subprocess.Popen(
            ["ros2", "launch", "prs_ros", *arguments],
            stdout=log,
            stderr=log,
            cwd=folder,
            env={**os.environ, "ROS_DOMAIN_ID": str(ros.domain), "ROS_LOG_DIR": str(folder)},
            start_new_session=True,
        )
        try:
            yield
        finally:
            pids = children(process.pid)
            os.killpg(process.pid, signal.SIGINT)
            status = process.wait(60)
        log.seek(0)
        output = log.read()
    assert status == 0, output
    assert not any(word in output for word in ("Traceback", "[ERROR]", "died")), output
    assert not any(map(is_running, pids))


@pytest.mark.parametrize("name", ["demo", "monitor", "guard", "guard_demo"])
def test_every_argument_is_described(name):
    shown = ros2("launch", "prs_ros", f"{name}.launch.py", "--show-args")
    assert "default:" in shown.stdout, shown.stderr
    assert "no description given" not in shown.stdout


def test_the_demo_logs_fits_and_takes_ros2_param_set(ros, tmp_path, monkeypatch):
    sets = ros.listen(PointCloud2, "prs/sets")
    monkeypatch.setenv("ROS_DOMAIN_ID", str(ros.domain))
    command = "param", "set", "--no-daemon", "--spin-time", "3", "/reachability_node", "alpha"
    with launched(ros, tmp_path, "demo.launch.py"):
        ros.wait(lambda: sets, "the sets", timeout=600)
        ros.status("/safety_monitor_node", "touches")
        assert "successful" in ros2(*command, "0.2").stdout
        ros.wait(lambda: decode_sets(sets[-1]).alpha == 0.2)
        refusal = ros2(*command, "1")
        assert "between 0 and 1" in refusal.stdout + refusal.stderr


def test_the_monitor_guards_a_robot_in_its_namespace(ros, tmp_path):
    model = fit(fly(QuadrotorConfig(), 1500), 10, FitOptions(estimator="direct", degree=1))
    save_model(model, tmp_path / "model.npz")
    ros.start("simulator_node", "-r", "odom:=/robot/wheels", publish_clock=True)
    odometry, stops = ros.listen(Odometry, "robot/wheels"), ros.listen(Bool, "robot/prs/stop")
    (tmp_path / "robot.yaml").write_text("/**: {ros__parameters: {use_sim_time: true}}")
    arguments = (
        "model:=model.npz",
        "namespace:=robot",
        "odom_topic:=wheels",
        "params_file:=robot.yaml",
    )
    with launched(ros, tmp_path, "monitor.launch.py", *arguments):
        ros.wait(lambda: odometry and stops and not stops[-1].data, "the monitor to pass")
        assert stops[0].data


@pytest.mark.parametrize(
    "size", ["robot_radius:=1", "footprint:=[[0.2, 0.2], [0.2, -0.2], [-0.2, -0.2], [-0.2, 0.2]]"]
)
def test_the_guard_guards_a_robot_in_its_namespace(ros, tmp_path, guard_model, size):
    ros.start("room_node", "-r", "__ns:=/robot", "-r", "scan:=lidar")
    arguments = f"model:={guard_model}", size, "namespace:=robot", "scan_topic:=lidar"
    with launched(ros, tmp_path, "guard.launch.py", *arguments):
        ros.status("/robot/room_node", "driving")
        assert ros.status("/robot/guard_node", "in the way").values["agents"] == "3"


def test_the_guard_s_demo_fits_and_then_drives_a_whole_run(ros, tmp_path):
    def room(name):
        return int(status.values[name]) if (status := ros.statuses.get("/room_node")) else 0

    with launched(ros, tmp_path, "guard_demo.launch.py"):
        ros.wait(lambda: room("runs"), "a run", timeout=600)
        assert room("collisions") == 0

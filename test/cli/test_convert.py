import subprocess
import sys

import numpy as np
import pytest
from logs.recordings import ROS2, START, by_time, drive, flat, read, same, table

WITHOUT_ROS = """
import sys
sys.modules.update(dict.fromkeys(("rclpy", "nav_msgs", "geometry_msgs", "rosbag2_py")))
from prs_ros.cli.main import main
main()
"""


@pytest.fixture
def bag(tmp_path):
    rows = np.delete(drive(60, dt=0.037), range(30, 50), axis=0)
    streams = ROS2.poses(rows), ROS2.poses(rows[:5], "/other")
    command = [("/cmd_vel", START, ROS2.twist(0.5))]
    return ROS2.write(tmp_path / "bag", by_time(*streams, command)), rows


def test_a_bag_keeps_every_sample_at_its_own_time_without_ros(bag, tmp_path):
    (path, rows), out = bag, tmp_path / "new" / "drive.csv"
    flags = ["--out", out, "--topic", "/odom", "--environment", "speed=/cmd_vel:linear.x"]
    command = [sys.executable, "-c", WITHOUT_ROS, "convert", path, *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert out.read_text().startswith("episode,t,x,y,z,vx,vy,vz,yaw,speed\n")
    episodes = [0] * 30 + [1] * 10
    same(np.loadtxt(out, delimiter=",", skiprows=1), np.c_[episodes, rows, [0.5] * 40])
    assert "40 rows of x, y, z, vx, vy, vz, yaw, speed in 2 episode(s)" in done.stdout
    assert "split at 1 gap(s) in time" in done.stderr


def test_a_refusal_names_the_flag_and_leaves_the_output_alone(prs, bag, tmp_path):
    (out := tmp_path / "drive.csv").write_text("old")
    done = prs("convert", bag[0], "--out", out, status=1)
    assert "--topic among /odom (Odometry, 40), /other (Odometry, 5)" in done.stderr
    assert (done.stdout, out.read_text()) == ("", "old")


def test_a_table_is_mapped_and_converting_again_changes_nothing(prs, tmp_path):
    rows = drive()[:, :3] - [START, 0, 0]
    source, once, twice = (tmp_path / name for name in ("tracker.csv", "once.csv", "twice.csv"))
    source.write_text(table("Uhr,Ost,Nord", rows * 1000, ";").replace(".", ","), "utf-16")
    mapping = "t=Uhr,x=Ost(mm),y=Nord(mm)"
    prs("convert", source, "--out", once, "--columns", mapping, "--time-unit", "ms")
    same(flat(read(once)), rows)
    prs("convert", once, "--out", twice)
    assert once.read_bytes() == twice.read_bytes()


def test_no_recording_is_overwritten(prs, bag, tmp_path):
    (source := tmp_path / "drive.csv").write_text(table("t,x,y", drive()[:, :3]))
    for out in (source, bag[0] / "bag.mcap"):
        before = out.read_bytes()
        assert "use another name" in prs("convert", source, "--out", out, status=1).stderr
        assert out.read_bytes() == before

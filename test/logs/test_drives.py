"""Bags as test drives, and the commands that fit and evaluate a guard on them."""

import re

import numpy as np
import pytest
from evaluation.replay.drives import approach, without
from logs.recordings import ROS1, ROS2, by_time
from safety.robots import drive, model

from examples.room_bag import record
from prs_ros import GuardModel, PrsError, fit_guard, load_model, read_drive, save_model
from prs_ros.evaluation.report.stop_pictures import stops_of, stops_section
from prs_ros.logs.clocks import on_stamp_clock, stamp_lag

START = 1.7e9


def messages(log, ros=ROS2, stamped=False, stamp=lambda t: START + t, topic="/cmd_vel", rows=None):
    def twist(vx, vy, turn):
        return ros.make("Twist", ros.make("Vector3", vx, vy, 0), ros.make("Vector3", 0, 0, turn))

    odometry, orders = [], []
    for time, (x, y, yaw), speeds in zip(log.times[:rows], log.poses, log.twists, strict=False):
        pose = ros.make("Pose", ros.make("Point", x, y, 0), ros.turn(yaw))
        parts = ("PoseWithCovariance", pose), ("TwistWithCovariance", twist(*speeds))
        fields = (ros.make(*part, np.zeros(36)) for part in parts)
        message = ros.make("nav_msgs/Odometry", ros.header(stamp(time), "odom"), "base", *fields)
        odometry.append(("/odom", START + time + 0.002, message))
    for time, command in zip(log.command_times, log.commands, strict=True):
        message = twist(*command)
        if stamped:
            message = ros.make("TwistStamped", ros.header(0, "base"), message)
        orders += [(topic, START + time, message)] * int(time <= odometry[-1][1] - START)
    return by_time(odometry, orders)


@pytest.mark.parametrize(
    "options",
    [{}, {"ros": ROS1}, {"stamped": True}, {"stamp": lambda t: 12 + t}, {"stamp": lambda t: 0}],
    ids=["Twist", "ROS 1", "TwistStamped", "simulated time", "no stamps"],
)
def test_odometry_and_commands_come_out_on_one_clock(tmp_path, options):
    log = drive(seconds=90)
    path = options.get("ros", ROS2).write(tmp_path / "bag", messages(log, rows=300, **options))
    found = read_drive(path)
    assert found.times == pytest.approx(log.times[:300], abs=1e-5)
    assert found.poses == pytest.approx(log.poses[:300])
    assert found.twists == pytest.approx(log.twists[:300])
    assert found.commands == pytest.approx(log.commands[:60])
    assert found.command_times == pytest.approx(log.command_times[:60], abs=0.003)


def test_gaps_jumps_and_resets_of_the_clock_part_the_drive(tmp_path):
    log = drive(seconds=90)
    made = messages(log, rows=600, stamp=lambda t: START + t - 8 * (t > 7.99))
    made = [each for each in made if not 2 < each[1] - START < 3]
    for _, time, message in made:
        if hasattr(message, "pose") and time - START > 5:
            message.pose.pose.position.x += 2
    found = read_drive(ROS2.write(tmp_path / "bag", made))
    assert len(found.breaks) == 3
    assert "3 gap(s) or jump(s)" in found.notes[-1]
    assert found.seconds == pytest.approx(11, abs=0.15)


@pytest.mark.parametrize(("offset", "rate"), [(0.3, 1), (-0.3, 1), (START, 1), (START, 0.4)])
@pytest.mark.parametrize("burst", [0.05, 0.6])
def test_an_offset_of_the_clocks_is_told_from_late_delivery(offset, rate, burst):
    stamps = np.arange(1200) / 20
    arrivals = offset + np.ceil(stamps / burst - 1e-6) * burst / rate
    sent = np.linspace(3, 55, 40)
    found = on_stamp_clock(offset + sent / rate, arrivals, stamps)
    assert found == pytest.approx(sent, abs=0.001 if rate == 1 or burst < 0.1 else burst)
    assert stamp_lag(arrivals, stamps) == pytest.approx(offset * (offset < 1), abs=1e-5)


@pytest.mark.parametrize(
    ("other", "in_tf", "taken"),
    [
        ("/filtered", "map", "/filtered"),
        ("/filtered", "odom", "/odom"),
        ("/camera/odom", "", "/odom"),
    ],
)
def test_among_odometry_topics_tf_decides_and_then_the_name(tmp_path, other, in_tf, taken):
    log = drive(seconds=90)
    more = [(other, time, m) for name, time, m in messages(log, rows=20) if name == "/odom"]
    for *_, message in more:
        message.header.frame_id = "map"
    link = ROS2.make("Transform", ROS2.make("Vector3", 0, 0, 0), ROS2.turn(0))
    links = [ROS2.make("TransformStamped", ROS2.header(START, in_tf), "base", link)]
    more += [("/tf", START, ROS2.make("tf2_msgs/TFMessage", links))] * bool(in_tf)
    found = read_drive(ROS2.write(tmp_path / "bag", by_time(messages(log, rows=20), more)))
    assert f"chose {taken} over" in " ".join(found.notes)


@pytest.mark.slow
def test_a_real_smooth_drive_with_glitches_fits(shared):
    laps = read_drive(shared / "logs/drives/laps")
    assert "replaced 5 twist(s) that the poses contradict" in laps.notes
    assert re.search(r"base +differential.*few stops", fit_guard(laps).summary(), re.DOTALL)


@pytest.mark.slow
def test_three_short_real_bags_make_one_model_without_the_turns_by_hand(shared):
    fitted = fit_guard([read_drive(shared / f"logs/drives/maze_{k}") for k in (1, 2, 3)])
    assert {name.split(":")[0][-1] for name in fitted.left_out} == {"1", "2", "3"}
    assert fitted.seen > 0.7
    assert fitted.slip < 0.03  # On this dry floor the scans agree with the wheels.
    assert 0.2 < fitted.speeds[0] < 0.25
    assert fitted.speeds[3] < 0.4 * 0.6  # By hand it turned at 2 rad/s.


def test_scans_correct_the_wheels_if_their_mount_is_known(tmp_path):
    made = approach(wall=4.0)
    for topic, _, message in made:
        if topic == "/odom":
            message.pose.pose.position.x *= 0.8
            message.twist.twist.linear.x *= 0.8
    record(tmp_path / "bag", made)
    found = read_drive(tmp_path / "bag")
    assert found.poses[-1, 0] == pytest.approx(found.wheels[-1, 0] / 0.8, abs=0.02)
    assert found.seen[found.times > 1].mean() > 0.95  # The walls first have to stand a while.
    (stop,) = stops_of(model(), found)
    assert stop.lidar[-1] > stop.wheels[-1] > 0.05
    assert "lidar 0.1" in stops_section([stop])

    record(tmp_path / "unplaced", without(made, "/tf_static"))
    found = read_drive(tmp_path / "unplaced")
    assert found.wheels is None
    assert "no fixed transform leads from base_link to laser" in " ".join(found.notes)


def test_with_several_command_topics_it_asks_and_its_hint_works(tmp_path):
    log = drive(seconds=90)
    other = [each for each in messages(log, topic="/joy", rows=20) if each[0] == "/joy"]
    named = ROS2.write(tmp_path / "named", by_time(messages(log, rows=50), other))
    assert "chose /cmd_vel over /joy" in " ".join(read_drive(named).notes)
    path = ROS2.write(tmp_path / "bag", by_time(messages(log, topic="/base", rows=50), other))
    with pytest.raises(PrsError, match=r"the motors obey, with --commands among .*/base.*/joy"):
        read_drive(path)
    assert len(read_drive(path, commands="base").commands) == 10


def test_a_bag_without_commands_a_table_and_a_missing_file_are_refused(tmp_path):
    poses = [each for each in messages(drive(seconds=90), rows=9) if each[0] == "/odom"]
    (tmp_path / "log.csv").write_text("t,x,y\n0,0,0\n")
    for path, cause in (
        (ROS2.write(tmp_path / "bag", poses), "no Twist or TwistStamped topic"),
        (tmp_path / "log.csv", "fitted on a ROS bag"),
        (tmp_path / "absent", "cannot read"),
    ):
        with pytest.raises(PrsError, match=cause):
            read_drive(path)


@pytest.mark.slow
def test_one_command_fits_a_guard_from_a_bag(prs, tmp_path):
    ROS2.write(tmp_path / "drive", messages(drive(seconds=90)))
    done = prs("fit", "drive", "--guard", "--out", "robot.npz", "--report", "s.html", cwd=tmp_path)
    assert "no matched scans" in done.stdout
    assert (tmp_path / "s.html").read_text().count("<svg") > 10
    assert "took /odom and /cmd_vel" in done.stderr
    speed, distance = re.findall(r"from (\S+) m/s in (\S+) m", done.stdout)[-1]
    assert (float(speed), float(distance)) == pytest.approx((1.5, 0.765), abs=0.025)
    assert "a short drive" in done.stdout
    assert isinstance(load_model(tmp_path / "robot.npz"), GuardModel)


def test_evaluate_counts_real_stops_and_other_commands_refuse_a_guard_s_model(prs, tmp_path):
    ROS2.write(tmp_path / "<b>", messages(drive(seconds=90, seed=1)))
    save_model(model(), tmp_path / "robot.npz")
    done = prs("evaluate", "robot.npz", "<b>", "--report", "stops.html", cwd=tmp_path)
    assert done.stdout.startswith("alpha        1%\nstops ")
    page = (tmp_path / "stops.html").read_text()
    assert "stopping distance (m)" in page
    assert "<b>" not in page
    for line, cause in (
        ("evaluate robot.npz <b> --degree 2", "leave --degree out"),
        ("fit <b> --guard --horizon 9 --out new.npz", "leave --horizon out"),
        ("predict robot.npz <b>", "is a guard's model"),
    ):
        assert cause in prs(*line.split(), cwd=tmp_path, status=1).stderr

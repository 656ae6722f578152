import numpy as np
import pytest
from logs.recordings import (
    LATENCY,
    ROS1,
    ROS2,
    START,
    by_time,
    drive,
    flat,
    follow,
    lengths,
    read,
    said,
    same,
)

from prs_ros.core import limits
from prs_ros.core.errors import PrsError

ROWS = drive()
ELSEWHERE = ROWS + np.eye(8)[1] * 5


@pytest.fixture
def bag(tmp_path):
    return lambda *streams: ROS2.write(tmp_path / "bag", by_time(*streams))


@pytest.mark.parametrize("ros", [ROS1, ROS2])
@pytest.mark.parametrize("kind", ["PoseStamped", "PoseWithCovarianceStamped"])
def test_poses_have_no_velocities(tmp_path, ros, kind):
    log = read(ros.write(tmp_path / "bag", ros.poses(ROWS, "/pose", kind)))
    assert log.names == ("x", "y", "z", "yaw")
    same(flat(log), ROWS[:, [0, 1, 2, 3, 7]])


def test_one_odometry_topic_is_taken_by_itself(bag):
    others = ROS2.poses(ELSEWHERE, "/goal", "PoseStamped"), ROS2.transforms(ELSEWHERE)
    same(flat(read(bag(ROS2.poses(ROWS), *others))), ROWS)


def test_several_candidates_are_listed_with_the_flag(bag):
    path = bag(ROS2.poses(ROWS), ROS2.poses(ELSEWHERE, "/filtered"))
    with pytest.raises(PrsError, match=r"--topic among /filtered \(Odometry, 30\), /odom"):
        read(path)
    with pytest.raises(PrsError, match=r"/odometry has no poses.*/odom "):
        read(path, topic="/odometry")
    same(flat(read(path, topic="filtered")), ELSEWHERE)


def test_a_bag_without_poses_lists_what_it_has(bag):
    with pytest.raises(PrsError, match=r"no Odometry, pose or TF topic, only /camera \(Image, 1\)"):
        read(bag(ROS2.images([START], 4)))


def test_a_pose_type_with_other_fields_is_refused(bag):
    path = bag(ROS2.poses(ROWS)) / "bag.mcap"
    path.write_bytes(path.read_bytes().replace(b"Point position", b"Point location"))
    with pytest.raises(PrsError, match="/odom lacks its standard fields"):
        read(path)


def test_receive_times_serve_only_where_stamps_are_unset(bag):
    log = read(bag(ROS2.poses(ROWS, stamped=False)))
    same(log.runs[0].times, ROWS[:, 0] + LATENCY)
    assert said(log, "took the receive times")


def test_the_twist_frame_can_be_set(bag):
    path = bag(ROS2.poses(drive(80)))
    log = read(path, twist_frame="world")
    same(flat(log)[:, 4:7], [[1, 0, 0]] * 80)
    assert said(log, "velocities disagree with the positions")
    assert read(path, twist_frame="ignore").names == ("x", "y", "z", "yaw")


def test_two_bodies_on_one_topic_are_refused(bag):
    other = ROS2.poses(ELSEWHERE + np.eye(8)[0] * 0.05, child="trailer")
    with pytest.raises(PrsError, match="robots are mixed"):
        read(bag(ROS2.poses(ROWS), other))


def test_a_variable_holds_the_value_that_had_last_arrived(bag):
    commands = [("/cmd_vel", START + t, ROS2.twist(v)) for t, v in ((0.25, 0.5), (1.02, -1.0))]
    log = read(bag(ROS2.poses(ROWS), commands), environment=["speed=/cmd_vel:linear.x"])
    assert log.names[-1] == "speed"
    same(flat(log)[:, -1], [np.nan] * 3 + [0.5] * 7 + [-1] * 20)
    assert said(log, "3 sample(s) come before the first value of speed")


def test_a_simulator_that_was_reset_gives_episodes_with_their_own_variables(tmp_path):
    runs = [[("/cmd_vel", START, ROS2.twist(speed)), *ROS2.poses(ROWS)] for speed in (1.0, 2.0)]
    path = ROS2.write(tmp_path / "bag", runs[0] + runs[1])
    log = read(path, environment=["speed=/cmd_vel:linear.x"])
    assert lengths(log) == [30, 30]
    same(flat(log)[:, -1], [1] * 30 + [2] * 30)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("wind", r"give wind a topic and a field.*/odom \(Odometry"),
        ("/wind:data", "The bag has /odom"),
        ("/odom:speed", r"no number at 'speed'.*pose\.pose\.position\.x"),
    ],
)
def test_a_wrong_source_lists_the_choices(bag, source, message):
    with pytest.raises(PrsError, match=message):
        read(bag(ROS2.poses(ROWS)), environment=[source])


def test_too_many_messages_are_refused_before_any_is_decoded(bag, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", limits.Limit("the number of rows", 0, 29))
    monkeypatch.setattr("prs_ros.logs.bags.topics.decoder", None)
    with pytest.raises(PrsError, match="the number of rows is 30"):
        read(bag(ROS2.poses(ROWS)))


TWIST_ONLY = ROWS * np.eye(8)[0]
FROM_THE_START = ROWS[:, :4] - [0, *ROWS[0, 1:4]]


def test_an_odometry_with_no_pose_is_passed_over(bag):
    goals = ROS2.poses(ELSEWHERE[::10], "/goal", "PoseStamped")
    log = read(bag(ROS2.poses(TWIST_ONLY), ROS2.poses(ROWS, "/pose", "PoseStamped"), goals))
    same(flat(log), ROWS[:, [0, 1, 2, 3, 7]])
    assert said(log, "passed over /odom")


def test_an_odometry_with_no_pose_is_refused_where_nothing_else_moves(bag):
    with pytest.raises(
        PrsError, match="position never changes, although the velocities give 1 m/s"
    ):
        read(bag(ROS2.poses(TWIST_ONLY)))


def test_the_choice_among_topics_that_move_is_left_to_the_user(bag):
    path = bag(
        ROS2.poses(TWIST_ONLY), ROS2.poses(ROWS, "/pose", "PoseStamped"), ROS2.transforms(ROWS)
    )
    same(flat(follow(path)), ROWS[:, [0, 1, 2, 3, 7]])


@pytest.mark.parametrize("ros", [ROS1, ROS2])
def test_fixes_become_metres_and_those_without_satellites_are_dropped(tmp_path, ros):
    path = ros.write(tmp_path / "bag", ros.fixes(ROWS, statuses=[0, -1, -2] + [2] * 27))
    same(flat(read(path)), np.delete(FROM_THE_START, 1, axis=0), 1e-5)


@pytest.mark.parametrize("goals", [False, True])
def test_fixes_come_before_goals_and_transforms_that_never_move(bag, goals):
    other = ROS2.poses(ROWS[::9], "/goal", "PoseStamped") if goals else ROS2.transforms(TWIST_ONLY)
    log = read(bag(ROS2.fixes(drive(100)), other))
    assert (log.rows, said(log, "took /fix")) == (100, True)

"""Replays of drives in which it is known what the guard must do."""

import re

import pytest
from evaluation.replay.drives import MOUNT, SPEED, START, approach, renamed, replayed, without

from prs_ros import PrsError, fit_guard, read_drive, save_model
from prs_ros.evaluation.replay.run import TICK
from prs_ros.evaluation.replay.summary import as_text
from prs_ros.runtime.decision import Action
from prs_ros.sim.messages import header, make, transform, twist


def driving(rows):
    return [row for row in rows if float(row["request_x"])]


def test_a_free_drive_passes_whole_with_a_row_for_each_request(bag):
    replay, rows = replayed(bag(approach()))
    assert [float(row["t"]) for row in rows] == pytest.approx([n / 10 for n in range(40)], abs=1e-5)
    assert {(row["action"], float(row["command_x"])) for row in driving(rows)} == {("pass", SPEED)}
    assert replay.tally.driving == pytest.approx(2.5, abs=1e-4)
    assert replay.tally.share(Action.PASS) == 1
    assert replay.checked > 5
    assert replay.missed <= 1
    assert "recorded_x" not in rows[0]


def test_a_wall_slows_and_stops_it_and_the_robot_that_drove_on_is_no_miss(bag):
    replay, rows = replayed(bag(approach(wall=1.72)))
    actions = [row["action"] for row in driving(rows)]
    assert actions[:10] == ["pass"] * 10
    assert actions[-1] == "stop"
    assert "fault" not in actions
    assert "obstacle" in replay.tally.reasons()[0][1]
    assert replay.tally.count == 1
    assert replay.missed <= 1  # It obeyed the recorded commands, and the guard knows.


def test_a_silent_lidar_costs_its_time_and_the_printed_line_mends_it(bag):
    path = bag(without(approach(), "/scan", 1.05, 1.75))
    replay, rows = replayed(path, source_timeout=0.25)
    assert replay.tally.seconds[Action.FAULT] == pytest.approx(0.8 - 0.25, abs=1.01 * TICK)
    assert [row["t"][:3] for row in driving(rows) if row["action"] == "fault"] == [
        *("1.3", "1.4", "1.5", "1.6", "1.7")
    ]
    lines = {}
    for _ in range(2):  # Once the silence is allowed, the data's age shows.
        lines |= {n: float(v) for n, v in re.findall(r"-p (\w+):=(\S+)", as_text(replay))}
        replay, _ = replayed(path, **lines)
    assert replay.tally.seconds[Action.FAULT] == 0


def test_rare_requests_get_the_line_for_a_longer_timeout(bag):
    replay, _ = replayed(bag(approach(every=20)))
    timeout = float(re.search(r"-p command_timeout:=(\S+)", as_text(replay))[1])
    assert 1 < timeout < 1.3


def test_a_clock_that_goes_back_or_leaps_ahead_starts_another_run(bag):
    back, ahead = (without(approach(start=START + s), "/tf_static") for s in (-50, 3e8))
    replay, rows = replayed(bag(approach() + back + ahead))
    times = [float(row["t"]) for row in rows]
    assert times == sorted(times)
    assert len(rows) == 120
    assert replay.tally.seconds[Action.PASS] == pytest.approx(7.5, abs=0.01)


def test_the_same_messages_give_the_same_table_however_they_were_stored(bag, tmp_path):
    made = [(topic, time + len(topic) / 1e4, m) for topic, time, m in approach(wall=1.72)]
    made.sort(key=lambda each: each[1])
    _, rows = replayed(bag(made))
    assert replayed(bag(sorted(made, key=lambda each: each[0])))[1] == rows


def test_stamped_commands_in_a_namespace_beside_another_robot(bag):
    def stamped(topic, time, message):
        wrapped = make("geometry_msgs/TwistStamped", header(time), message)
        return topic, time, wrapped if topic == "/cmd_vel" else message

    names = ("/odom", "/scan", "/cmd_vel")
    ours = renamed([stamped(*m) for m in approach()], {n: f"/b{n}" for n in names})
    other = renamed(approach(wall=0.6, frame="other"), {n: f"/a{n}" for n in names})
    made = sorted(other + ours, key=lambda each: each[1])
    replay, _ = replayed(bag(made), {"odom": "/b/odom", "cmd_vel": "/b/cmd_vel"})
    assert replay.tally.share(Action.PASS) == 1
    assert list(replay.wiring.sensor_topics) == ["/b/scan"]


def test_each_lidar_counts_once_unless_the_user_chooses(bag):
    rear = renamed(without(approach(frame="rear"), "/odom"), {"/scan": "/rear"})
    copy = [("/scan_filtered", *rest) for topic, *rest in approach() if topic == "/scan"]
    path = bag(sorted(approach() + without(rear, "/cmd_vel") + copy, key=lambda each: each[1]))
    replay, _ = replayed(path)
    assert set(replay.wiring.sensor_topics) == {"/scan", "/rear"}
    assert any("left out /scan_filtered" in note for note in replay.notes)
    replay, _ = replayed(path, scans=["scan_filtered"])
    assert replay.wiring.sensor_topics == {"scan_filtered": "/scan_filtered"}
    assert replay.tally.share(Action.PASS) == 1


@pytest.mark.parametrize(
    ("topic", "cause"),
    [
        ("/cmd_vel", "no Twist"),
        ("/odom", "no Odometry"),
        ("/scan", "no LaserScan"),
        ("/tf_static", "no transform leads from 'base_link' to 'laser'"),
    ],
)
def test_a_bag_that_lacks_a_topic_is_refused_with_those_that_it_has(bag, topic, cause):
    with pytest.raises(PrsError, match=cause) as refusal:
        replayed(bag(without(approach(1.0), topic)))
    for other in {"/cmd_vel", "/odom", "/scan", "/tf_static"} - {topic}:
        assert other in str(refusal.value)


def test_sensor_poses_stand_in_for_tf(bag):
    made = approach(wall=1.72)
    _, rows = replayed(bag(without(made, "/tf_static")), sensor_poses=["laser=0.1 0 0.2"])
    assert rows == replayed(bag(made))[1]


def test_a_sensor_on_a_joint_is_placed_by_tf(bag):
    made = without(approach(wall=1.72), "/tf_static")
    joint = [
        ("/tf", time, transform(time, "base_link", "laser", (MOUNT, 0.0, 0.2)))
        for topic, time, _ in made
        if topic == "/odom"
    ]
    _, rows = replayed(bag(sorted(joint + made, key=lambda each: each[1])))
    assert [row["action"] for row in driving(rows)[::24]] == ["pass", "stop"]


def test_a_cut_bag_is_replayed_as_far_as_it_goes(bag):
    path = bag(approach())
    _, whole = replayed(path)
    (path / "metadata.yaml").unlink()
    file = next(path.iterdir())
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    replay, rows = replayed(path)
    assert 10 < len(rows) < len(whole)
    assert rows == whole[: len(rows)]
    assert any("cut short" in note for note in replay.notes)


def test_recorded_answers_are_compared_even_if_they_overtake_their_requests(bag):
    made = renamed(approach(), {"/cmd_vel": "/cmd_vel_in"})
    for number, (_, time, request) in enumerate([m for m in made if m[0] == "/cmd_vel_in"]):
        answer = twist(0.5) if number in (20, 21) else request
        made.append(("/cmd_vel", time + (0.003, -0.001, 0.02)[number % 3], answer))
    replay, rows = replayed(bag(sorted(made, key=lambda each: each[1])))
    assert (replay.comparison.compared, replay.comparison.agreed) == (25, 23)
    assert [row["recorded_x"] for row in rows[19:23]] == ["0.6", "0.5", "0.5", "0.6"]
    assert re.search(r"92.0% .* /cmd_vel; the first that differs is at 2.00 s", as_text(replay))


@pytest.mark.slow
def test_a_real_robot_passes_until_it_drives_into_a_wall(shared, tmp_path):
    mazes = [shared / f"logs/drives/maze_{number}" for number in (1, 2, 3)]
    save_model(fit_guard([read_drive(maze) for maze in mazes]), tmp_path / "robot.npz")
    replay, rows = replayed(mazes[1], model=str(tmp_path / "robot.npz"), robot_radius=0.105)
    assert replay.tally.share(Action.PASS) >= 0.85
    assert replay.tally.share(Action.FAULT) <= 0.03
    assert {row["action"] for row in rows if 19.0 < float(row["t"]) < 19.3} == {"stop"}

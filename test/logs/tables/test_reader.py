"""The layouts that other tools write."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs.recordings import LATENCY, drive, flat, lengths, said, same, table

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.logs.tables import reader as table_module

ROWS = drive()
T, X, Y, Z, VX, VY, VZ, YAW = ROWS.T
ZERO, QZ, QW = 0 * T, np.sin(YAW / 2), np.cos(YAW / 2)
NS = [round(time * 1e3) * 10**6 for time in T]
POSES = ROWS[:, [0, 1, 2, 3, 7]]


def columns(named, separator=","):
    return table(",".join(named), zip(*named.values(), strict=True), separator)


def odometry(prefix, mark):
    """An Odometry message's fields. The twist is forward, in the body frame."""
    fields = {"header.frame_id": ["odom"] * len(T), "child_frame_id": ["base_link"] * len(T)}
    for part, values in (
        ("pose.pose.position", (X, Y, Z)),
        ("pose.pose.orientation", (ZERO, ZERO, QZ, QW)),
        ("twist.twist.linear", (ZERO + 1, ZERO, ZERO)),
        ("twist.twist.angular", (ZERO, ZERO, ZERO + 0.5)),
    ):
        fields |= {f"{part}.{axis}": column for axis, column in zip("xyzw", values, strict=False)}
    return {prefix + name.replace(".", mark): column for name, column in fields.items()}


@pytest.mark.parametrize(
    "header",
    [
        "",
        "# ground truth\n# file: 'a.bag'\n# timestamp tx ty tz qx qy qz qw\n",
        "# estimated trajectory of the robot in the lab\n",
    ],
)
def test_tum(read_text, header):
    lines = "".join(" ".join(map(str, r)) + "\n" for r in np.c_[T, X, Y, Z, ZERO, ZERO, QZ, QW])
    same(flat(read_text(header + lines)), POSES)


@pytest.mark.parametrize(
    "header",
    [
        "#time(ns),px,py,pz,qw,qx,qy,qz,vx,vy,vz",
        "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
        "q_RS_z [], v_RS_R_x [m s^-1], v_RS_R_y [m s^-1], v_RS_R_z [m s^-1]",
    ],
)
def test_euroc(read_text, header):
    rows = zip(NS, X, Y, Z, QW, ZERO, ZERO, QZ, VX, VY, VZ, strict=True)
    same(flat(read_text(table(header, rows))), ROWS)


@pytest.mark.parametrize("stamped", [True, False])
def test_rostopic_echo(read_text, stamped):
    received = [time + round(LATENCY * 1e9) for time in NS]
    fields = {"%time": received, "field.header.stamp": [time * stamped for time in NS]}
    log = read_text(columns(fields | odometry("field.", ".")))
    same(flat(log), np.c_[T + LATENCY * (not stamped), ROWS[:, 1:]])


def test_rostopic_echo_of_tf(read_text):
    prefix = "field.transforms0."
    names = ["header.stamp", "header.frame_id", "child_frame_id"]
    names += [f"transform.translation.{axis}" for axis in "xyz"]
    rows = [
        (time, time, "odom", child, x + offset, y, 0)
        for time, x, y in zip(NS, X, Y, strict=True)
        for child, offset in (("trailer", 3), ("base_link", 0))
    ]
    text = table(",".join(["%time", *(prefix + name for name in names)]), rows)
    with pytest.raises(PrsError, match="--frames among odom,base_link or odom,trailer"):
        read_text(text)
    same(flat(read_text(text, frames=("odom", "base_link"))), ROWS[:, :4])


def test_ros2_topic_echo_has_its_stamp_in_two_columns(read_text):
    text = "".join(
        f"{t // 10**9},{t % 10**9},odom,{x},{y}\n" for t, x, y in zip(NS, X, Y, strict=True)
    )
    log = read_text(text, columns={"t": "1", "nanosec": "2", "x": "4", "y": "5"})
    same(flat(log), ROWS[:, :3])


@pytest.mark.parametrize("time", ["__time", "time"])
@pytest.mark.parametrize(
    "stamps",
    [
        {"/odom/header/stamp": T},
        {
            "/odom/header/stamp/nanosec": [time % 10**9 for time in NS],
            "/odom/header/stamp/sec": [time // 10**9 for time in NS],
        },
    ],
)
def test_plotjuggler_gives_each_message_its_own_row(read_text, time, stamps):
    fields = stamps | odometry("/odom/", "/") | {"/odom/pose/covariance[0;0]": ZERO}
    rows = []
    for row, values in enumerate(zip(*fields.values(), strict=True)):
        if row % 10 == 0:
            rows.append([T[row], row / 10, *[""] * len(fields)])
        rows.append([T[row] + LATENCY, "", *values])
    text = table(",".join([time, "/cmd_vel/linear/x", *fields]), rows)
    log = read_text(text, environment=["speed=/cmd_vel:linear.x"])
    same(flat(log), np.c_[ROWS, np.arange(30) // 10])
    assert not log.notes


def test_plotjuggler_with_several_poses_asks_for_the_topic(read_text):
    other = odometry("/robot_2/odom/", "/") | {"/robot_2/odom/pose/pose/position/x": X + 5}
    text = columns({"__time": T} | odometry("/odom/", "/") | other)
    with pytest.raises(PrsError, match="choose one with --topic"):
        read_text(text)
    same(flat(read_text(text, topic="/odom")), ROWS)
    same(flat(read_text(text, topic="/robot_2/odom"))[:, 1], X + 5)


def test_a_dataset_keeps_its_other_columns_of_numbers(read_text):
    extras = {"Wind (m/s)": X, "wind_min": Y, "remark": ["calm"] * 30}
    log = read_text(columns({"t": T, "x": X, "y": Y} | extras))
    assert log.names == ("x", "y", "wind", "wind_min")
    same(flat(log), np.c_[T, X, Y, X, Y])


@given(st.lists(st.sampled_from("cab"), min_size=1, max_size=40))
def test_interleaved_episodes_with_their_own_clocks_come_in_file_order(read_text, names):
    rows = [(n, 500 * ord(n) + names[:i].count(n) / 10, ord(n), 0) for i, n in enumerate(names)]
    log = read_text(table("episode,t,x,y", rows))
    assert [run.name for run in log.runs] == list(dict.fromkeys(names))
    assert lengths(log) == [names.count(run.name) for run in log.runs]
    assert all((run.values[:, 0] == ord(run.name)).all() for run in log.runs)


def test_an_episode_named_once_runs_on(read_text):
    log = read_text("episode,t,x,y\na,0,0,0\n,0.1,0,0\nb,0,1,1\n,0.1,1,1\n")
    assert [(run.name, len(run.times)) for run in log.runs] == [("a", 2), ("b", 2)]
    assert said(log, "2 row(s) name no episode")


def test_the_size_of_a_chunk_changes_nothing(read_text, monkeypatch):
    monkeypatch.setattr(table_module, "CHUNK_CELLS", 21)
    same(flat(read_text(columns({"t": T, "x": X, "y": Y}, ";").replace(".", ","))), ROWS[:, :3])


def test_too_many_rows_are_refused_before_any_is_parsed(read_text, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", limits.Limit("the number of rows", 0, 29))
    monkeypatch.setattr(table_module, "Rows", None)
    with pytest.raises(PrsError, match="the number of rows is 30"):
        read_text(columns({"t": T, "x": X, "y": Y}))


def test_bagpy_names_three_more_columns_than_it_writes(read_text):
    names = "Time,header.seq,header.frame_id,child_frame_id,pose.x,pose.y,pose.z,"
    names += ",".join(f"orientation.{a}" for a in "xyzw") + ","
    names += ",".join(f"{part}.{a}" for part in ("linear", "angular") for a in "xyz")
    poses = np.c_[T, X, Y, Z, ZERO, ZERO, QZ, QW]
    same(flat(read_text(table(names, [(t, 0, "a", "b", *p, 1, 0, 0) for t, *p in poses]))), ROWS)

import numpy as np
import pytest
from logs.recordings import START, degrees, drive, flat, follow, lengths, read, same

from prs_ros.core.errors import PrsError

ROWS = drive()
POSES = ROWS[:, [0, 1, 2, 3, 7]]


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def echo(fields):
    rows = []
    for time, x, y, z, *_, yaw in ROWS:
        pose = x, y, z, 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2)
        rows.append([*divmod(round(time * 10) * 10**8, 10**9), "odom", *fields(pose)])
    return lines(rows)


@pytest.mark.parametrize("covariance", [[0.0] * 36, ["<array type: double[36]>"]])
def test_ros2_topic_echo(read_text, covariance):
    text = echo(lambda pose: ["base", *pose, *covariance, 1.0, 0, 0, 0, 0, 0.5, *covariance])
    same(
        flat(read_text("WARNING: topic [/odom] does not appear to be published yet\n" + text)), ROWS
    )
    same(flat(read_text(text.replace("\n", ",\n"))), ROWS)
    same(flat(read_text(text, columns={"t": "1", "x": "5", "y": "6"})), ROWS)
    for fields in (lambda p: p, lambda p: [*p, *covariance], lambda p: ["base", *p]):
        same(flat(read_text(echo(fields))), POSES)


def test_ros2_topic_echo_of_a_fix(read_text):
    places = zip(*degrees(ROWS[:, 1], ROWS[:, 2]), strict=True)
    log = read_text(echo(lambda _: [0, 1, *next(places), 0.0, *[0.0] * 9, 2]))
    same(flat(log), ROWS[:, :4] - [0, *ROWS[0, 1:4]], 1e-5)


def test_another_echo_needs_only_its_positions_named(save):
    same(flat(follow(save(echo(lambda pose: pose[:3])), COLUMN=["4", "5"])), ROWS[:, :3])


@pytest.mark.parametrize("layout", ["named", "social gan", "obsmat"])
def test_tracks_with_frame_numbers_ask_for_the_rate(save, layout):
    rows = [
        (10.0 * row, n, x + 3 * n, *([0, y, vx, 0, vy] if layout == "obsmat" else [y]))
        for row, (_, x, y, _, vx, vy, *_) in enumerate(ROWS)
        for n in (1.0, 2.0)
    ]
    log = follow(save("frame\tid\tx\ty\n" * (layout == "named") + lines(rows, "\t")), HZ=["100"])
    assert lengths(log) == [30, 30]
    same(flat(log)[30:, :3], ROWS[:, :3] + [-START, 6, 0])


def kitti():
    """A camera that looks along the drive, and climbs."""
    rows = []
    for time, x, y, *_, yaw in ROWS:
        c, s = np.cos(yaw), np.sin(yaw)
        rows.append([s, 0, c, x, 0, 1, 0, START - time, -c, 0, s, y])
    return rows, np.c_[ROWS[:, 0] - START, ROWS[:, 1:3], ROWS[:, 0] - START, ROWS[:, 7]]


@pytest.mark.parametrize(
    "times", ["poses/04_times.txt", "poses/times.txt", "sequences/04/times.txt"]
)
def test_kitti_poses_find_their_times(tmp_path, times):
    (rows, expected), path = kitti(), tmp_path / "poses/04.txt"
    for file in path, tmp_path / times:
        file.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(lines(rows, " "))
    (tmp_path / times).write_text(lines(expected[1:, :1]))
    with pytest.raises(PrsError, match=r"does not have a time for each.*poses/04_times.txt"):
        read(path)
    (tmp_path / times).write_text(lines(expected[:, :1]))
    same(flat(read(path)), expected)


def test_kitti_poses_take_a_rate_or_times_pasted_in_front(save):
    rows, expected = kitti()
    same(flat(follow(save(lines(rows, " ")), HZ=["10"])), expected)
    pasted = save(lines(np.c_[expected[:, 0], rows], " "))
    same(flat(read(pasted)), expected)
    same(flat(read(pasted, columns={"t": "1", "x": "5", "y": "13"})), expected[:, :3])

"""Bags that a crash or a power loss left behind."""

import shutil
import sqlite3
import struct
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs.recordings import ROS1, ROS2, by_time, drive, flat, lengths, read, said, same

from prs_ros.core.errors import PrsError

ROWS = drive(120)
KINDS = {
    "ros1": (ROS1, {"chunk": 8000}),
    "ros1 lz4": (ROS1, {"chunk": 8000, "compression": "LZ4"}),
    "ros1 bz2": (ROS1, {"chunk": 8000, "compression": "BZ2"}),
    "mcap": (ROS2, {}),
    "mcap zstd chunks": (ROS2, {"compression": "STORAGE"}),
    "mcap zstd file": (ROS2, {"compression": "FILE"}),
    "sqlite3": (ROS2, {"storage": "SQLITE3"}),
}


@pytest.fixture(scope="module", params=KINDS)
def whole(request, tmp_path_factory):
    """A bag file's bytes. Noise images make it span many compressed blocks."""
    ros, options = KINDS[request.param]
    images = [next(ros.images([time], 4000 + row)) for row, time in enumerate(ROWS[:, 0])]
    for row, (*_, image) in enumerate(images):
        np.random.default_rng(row).shuffle(image.data)
    path = tmp_path_factory.mktemp("whole") / "bag"
    ros.write(path, by_time(ros.poses(ROWS), images), **options)
    return (path if path.is_file() else next(path.glob("bag*"))).read_bytes()


@pytest.mark.parametrize("zeros", [0, 5000])
@pytest.mark.parametrize("share", [0.5, 0.77, 0.9])
def test_a_bag_cut_short_gives_its_first_rows_with_a_warning(tmp_path, whole, share, zeros):
    (tmp_path / "cut").write_bytes(whole[: int(share * len(whole))] + bytes(zeros))
    log = read(tmp_path / "cut")
    assert (share - 0.3) * len(ROWS) < log.rows < len(ROWS)
    same(flat(log), ROWS[: log.rows])
    assert said(log, "warning: cut is cut short or damaged")


def test_a_bag_cut_before_its_first_message_is_refused(tmp_path, whole):
    (tmp_path / "cut").write_bytes(whole[:40])
    with pytest.raises(PrsError, match="damaged before its first message"):
        read(tmp_path / "cut")


def test_a_ros1_chunk_that_was_never_finished_is_read(tmp_path):
    data = bytearray(ROS1.write(tmp_path / "a.bag", ROS1.poses(ROWS)).read_bytes())
    header = data.index(b"compression=none")
    start = data.rindex(b"op=\x05", 0, header + 40) - 8
    end = start + 4 + int.from_bytes(data[start : start + 4], "little")
    (size,) = struct.unpack_from("<I", data, end)
    struct.pack_into("<I", data, data.index(b"size=", start) + 5, 0)
    struct.pack_into("<I", data, end, 0)
    (tmp_path / "a.bag.active").write_bytes(data[: end + 4 + size])
    log = read(tmp_path / "a.bag.active")
    assert log.rows >= len(ROWS) - 1
    same(flat(log), ROWS[: log.rows])
    assert said(log, "cut short")


def test_the_chunks_after_a_damaged_one_are_read(tmp_path):
    path = ROS1.write(tmp_path / "a.bag", ROS1.poses(ROWS), compression="BZ2", chunk=8000)
    data = bytearray(path.read_bytes())
    start = data.index(b"BZh9", len(data) // 2)
    data[start + 20 : start + 40] = bytes(20)
    path.write_bytes(data)
    log = read(path)
    assert len(lengths(log)) == 2
    same(flat(log)[[0, -1]], ROWS[[0, -1]])
    assert said(log, "damaged")


def test_messages_left_in_the_write_ahead_log_are_read(tmp_path):
    folder = ROS2.write(tmp_path / "bag", ROS2.poses(ROWS), "SQLITE3")
    with closing(sqlite3.connect(folder / "bag.db3")) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 50").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 50; PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        database.commit()
        crashed = shutil.copytree(folder, tmp_path / "crashed")
    same(flat(read(crashed)), ROWS)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("small"), drive(10)
    return [
        ROS1.write(folder / "a.bag", ROS1.poses(rows)),
        ROS2.write(folder / "b", ROS2.poses(rows)) / "b.mcap",
        ROS2.write(folder / "c", ROS2.poses(rows), "SQLITE3") / "c.db3",
    ]


@given(st.integers(0, 2), st.integers(0, 2**32))
def test_damage_anywhere_gives_finite_rows_or_a_message(small, kind, seed):
    random = np.random.default_rng(seed)
    data = np.frombuffer(small[kind].read_bytes(), np.uint8).copy()
    data[random.choice(np.flatnonzero(data), 5)] = random.integers(256, size=5)
    (path := small[0].with_name("damaged")).write_bytes(data)
    with suppress(PrsError):
        assert np.isfinite(flat(read(path))).all()

"""Containers: every storage and compression, split, and without definitions."""

import shutil
import sqlite3
import tracemalloc
from contextlib import closing

import pytest
from logs.recordings import (
    ROS1,
    ROS2,
    START,
    Messages,
    by_time,
    drive,
    flat,
    read,
    said,
    same,
    strip_definitions,
)
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from prs_ros.core.errors import PrsError
from prs_ros.logs.bags import topics
from prs_ros.logs.reading import read_log


def only_file(folder):
    (file,) = (file for file in folder.iterdir() if file.name != "metadata.yaml")
    return file


def change(folder, statement):
    with closing(sqlite3.connect(only_file(folder))) as database:
        database.executescript(statement)


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_is_known_by_its_content(tmp_path, compression):
    path = ROS1.write(tmp_path / "a.csv", ROS1.poses(drive()), compression=compression, chunk=4000)
    log = read(path)
    same(flat(log), drive())
    assert log.notes == ("took /odom (Odometry)",)


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        *((storage, mode) for storage in ("MCAP", "SQLITE3") for mode in (None, "FILE", "MESSAGE")),
        ("MCAP", "STORAGE"),
    ],
)
def test_a_ros2_bag_is_read_as_a_folder_or_a_bare_file(tmp_path, storage, compression):
    folder = ROS2.write(tmp_path / "bag", ROS2.poses(drive()), storage, compression)
    folder = folder.rename(tmp_path / "run #1?")  # These mean something in sqlite's addresses.
    for path in (folder, folder / "metadata.yaml", shutil.copy(only_file(folder), tmp_path / "a")):
        log = read(path)
        same(flat(log), drive())
        assert log.notes == ("took /odom (Odometry)",)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_split_bag_is_joined_in_the_order_of_its_numbers(tmp_path, storage):
    (folder := tmp_path / "bag").mkdir()
    for number, rows in zip((2, 9, 10), drive().reshape(3, 10, -1), strict=True):
        part = only_file(ROS2.write(tmp_path / str(number), ROS2.poses(rows), storage))
        part.rename(folder / f"bag_{number}{part.suffix}")
    log = read(folder)
    same(flat(log), drive())
    assert len(log.runs) == 1
    assert said(log, "joined 3 files")


def test_a_missing_part_is_reported(tmp_path):
    folder = ROS2.write(tmp_path / "bag", ROS2.poses(drive()))
    metadata = "rosbag2_bagfile_information: {relative_file_paths: [bag.mcap, bag_1.mcap]}"
    (folder / "metadata.yaml").write_text(metadata)
    assert said(read(folder), "warning: bag_1.mcap of this bag cannot be found")


def test_a_bag_without_type_definitions_takes_the_standard_ones(tmp_path):
    folder = ROS2.write(tmp_path / "bag", ROS2.poses(drive()), "SQLITE3")
    same(flat(read(strip_definitions(folder))), drive())


@pytest.mark.parametrize("release", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_a_type_that_changed_between_releases_is_decoded_by_the_one_that_fits(tmp_path, release):
    ros = Messages()
    ros.store = get_typestore(release)
    fields = [
        ros.header(START, "sonar"),
        0,
        0.5,
        0.1,
        4.0,
        1.25,
        *[0.01] * (release != Stores.ROS2_HUMBLE),
    ]
    messages = [("/sonar", START, ros.make("sensor_msgs/Range", *fields)), *ros.poses(drive())]
    folder = strip_definitions(ros.write(tmp_path / "bag", messages, "SQLITE3"))
    same(flat(read(folder, environment=["/sonar:range"]))[:, -1], 1.25)
    change(folder, "UPDATE messages SET data = x'00010000' WHERE id = 1")
    with pytest.raises(PrsError, match="no message on /sonar can be decoded"):
        read(folder, environment=["/sonar:range"])


def test_a_git_lfs_pointer_is_refused_by_name(tmp_path):
    folder = ROS2.write(tmp_path / "bag", ROS2.poses(drive()))
    (folder / "bag_1.mcap").write_text("version https://git-lfs.github.com/spec/v1\noid sha256:0\n")
    for path in (folder, folder / "bag_1.mcap"):
        with pytest.raises(PrsError, match=r"bag_1.mcap.* is a Git LFS pointer.*git lfs pull"):
            read(path)


def test_a_type_of_ones_own_needs_its_definition(tmp_path):
    ros = Messages()
    ros.store.register(get_types_from_msg("float32[] gusts", "weather/msg/Wind"))
    wind = [("/wind", START, ros.make("weather/Wind", drive()[:, 1].astype("f4")))]
    folder = ros.write(tmp_path / "bag", wind + ros.poses(drive()), "SQLITE3")
    same(flat(read(folder, environment=["w=/wind:gusts[2]"]))[:, -1], drive()[2, 1])
    change(folder, "DELETE FROM message_definitions")
    same(flat(read(folder)), drive())
    with pytest.raises(PrsError, match="does not define weather/msg/Wind"):
        read(folder, environment=["w=/wind:gusts[2]"])


def test_a_definition_may_be_in_idl(tmp_path):
    ros = Messages()
    ros.store.register(get_types_from_msg("float64 speed", "weather/msg/Wind"))
    wind = [("/wind", START, ros.make("weather/Wind", 4.5))]
    folder = ros.write(tmp_path / "bag", wind + ros.poses(drive()), "SQLITE3")
    idl = "module weather { module msg { struct Wind { double speed; }; }; };"
    change(
        folder,
        f"UPDATE message_definitions SET encoded_message_definition = '{'=' * 80}\n"
        f"IDL: weather/msg/Wind\n{idl}\n' WHERE topic_type = 'weather/msg/Wind'",
    )
    same(flat(read(folder, environment=["/wind:speed"]))[:, -1], 4.5)


def test_a_message_that_cannot_be_decoded_is_counted(tmp_path):
    folder = ROS2.write(tmp_path / "bag", ROS2.poses(drive()), "SQLITE3")
    change(folder, "UPDATE messages SET data = x'00010000' WHERE id = 5")
    log = read(folder)
    assert log.rows == 29
    assert said(log, "left out 1 message(s) that cannot be decoded, on /odom")


def test_another_encoding_is_refused(tmp_path):
    folder = ROS2.write(tmp_path / "bag", ROS2.poses(drive()), "SQLITE3")
    change(folder, "UPDATE topics SET serialization_format = 'protobuf'")
    with pytest.raises(PrsError, match="encoded as 'protobuf'"):
        read(folder)


def test_empty_bags_and_folders_are_refused(tmp_path):
    with pytest.raises(PrsError, match="holds no bag files"):
        read(tmp_path)
    with pytest.raises(PrsError, match="holds no messages"):
        read(ROS2.write(tmp_path / "bag", []))


@pytest.mark.parametrize(("ros", "storage"), [(ROS1, None), (ROS2, "MCAP"), (ROS2, "SQLITE3")])
def test_images_are_streamed_past(tmp_path, ros, storage):
    messages = by_time(ros.poses(drive(100)), ros.images(drive(100)[:, 0], 400_000))
    path = ros.write(tmp_path / "bag", messages, storage)
    tracemalloc.start()
    try:
        assert read(path).rows == 100
        assert tracemalloc.get_traced_memory()[1] < 10e6  # a quarter of the images
    finally:
        tracemalloc.stop()


def test_a_long_bag_shows_progress(tmp_path, monkeypatch):
    monkeypatch.setattr(topics, "QUIET_MESSAGES", 1000)
    path, calls = ROS2.write(tmp_path / "bag", ROS2.poses(drive(1200)), "SQLITE3"), []
    read_log(path, progress=lambda *call: calls.append(call))
    assert calls == [("Reading the bag", 1000, 1200)]

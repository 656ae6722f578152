"""Small logs for the tests: one known drive, as tables, bags and ULogs."""

import math
import re
import shlex
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from prs_ros.cli.log_options import read_options
from prs_ros.core.errors import PrsError
from prs_ros.logs.log import ReadOptions
from prs_ros.logs.reading import read_log

START = 1_700_000_000
SPEED, TURN = 1.0, 0.5
LATENCY = 0.03
NAMES = ("x", "y", "z", "vx", "vy", "vz", "yaw")


def drive(rows=30, dt=0.1):
    """Rows of t and `NAMES` on a circle, driven forward at `SPEED`."""
    t = dt * np.arange(rows)
    yaw, radius = np.remainder(TURN * t + 0.3 + np.pi, 2 * np.pi) - np.pi, SPEED / TURN
    x, y = radius * np.sin(yaw), -radius * np.cos(yaw)
    return np.c_[START + t, x, y, 0 * t, SPEED * np.cos(yaw), SPEED * np.sin(yaw), 0 * t, yaw]


def read(path, **options):
    return read_log(path, ReadOptions(**options))


def advice(text, choice=0, **blanks):
    """The options that one of the flags in a message gives, typed as it stands but for `blanks`."""
    flag, value = re.findall(r"--([a-z-]+) (?:among )?('[^']*'|\S+)", text)[choice]
    value = shlex.split(value.rstrip(".,;"))[0]
    for blank, answers in blanks.items():
        value = re.sub(blank, lambda _, answers=answers: answers.pop(0), value)
    return read_options(**{flag.replace("-", "_"): float(value) if flag == "rate" else value})


def follow(path, choice=0, **blanks):
    """Read a log that is refused, by doing as the refusal says."""
    with pytest.raises(PrsError) as refusal:
        read(path)
    return read_log(path, advice(str(refusal.value), choice, **blanks))


def degrees(east, north, origin=(47.3, 8.5)):
    """Latitudes and longitudes near `origin`, by WGS 84's two radii of curvature there."""
    e2, angle = 6.69437999014e-3, np.radians(origin[0])
    across = 6378137 / np.sqrt(1 - e2 * np.sin(angle) ** 2)
    along = across * (1 - e2) / (1 - e2 * np.sin(angle) ** 2)
    longitude = origin[1] + np.degrees((east - east[0]) / across / np.cos(angle))
    return origin[0] + np.degrees((north - north[0]) / along), (longitude + 180) % 360 - 180


def flat(log):
    """All of a log's rows, each with its time first."""
    return np.vstack([np.c_[run.times, run.values] for run in log.runs])


def lengths(log):
    return [len(run.times) for run in log.runs]


def said(log, text):
    return any(text in note for note in log.notes)


def same(found, expected, tolerance=2e-6):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


def table(header, rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in [header.split(","), *rows])


class Messages:
    """Makes (topic, receive time, message) for one ROS version."""

    def __init__(self, ros1=False):
        self.ros1 = ros1
        self.store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
        if "tf2_msgs/msg/TFMessage" not in self.store.types:
            definition = "geometry_msgs/TransformStamped[] transforms"
            self.store.register(get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))

    def make(self, kind, *fields):
        package, _, name = kind.rpartition("/")
        return self.store.types[f"{package or 'geometry_msgs'}/msg/{name}"](*fields)

    def header(self, time, frame):
        stamp = self.make("builtin_interfaces/Time", *divmod(round(time * 1e6) * 1000, 10**9))
        return self.make("std_msgs/Header", *[0] * self.ros1, stamp, frame)

    def turn(self, yaw):
        return self.make("Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))

    def twist(self, speed):
        return self.make("Twist", self.make("Vector3", speed, 0, 0), self.make("Vector3", 0, 0, 0))

    def poses(self, rows, topic="/odom", kind="Odometry", child="base_link", stamped=True):
        made = []
        for time, x, y, z, *_, yaw in rows:
            header = self.header(time * stamped, "odom")
            pose = self.make("Pose", self.make("Point", x, y, z), self.turn(yaw))
            if kind != "PoseStamped":
                pose = self.make("PoseWithCovariance", pose, np.zeros(36))
            if kind == "Odometry":
                twist = self.make("TwistWithCovariance", self.twist(SPEED), np.zeros(36))
                message = self.make("nav_msgs/Odometry", header, child, pose, twist)
            else:
                message = self.make(kind, header, pose)
            made.append((topic, time + LATENCY, message))
        return made

    def transforms(self, rows, parent="odom", child="base_link", topic="/tf"):
        made = []
        for time, x, y, z, *_, yaw in rows:
            transform = self.make("Transform", self.make("Vector3", x, y, z), self.turn(yaw))
            stamped = self.make("TransformStamped", self.header(time, parent), child, transform)
            made.append((topic, time + LATENCY, self.make("tf2_msgs/TFMessage", [stamped])))
        return made

    def fixes(self, rows, topic="/fix", statuses=None):
        made = []
        for row, place in enumerate(zip(*degrees(rows[:, 1], rows[:, 2]), rows[:, 3], strict=True)):
            status = self.make("sensor_msgs/NavSatStatus", statuses[row] if statuses else 0, 1)
            fields = self.header(rows[row, 0], "gps"), status, *place, np.zeros(9), 0
            made.append(
                (topic, rows[row, 0] + LATENCY, self.make("sensor_msgs/NavSatFix", *fields))
            )
        return made

    def images(self, times, size):
        pixels = np.random.default_rng(0).integers(256, size=size, dtype=np.uint8)
        for time in times:
            fields = self.header(time, "camera"), 1, size, "mono8", 0, size, pixels
            yield "/camera", time, self.make("sensor_msgs/Image", *fields)

    def write(self, path, messages, storage="MCAP", compression=None, chunk=None):
        """Write a ROS 1 file, or a ROS 2 folder, and return `path`."""
        if self.ros1:
            writer, encode = rosbag1.Writer(path), self.store.serialize_ros1
            writer.chunk_threshold = chunk or writer.chunk_threshold
            if compression:
                writer.set_compression(writer.CompressionFormat[compression])
        else:
            writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
            encode = self.store.serialize_cdr
            if compression:
                mode = rosbag2.CompressionMode[compression]
                writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        connections = {}
        with writer:
            for topic, time, message in messages:
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(connections[topic], round(time * 1e6) * 1000, encode(message, kind))
        return path


ROS1, ROS2 = Messages(ros1=True), Messages()


def by_time(*streams):
    return sorted((message for stream in streams for message in stream), key=lambda m: m[1])


def strip_definitions(folder):
    """Make an sqlite3 bag like those before Iron."""
    with closing(sqlite3.connect(next(folder.glob("*.db3")))) as database:
        database.executescript("DROP TABLE message_definitions; DROP TABLE schema")
    return folder


def local_position(rows=30, **changes):
    """The fields of PX4's vehicle_local_position for `drive`, climbing at 0.5 m/s."""
    t, east, north, _, to_east, to_north, _, yaw = drive(rows).T
    t = np.round(t - START, 3)
    fields = {"timestamp": np.round(5e6 + t * 1e6), "x": north, "y": east, "z": -t / 2}
    fields |= {"vx": to_north, "vy": to_east, "vz": 0 * t - 0.5, "heading": np.pi / 2 - yaw}
    fields |= dict.fromkeys(("xy_valid", "z_valid", "v_xy_valid", "v_z_valid"), np.ones(rows))
    counters = ("xy_reset_counter", "z_reset_counter", "heading_reset_counter")
    return fields | dict.fromkeys(counters, np.zeros(rows)) | changes


def write_ulog(path, **topics):
    """Write topics, each a mapping from fields to values with `timestamp` first."""

    def message(kind, content):
        return struct.pack("<HB", len(content), ord(kind)) + content

    definitions, data = [], []
    for key, (name, fields) in enumerate(topics.items()):
        text = "".join(f"float {field};" for field in list(fields)[1:])
        definitions.append(message("F", f"{name}:uint64_t timestamp;{text}".encode()))
        data.append(message("A", struct.pack("<BH", 0, key) + name.encode()))
        for time, *values in zip(*fields.values(), strict=True):
            data.append(message("D", struct.pack(f"<HQ{len(values)}f", key, int(time), *values)))
    path.write_bytes(b"".join([b"ULog\x01\x12\x35\x01", bytes(8), *definitions, *data]))
    return path

"""PX4's ROS 2 topics. rosbags serialises each version, as an oracle for the layouts."""

import numpy as np
import pytest
from logs.recordings import (
    START,
    Messages,
    drive,
    flat,
    local_position,
    read,
    same,
    strip_definitions,
    table,
)
from rosbags.typesys import get_types_from_msg

from prs_ros.core.errors import PrsError

F, B, U = "float32", "bool", "uint8"
STAMPS = [("uint64", "timestamp timestamp_sample")]
MOTION = [
    *[(B, "xy_valid z_valid v_xy_valid v_z_valid"), (F, "x y z"), (f"{F}[2]", "delta_xy")],
    *[(U, "xy_reset_counter"), (F, "delta_z"), (U, "z_reset_counter"), (F, "vx vy vz z_deriv")],
    *[(f"{F}[2]", "delta_vxy"), (U, "vxy_reset_counter"), (F, "delta_vz"), (U, "vz_reset_counter")],
    (F, "ax ay az heading"),
]
RESET = [(F, "delta_heading"), (U, "heading_reset_counter"), (B, "heading_good_for_control")]
ORIGIN = [(B, "xy_global z_global"), ("uint64", "ref_timestamp"), ("float64", "ref_lat ref_lon")]
GROUND = [(F, "ref_alt dist_bottom"), (B, "dist_bottom_valid"), (U, "dist_bottom_sensor_bitfield")]
ERRORS, DEAD, LIMITS = [(F, "eph epv evh evv")], [(B, "dead_reckoning")], [(F, "a b c d")]
NEW = [*STAMPS, *MOTION, (F, "heading_var unaided_heading"), *RESET, (F, "tilt_var"), *ORIGIN]
NEW_GROUND = [(F, "ref_alt"), (B, "valid"), (F, "dist var delta"), (U, "counter bitfield")]
VERSIONS = {
    "1.13": STAMPS + MOTION + RESET + ORIGIN + GROUND + ERRORS + LIMITS,
    "1.14": STAMPS + MOTION + RESET + ORIGIN + GROUND + ERRORS + DEAD + LIMITS,
    "2023": [*STAMPS, *MOTION, (F, "unaided"), *RESET, *ORIGIN, *GROUND, *ERRORS, *DEAD, *LIMITS],
    "1.15": NEW + GROUND + ERRORS + DEAD + LIMITS,
    "1.16": [*NEW, *NEW_GROUND, *ERRORS, *DEAD, *LIMITS, (F, "hagl_max_xy")],
    "odometry": [
        *[*STAMPS, (U, "pose_frame"), (f"{F}[3]", "position"), (f"{F}[4]", "q")],
        *[(U, "velocity_frame"), (f"{F}[3]", "velocity angular_velocity a b c")],
        *[(U, "reset_counter"), ("int8", "quality")],
    ],
}
EXPECTED = drive()
EXPECTED[:, 0], EXPECTED[:, 3], EXPECTED[:, 6] = 5 + np.arange(30) / 10, np.arange(30) / 20, 0.5


def flight(groups):
    """Each field's type and name, and the values of each message. The heading is reset once."""
    known = local_position()
    half, zero, before = known["heading"] / 2, np.zeros(30), np.arange(30) < 10
    known |= {
        "position": np.column_stack([known[name] for name in "xyz"]),
        "velocity": np.column_stack([known[f"v{name}"] for name in "xyz"]),
        "q": np.c_[np.cos(half), zero, zero, np.sin(half)],
        "heading": known["heading"] - 0.1 * before,
        "delta_heading": zero + 0.1,
        "heading_reset_counter": ~before,
    }
    fields = [(kind, name) for kind, names in groups for name in names.split()]
    columns = []
    for kind, name in fields:
        number, _, length = kind.rstrip("]").partition("[")
        values = known.get(name, np.ones((30, int(length)) if length else 30)).astype(number)
        columns.append(list(values) if length else values.tolist())
    return fields, list(zip(*columns, strict=True))


def write_bag(path, groups):
    fields, rows = flight(groups)
    kind = "VehicleOdometry" if ("int8", "quality") in fields else "VehicleLocalPosition"
    ros = Messages()
    ros.store.register(get_types_from_msg("\n".join(map(" ".join, fields)), f"px4_msgs/msg/{kind}"))
    messages = [
        ("/fmu/out/a", START + row[0] / 1e6, ros.make(f"px4_msgs/{kind}", *row)) for row in rows
    ]
    return ros.write(path, messages, "SQLITE3")


@pytest.mark.parametrize("version", VERSIONS)
def test_each_version_is_read_with_its_definition_or_without(tmp_path, version):
    folder = write_bag(tmp_path / "bag", VERSIONS[version])
    same(flat(read(folder)), EXPECTED)
    same(flat(read(strip_definitions(folder))), EXPECTED)


@pytest.mark.parametrize("version", VERSIONS)
def test_each_version_is_read_from_ros2_topic_echo(read_text, version):
    rows = [
        [c for v in row for c in np.atleast_1d(v).tolist()] for row in flight(VERSIONS[version])[1]
    ]
    same(flat(read_text(table("", rows).lstrip())), EXPECTED)


def test_a_later_version_is_read_up_to_its_heading(tmp_path):
    folder = write_bag(tmp_path / "bag", [*VERSIONS["1.16"], (F, "more and_more")])
    same(flat(read(strip_definitions(folder)))[:, :7], EXPECTED[:, :7])


def test_a_size_that_no_version_has_is_not_guessed_at(tmp_path):
    folder = strip_definitions(write_bag(tmp_path / "bag", STAMPS + MOTION))
    with pytest.raises(PrsError, match="no message on /fmu/out/a can be read"):
        read(folder)

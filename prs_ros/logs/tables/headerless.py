"""The names of the columns of a table that has no header, where its shape shows who wrote it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from prs_ros.core.types import Array
from prs_ros.logs.autopilots import px4_messages
from prs_ros.logs.tables import kitti
from prs_ros.logs.tables.cells import parse_number

TUM = ("timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw")
# Pedestrians: as Social GAN prepared ETH and UCY, and ETH's own obsmat.txt, whose z is unused.
TRACKS = ("frame", "id", "x", "y")
OBSMAT = ("frame", "id", "x", "unused", "y", "vx", "unused", "vy")

# `ros2 topic echo --csv` writes a message's fields in order. A covariance (*) has 36 cells, or 9 in
# a fix, or one with --no-arr.
_HEADER = "header.stamp.sec header.stamp.nanosec header.frame_id"
_POSE = "position.x position.y position.z orientation.x orientation.y orientation.z orientation.w"
_TWIST = " ".join(f"twist.{part}.{axis}" for part in ("linear", "angular") for axis in "xyz")
_ECHOES = (
    (f"child_frame_id {_POSE} * {_TWIST} *", 36),  # Odometry
    (f"child_frame_id {_POSE}", 0),  # TransformStamped, or a TFMessage of one
    (f"{_POSE} *", 36),  # PoseWithCovarianceStamped
    (_POSE, 0),  # PoseStamped
    ("status.status status.service latitude longitude altitude * covariance_type", 9),
)


def name_columns(
    names: list[str], rows: Sequence[Sequence[str]], separator: str, guess: bool
) -> list[str]:
    """`names`, or else those of the layout that `rows` have, or else numbers.

    `guess` also allows the layouts that a user's own table could resemble.
    """
    # A remark of eight words above a TUM file is no header.
    if names and (
        len(names) != len(TUM) or separator != " " or re.search(r"(?i)x(\b|_)", " ".join(names))
    ):
        return names
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    full = [row for row in rows if len(row) == width][:100]
    if width > 3 and not any(row[-1].strip() for row in full):  # a separator after the last cell
        full = [row[:-1] for row in full]
    table = np.array(
        [[parse_number(c.replace(",", ".")) for c in row] for row in full], dtype=float
    )
    # With commas the same shape is EuRoC's, whose quaternion has another order.
    if separator in " \t" and width == len(TUM) and _are_units(table[:, 4:]):
        return list(TUM)
    if names or not full:
        return names
    found = _echo(table, full[0]) or _px4_echo(table, full[0]) or (_guess(table) if guess else ())
    return [*found, *(str(number + 1) for number in range(len(found), width))]


def _are_units(vectors: Array) -> bool:
    return bool(np.mean(np.abs(np.linalg.norm(vectors, axis=1) - 1) < 0.02) > 0.5)


def _are_whole(numbers: Array) -> bool:
    return bool(np.all(numbers % 1 == 0))


def _echo(table: Array, row: Sequence[str]) -> Sequence[str]:
    text = [np.isnan(column).all() for column in table.T]
    if len(row) < 5 or not (_are_whole(table[:, :2]) and text[2]) or table[:, 1].max() >= 1e9:
        return ()
    for fields, size in _ECHOES:
        size = 1 if any(cell.startswith("<array") for cell in row) else size
        names = f"{_HEADER} {fields}".replace("*", " covariance" * size).split()
        if len(names) == len(row) and text[3] == (names[3] == "child_frame_id"):
            turn = [i for i, name in enumerate(names) if name.startswith("orientation")]
            if _is_orientation(table[:, turn]) if turn else _are_whole(table[:, 3:5]):
                return names
    # Any other stamped message. A user's table may start with two counts and a word as well.
    return _HEADER.split() if table[:, 1].max() > 1e6 else ()


def _is_orientation(quaternions: Array) -> bool:
    return _are_units(quaternions) or not quaternions.any()


def _px4_echo(table: Array, row: Sequence[str]) -> Sequence[str]:
    if sum(cell.strip() in ("True", "False") for cell in row[1:6]) >= 4:
        return px4_messages.cell_names(px4_messages.LOCAL_POSITION, len(row))
    names = px4_messages.cell_names(px4_messages.ODOMETRY, len(row))
    fits = (
        names and _are_whole(table[:, :3]) and table[:, 2].max() <= 3 and _are_units(table[:, 6:10])
    )
    return names if fits else ()


def _guess(table: Array) -> Sequence[str]:
    width = table.shape[1]
    if width in (12, 13) and all(_are_units(table[:, i : i + 3]) for i in (-12, -8, -4)):
        return ("time (s)", *kitti.NAMES)[-width:]
    if len(table) > 2 and _are_whole(table[:, :2]) and len(set(table[:, 1])) < len(table):
        if width == len(TRACKS):
            return TRACKS
        if width == len(OBSMAT) and not table[:, [3, 6]].any():
            return OBSMAT
    return ()

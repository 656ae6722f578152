"""KITTI's pose files: a camera's 3 x 4 matrix on each line, with the times in another file."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.log import ReadOptions
from prs_ros.logs.tables.columns import Column
from prs_ros.logs.tables.layout import Layout
from prs_ros.logs.text import open_text

NAMES = tuple(f"pose[{row}][{column}]" for row in range(3) for column in range(4))
# The camera's x points right, its y down and its z forward.
_ROLES = {"x": 3, "y": 11, "z": 7, "forward_x": 2, "forward_y": 10}


def is_poses(header: Sequence[Column]) -> bool:
    """Whether the columns were named as such matrices, perhaps after a time."""
    return tuple(column.text for column in header[-12:]) == NAMES


def layout(header: Sequence[Column], path: Path, options: ReadOptions) -> Layout:
    """The ground plane is the first camera's (x, z)."""

    def convert(fields: dict[str, Array], notes: list[str]) -> dict[str, Array]:
        notes.append("took KITTI poses, whose ground plane is the camera's x and z")
        fields |= {"z": -fields["z"], "yaw": np.arctan2(fields["forward_y"], fields["forward_x"])}
        if "t" not in fields and not options.rate:
            fields["t"] = _times(path, len(fields["x"]), notes)
        return fields

    roles = {role: replace(header[place - 12], unit="m") for role, place in _ROLES.items()}
    return Layout(roles | ({"t": header[0]} if len(header) > 12 else {}), convert=convert)


def _times(poses: Path, count: int, notes: list[str]) -> Array:
    own = poses.with_name(f"{poses.stem}_times.txt")
    in_dataset = poses.resolve().parent.parent / "sequences" / poses.stem / "times.txt"
    problem = "there is no file of their times"
    for path in filter(Path.is_file, (own, in_dataset, poses.with_name("times.txt"))):
        times = np.empty(0)
        with suppress(ValueError), open_text(path) as file:
            times = np.array([float(line) for line in file if line.strip()])
        if len(times) == count:
            notes.append(f"took the times from {path}")
            return times
        problem = f"{path} does not have a time for each"
    raise PrsError(
        f"these are {count:,} KITTI poses, which have no times, and {problem}; "
        f"save one number of seconds a line as {own}, or give --rate HZ."
    )

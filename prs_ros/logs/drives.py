"""A bag's odometry and velocity commands, at their own times: what a guard is fitted on."""

from __future__ import annotations

from array import array
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Progress, silent
from prs_ros.logs.bags.topics import Bag
from prs_ros.logs.formats import format_of
from prs_ros.logs.samples import check_twist_frame, seconds, yaw_of
from prs_ros.logs.tables.columns import listed
from prs_ros.safety.stopping.drive import LEVER, Drive, pace

ODOMETRY = ("nav_msgs/msg/Odometry",)
COMMANDS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
GAP, JUMP = 0.5, 0.3
"""The s of silence, and the m beyond what the twist explains, at which a run ends."""
SAME_CLOCK = 0.5
"""s. Stamps nearer than this to the times of arrival are on the recorder's clock."""


def read_drive(
    path: Path | str,
    odometry: str | None = None,
    commands: str | None = None,
    twist_frame: str = "body",
    progress: Progress = silent,
) -> Drive:
    """Read a bag. A topic needs naming only where there are several of its kind."""
    path = Path(path)
    if check_twist_frame(twist_frame) == "ignore":
        raise PrsError("a guard needs the odometry's twist; use the twist frame body or world.")
    try:
        if path.name == "metadata.yaml":
            path = path.parent
        if not (path.is_dir() or (path.stat() and path.is_file() and format_of(path).is_bag)):
            raise PrsError("a guard is fitted on a ROS bag; record the odometry and the commands.")
        with ExitStack() as stack, np.errstate(all="ignore"):
            bag = Bag(path, stack, progress)
            odometry = _topic(bag, ODOMETRY, odometry, "Odometry", "--topic")
            commands = _topic(bag, COMMANDS, commands, "Twist or TwistStamped", "--commands")
            rows, orders = _collect(bag, odometry, commands, twist_frame)
            return _drive(rows, orders, [f"took {odometry} and {commands}", *bag.notes])
    except OSError as error:
        raise PrsError(f"cannot read {error.filename or path}: {error.strerror}.") from error
    except PrsError as error:
        raise PrsError(f"{path}: {error}") from error


def _topic(bag: Bag, kinds: Collection[str], wanted: str | None, name: str, flag: str) -> str:
    found = [topic for topic, (kind, _) in bag.topics.items() if kind in kinds]
    if not found:
        raise PrsError(
            f"there is no {name} topic, only {listed(bag.topics) or 'an empty bag'}; record the "
            "odometry and the commands that reach the motors."
        )
    chosen = [topic for topic in found if wanted is None or topic.strip("/") == wanted.strip("/")]
    if len(chosen) != 1:
        problem = f"{wanted} is no {name} topic" if wanted else f"several topics are {name}"
        which = " the one that the motors obey," if kinds is COMMANDS else ""
        raise PrsError(f"{problem}; choose{which} with {flag} among {listed(found)}.")
    limits.ROWS.check(bag.topics[chosen[0]][1])
    return chosen[0]


def _collect(bag: Bag, odometry: str, commands: str, twist_frame: str) -> tuple[Array, Array]:
    """Rows of (arrival, stamp, frame, pose, twist), and of (arrival, command)."""
    rows, orders, frames = array("d"), array("d"), {"": 0}
    newest = shift = 0.0
    for topic, received, message in bag.messages({odometry, commands}):
        if received + shift < newest - 1:  # The recorder's clock was set back.
            shift = newest + 10 * GAP - received
        newest = received + shift
        try:
            if topic == commands:
                orders.extend((newest, *_twist(getattr(message, "twist", message))))
                continue
            point, turn = message.pose.pose.position, message.pose.pose.orientation
            frame = frames.setdefault(message.header.frame_id, len(frames))
            rows.extend((newest, seconds(message.header.stamp), frame, point.x, point.y))
            rows.extend((yaw_of((turn.x, turn.y, turn.z, turn.w)), *_twist(message.twist.twist)))
        except (AttributeError, TypeError) as error:
            raise PrsError(
                f"the type of {topic} lacks its standard fields; use another."
            ) from error
    table = np.array(rows).reshape(-1, 9)
    if twist_frame == "world":
        body = (table[:, 6] + 1j * table[:, 7]) * np.exp(-1j * table[:, 5])
        table[:, 6], table[:, 7] = body.real, body.imag
    return table, np.array(orders).reshape(-1, 4)


def _twist(twist: Any) -> tuple[float, float, float]:
    return twist.linear.x, twist.linear.y, twist.angular.z


def _drive(rows: Array, orders: Array, notes: list[str]) -> Drive:
    count = len(rows) + len(orders)
    rows, orders = (t[(abs(t) < 1e12).all(axis=1)] for t in (rows, orders))
    if min(len(rows), len(orders)) < 2:
        raise PrsError("the odometry or the commands have under two usable messages; record again.")
    rows, orders = (t[np.argsort(t[:, 0], kind="stable")] for t in (rows, orders))
    if np.mean(np.diff(rows[:, 1]) > 0) < 0.5:
        notes.append("the odometry's stamps do not advance; took the times of arrival")
        rows[:, 1] = rows[:, 0]
    steps = np.diff(rows[:, 1], prepend=rows[0, 1])
    times = rows[:, 1] + np.cumsum(np.where(steps < -1, 10 * GAP - steps, 0))
    rising = times > np.maximum.accumulate(np.append(-np.inf, times[:-1]))
    rows, times = rows[rising], times[rising]
    if dropped := count - len(rows) - len(orders):
        notes.append(f"left out {dropped:,} message(s) that repeat a stamp or are not finite")
    # A Twist has no stamp, so under simulated time its arrival is placed among the odometry's.
    sent = orders[:, 0]
    if np.quantile(abs(rows[:, 0] - times), 0.95) > SAME_CLOCK:
        sent = np.interp(sent, rows[:, 0], times)
    spans, moves = np.diff(times), np.diff(rows[:, 3:6], axis=0)
    moved = np.hypot(*moves[:, :2].T) + LEVER * abs(np.angle(np.exp(1j * moves[:, 2])))
    broken = (spans > GAP) | (moved > JUMP + 2 * spans * pace(rows[1:, 6:]))
    breaks = np.flatnonzero(broken | (np.diff(rows[:, 2]) != 0)) + 1
    if len(breaks):
        notes.append(f"split the drive at {len(breaks):,} gap(s) or jump(s) of the odometry")
    start = times[0]
    return Drive(
        times - start,
        rows[:, 3:6],
        rows[:, 6:],
        sent - start,
        orders[:, 1:],
        breaks.tolist(),
        notes,
    )

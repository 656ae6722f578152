"""A bag's odometry and velocity commands, at their own times: what a guard is fitted on."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Progress, silent
from prs_ros.logs.bags.topics import Bag
from prs_ros.logs.clocks import on_stamp_clock, stamp_lag
from prs_ros.logs.drive_scans import with_scans
from prs_ros.logs.drive_topics import command_topic, odometry_topic
from prs_ros.logs.formats import format_of
from prs_ros.logs.samples import check_twist_frame, seconds, yaw_of
from prs_ros.safety.sensing.odometry import MotionEstimator
from prs_ros.safety.stopping.drive import Drive

GAP = 0.5
"""s of silence that end a run: the motion in between can no longer be interpolated."""

Numbers = tuple[Callable[[Any], Sequence[float]], int]
"""What to take from a message, and how many numbers that is."""


def read_drive(
    path: Path | str,
    odometry: str | None = None,
    commands: str | None = None,
    twist_frame: str = "body",
    progress: Progress = silent,
) -> Drive:
    """Read a bag. A topic needs naming only where neither TF nor the names tell which is meant."""
    with opened(Path(path), twist_frame, progress) as bag:
        odometry, commands = odometry_topic(bag, odometry), command_topic(bag, commands)
        rows, orders = collect(bag, odometry, commands, (_state, 6), (_twist, 3))
        if twist_frame == "world":
            body = (rows[:, 6] + 1j * rows[:, 7]) * np.exp(-1j * rows[:, 5])
            rows[:, 6], rows[:, 7] = body.real, body.imag
        drive, rows = _drive(rows, orders, [])
        robot = next(bag.messages({odometry}))[2].child_frame_id.lstrip("/") or "base_link"
        drive = with_scans(drive, bag, robot, rows[:, 0], rows[:, 1])
        notes = [f"took {odometry} and {commands}", *dict.fromkeys(bag.notes), *drive.notes]
        return replace(drive, notes=notes)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the log's name into any error."""
    try:
        yield
    except OSError as error:
        raise PrsError(f"cannot read {error.filename or path}: {error.strerror}.") from error
    except PrsError as error:
        raise PrsError(f"{path}: {error}") from error


@contextmanager
def opened(path: Path, twist_frame: str, progress: Progress) -> Iterator[Bag]:
    """The bag that a guard is to be fitted on."""
    if check_twist_frame(twist_frame) == "ignore":
        raise PrsError("a guard needs the odometry's twist; use the twist frame body or world.")
    path = path.parent if path.name == "metadata.yaml" else path
    with naming(path), ExitStack() as stack, np.errstate(all="ignore"):
        if not (path.is_dir() or (path.stat() and path.is_file() and format_of(path).is_bag)):
            raise PrsError("a guard is fitted on a ROS bag; record the odometry and the commands.")
        yield Bag(path, stack, progress)


def collect(
    bag: Bag, odometry: str, commands: str, state: Numbers, command: Numbers
) -> tuple[Array, Array]:
    """Rows of (arrival, stamp, frame, state), and of (arrival, command)."""
    rows, orders, frames = array("d"), array("d"), {"": 0}
    newest = shift = 0.0
    for topic, received, message in bag.messages({odometry, commands}):
        if received + shift < newest - 1:  # The recorder's clock was set back.
            shift = newest + 10 * GAP - received
        newest = received + shift
        try:
            if topic == commands:
                orders.extend((newest, *command[0](getattr(message, "twist", message))))
                continue
            frame = frames.setdefault(message.header.frame_id, len(frames))
            rows.extend((newest, seconds(message.header.stamp), frame, *state[0](message)))
        except (AttributeError, TypeError) as error:
            raise PrsError(
                f"the type of {topic} lacks its standard fields; use another."
            ) from error
    return np.array(rows).reshape(-1, 3 + state[1]), np.array(orders).reshape(-1, 1 + command[1])


def _state(odometry: Any) -> tuple[float, ...]:
    point, turn = odometry.pose.pose.position, odometry.pose.pose.orientation
    return point.x, point.y, yaw_of((turn.x, turn.y, turn.z, turn.w)), *_twist(odometry.twist.twist)


def _twist(twist: Any) -> tuple[float, float, float]:
    return twist.linear.x, twist.linear.y, twist.angular.z


def in_order(
    rows: Array, orders: Array, notes: list[str], placed: int = 6
) -> tuple[Array, Array, Array]:
    """The usable rows, their rising times, and the commands. `placed` columns must be finite."""
    count = len(rows) + len(orders)
    rows, orders = (t[(abs(t[:, :placed]) < 1e12).all(axis=1)] for t in (rows, orders))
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
    return rows, times, orders


def _drive(rows: Array, orders: Array, notes: list[str]) -> tuple[Drive, Array]:
    """The drive as the odometry tells it, and the rows that it kept."""
    rows, times, orders = in_order(rows, orders, notes)
    estimator, states = MotionEstimator(), np.empty((len(rows), 7))
    for state, time, row in zip(states, times, rows, strict=True):
        state[:3], state[3:6], state[6] = estimator.push(time, row[3:6], row[6:])
    if estimator.glitches:
        notes.append(f"replaced {estimator.glitches:,} twist(s) that the poses contradict")
    broken = (np.diff(times) > GAP) | (states[1:, 6] > 0) | (np.diff(rows[:, 2]) != 0)
    if len(breaks := np.flatnonzero(broken) + 1):
        notes.append(f"split the drive at {len(breaks):,} gap(s) or jump(s) of the odometry")
    # A Twist has no stamp, so it is placed by its arrival.
    sent, start = on_stamp_clock(orders[:, 0], rows[:, 0], times), times[0]
    drive = Drive(
        times - start,
        states[:, :3],
        states[:, 3:6],
        sent - start,
        orders[:, 1:],
        breaks.tolist(),
        notes,
        stamp_lag(rows[:, 0], rows[:, 1]),
    )
    return drive, rows

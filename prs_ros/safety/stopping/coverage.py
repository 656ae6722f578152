"""What a drive shows of the robot, and so how fast the guard may let it go."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from prs_ros.core.errors import NotEnoughDataError, PrsError
from prs_ros.core.types import Array, Indices
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping.drive import LEVER, MOVING, STEP, STILL, Drive, pace
from prs_ros.safety.stopping.motion import Plant

FEWEST_SECONDS = 30.0
"""s of motion. Less leaves each fold of the calibration only a few stops' worth."""
SLOWEST_ODOMETRY = 0.25
"""s between messages. With more, a whole stop can fall between two."""
STRETCH = 1.15
"""How far past the drive's speeds the physics is trusted: a third more braking distance."""
HARD, SUDDEN = 0.15, 0.35
"""A hard stop cuts the speed command to this share, within this many seconds: three commands."""


def check_drive(drive: Drive) -> None:
    """Refuse a drive that no guard can be made from."""
    if (period := float(np.median(np.diff(drive.times)))) > SLOWEST_ODOMETRY:
        raise PrsError(f"the odometry comes at {1 / period:.2g} Hz; record it at 10 Hz or more.")
    moving = drive.seconds * float(np.mean(pace(drive.twists) > STILL))
    if moving < FEWEST_SECONDS:
        raise NotEnoughDataError(
            f"the odometry's twist shows {moving:.0f} s of motion, and a guard needs at least "
            f"{FEWEST_SECONDS:.0f}; record about ten minutes of driving and stopping, or give "
            "several bags."
        )
    if not drive.commands.any():
        raise PrsError("all commands are zero; give the topic that the motors obey.")


def check_twists(drive: Drive) -> None:
    """Refuse twists that are not those of the poses."""
    if drive.wheels is not None:
        drive = replace(drive, poses=drive.wheels[:, :3], twists=drive.wheels[:, 3:])
    rows = drive.every(0.5)
    rows = rows[drive.times[rows] + 0.5 <= drive.ends[rows]]
    spans = drive.at(drive.times[rows, None] + np.linspace(0, 0.5, 6))
    velocities = (spans[..., 3] + 1j * spans[..., 4]) * np.exp(1j * spans[..., 2])
    moves = spans[:, -1, :3] - spans[:, 0, :3]
    for name, seen, told in (
        ("velocity", moves[:, 0] + 1j * moves[:, 1], 0.5 * velocities.mean(axis=1)),
        ("turn rate", moves[:, 2], 0.5 * spans[..., 5].mean(axis=1)),
    ):
        if np.abs(seen - told).sum() > 0.4 * np.abs(seen).sum() + 0.03 * len(rows):
            raise PrsError(
                f"the odometry's {name} disagrees with its poses; give twists in the body frame, "
                "in m/s and rad/s (for a bag with world-frame twists, --twist-frame world)."
            )


def obeys_sideways(drive: Drive) -> bool:
    """Whether sideways commands were given, and the robot followed them."""
    times = drive.times[drive.every(STEP)]
    asked, seen = drive.commands_at(times - SUDDEN)[:, 1], drive.at(times)[:, 4]
    return bool(np.count_nonzero(asked) > 20 and asked @ seen > 0.2 * (asked @ asked))


def hard_stops(drive: Drive) -> Array:
    """The speeds (m/s) of the hard stops, in rising order."""
    return np.sort(np.linalg.norm(drive.steady[hard_stop_rows(drive), :2], axis=1))


def hard_stop_rows(drive: Drive) -> Indices:
    """The rows at which the robot was told to stop at once, and then did."""
    wanted = np.linalg.norm(drive.commands[:, :2], axis=1)
    before = wanted[
        (np.searchsorted(drive.command_times, drive.command_times - SUDDEN) - 1).clip(0)
    ]
    cut = (wanted <= HARD * before) & (before > 0)
    speeds, found = np.linalg.norm(drive.steady[:, :2], axis=1), []
    for index in np.flatnonzero(cut & ~np.append(False, cut[:-1])):
        again = np.append(wanted[index:] > HARD * before[index], True).argmax() + index
        end = drive.command_times[again] + SUDDEN if again < len(wanted) else np.inf
        during = speeds[slice(*np.searchsorted(drive.times, [drive.command_times[index], end]))]
        # A cut that falls outside the runs is not followed by the rows that come next.
        row = min(np.searchsorted(drive.times, drive.command_times[index]), len(speeds) - 1)
        during = during[: np.searchsorted(drive.times, drive.ends[row]) - row + 1]
        if len(during) and not drive.fresh[row] and during.min() < max(2 * HARD * during[0], STILL):
            found.append(row)
    return np.array(found, dtype=int)


def known_speeds(drive: Drive, plant: Plant) -> Array:
    """The fastest that the guard allows: forward, backward, sideways (m/s) and turning (m/s, by
    `LEVER`). One stop could be a fluke, so the second fastest counts.
    """
    stops = hard_stops(drive)
    stopped = stops[-2] if len(stops) > 1 else 0.0
    vx, vy, turn = drive.steady.T
    seen = np.quantile([vx, -vx, abs(vy), LEVER * abs(turn)], 0.999, axis=1)
    if holonomic := plant.constants[c.BASE] == c.HOLONOMIC:
        seen[:3] = np.where(seen[:3] > 0.5 * seen[:3].max(), seen[:3].max(), seen[:3])
    seen[:3] = np.minimum(seen[:3], stopped)
    return np.asarray(np.maximum(STRETCH * seen, MOVING) * (1, 1, holonomic, 1))

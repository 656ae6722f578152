"""Finds the brakings in ordinary driving, and judges each by the model that was in force."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.drive import LEVER, STILL, Drive
from prs_ros.safety.stopping.identification import commands_of, states_of
from prs_ros.safety.stopping.model import GuardModel

FORWARD, BACKWARD, SIDEWAYS, TURNING = range(4)
"""The directions, as in `GuardModel.speeds`."""
LEFT = 0.3
"""The share of the speed at which a braking counts as done: nine tenths of the way are over."""
SLOWEST = 2 * STILL
"""m/s. A braking from less shows nothing but noise."""
CRUISING = 0.95
"""A braking starts where the speed falls under this share of its peak."""


class Braking(NamedTuple):
    """Rows of a drive, and the speed (m/s, a turn's by `LEVER`) at the first."""

    direction: int
    first: int
    last: int
    speed: float


def find_brakings(drive: Drive, since: float, longest: float) -> list[Braking]:
    """Those that were commanded, took at most `longest` seconds, and ended after `since`.

    A gentler one counts from the speed that it had so long before its end.
    """
    times, found = drive.times, []
    earliest = np.maximum(
        np.searchsorted(times, times - longest),
        np.maximum.accumulate(np.arange(len(times)) * drive.fresh),
    )
    newest = np.searchsorted(drive.command_times, times, side="right") - 1
    asked, ends = _by_direction(drive.commands[newest]), np.searchsorted(times, since, "right")
    for direction, speeds in enumerate(_by_direction(drive.twists)):
        new = speeds[max(ends - 1, 0) :]
        if new.max() < LEFT * SLOWEST or new.min() > LEFT * speeds.max():
            continue
        # The earlier brakings are found again, so that none counts twice.
        peak, trough = 0, 0.0
        values = speeds.tolist()
        for row, start in enumerate(earliest.tolist()):
            if peak < start:
                peak = start + int(speeds[start : row + 1].argmax())
            if trough > STILL:  # The rest of a braking is no new one.
                peak, trough = row, min(trough, values[row]) * (values[row] < trough + STILL)
            elif values[row] >= values[peak]:
                peak = row
            elif values[peak] > SLOWEST and values[row] <= LEFT * values[peak]:
                first = peak + int(np.flatnonzero(speeds[peak:row] >= CRUISING * values[peak])[-1])
                if row >= ends and asked[direction, first : row + 1].min() <= values[peak] / 2:
                    found.append(Braking(direction, first, row, values[first]))
                peak, trough = row, values[row]
    return sorted(found, key=lambda braking: braking.last)


def overshot(braking: Braking, drive: Drive, model: GuardModel, fixed_frame: bool) -> bool:
    """Whether the robot went further than the envelope of the commands that it was given."""
    plant, limit = model.plant(fixed_frame), model.limit(model.usual_alpha)
    start, pose = drive.times[braking.first], drive.poses[braking.first]
    span = drive.times[braking.last] - start
    steps, state = math.ceil(span / model.dt), states_of(drive, plant)[braking.first]
    paths, effects = spread.look_ahead(
        state, start, span / steps, steps, commands_of(drive), plant, 1.0
    )
    move = drive.poses[braking.last] - pose
    along = move * ((0, 0, 1) if braking.direction == TURNING else (1, 1, 0))
    along /= max(float(np.linalg.norm(along)), 1e-9)
    margins = limit * np.sqrt(spread.covariances(effects, model.sizes) @ along @ along)
    return bool(move @ along > ((paths[..., :3] - pose) @ along + margins).max())


def _by_direction(twists: Array) -> Array:
    vx, vy, turn = twists.T
    return np.array([vx, -vx, abs(vy), LEVER * abs(turn)])

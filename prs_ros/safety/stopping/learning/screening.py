"""Finds motion that the commands did not cause: a robot carried, pushed, stuck or halted.

No model is asked, since a wrong one would throw away just the motion that could correct it. Weak
brakes are never taken for a push: a robot that only fails to slow down does not speed up.
"""

from __future__ import annotations

import numpy as np

from prs_ros.core.types import Array, Mask
from prs_ros.safety.stopping.drive import STILL, Drive, pace

RESPONSE = 1.0
"""s within which any robot has begun to obey."""
FASTER, SLOWER = 2.0, 0.25
"""No robot that obeys moves at more, or settles at less, than these shares of its commands."""
BEFORE, AFTER = 2.5, 1.0
"""s that are spoiled around such a moment. It shows late: a halt first looks like a braking."""


def disturbed(drive: Drive) -> Array:
    """The times at which the robot sped up unasked, or stayed far slower than it was asked."""
    times = drive.times
    # For each row, the span of the commands that were in force in the last `RESPONSE`.
    spans = np.searchsorted(drive.command_times, times[:, None] - (RESPONSE, 0), side="right")
    edges, commands = np.add(spans, (0, 1)).ravel(), np.pad(drive.commands, ((1, 1), (0, 0)))
    low, high = (each.reduceat(commands, edges)[::2] for each in (np.minimum, np.maximum))
    most, least = pace(np.maximum(-low, high)), pace(np.clip(0, low, high))
    speed = pace(drive.twists)
    gained = speed - np.interp(times - RESPONSE, times, speed)
    pushed = (speed > FASTER * most + 2 * STILL) & (gained > STILL)
    held = (least > 2 * STILL) & (speed < SLOWER * least) & (gained < STILL)
    # A push goes on for as long as the robot moves unasked. If its start is not in the drive,
    # nothing says that it is a braking.
    unasked = speed > FASTER * most + STILL
    spell = np.cumsum(~unasked)
    return np.asarray(times[held | (unasked & np.isin(spell, [0, *spell[pushed]]))])


def unspoiled(times: Array, disturbances: Array) -> Mask:
    """Whether each time is clear of all of the sorted `disturbances`."""
    following = np.append(disturbances, np.inf)[np.searchsorted(disturbances, times - AFTER)]
    return np.asarray(following > times + BEFORE)

"""What the monitor's sets assume of the commands to come. The node and the study both use it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.types import Array
from prs_ros.safety.monitor.sweep import ROUNDING


def assumed_commands(
    applied: ArrayLike, requested: ArrayLike, steps: int, dt: float, hold: float
) -> Array:
    """The commands (steps, axes) of a robot that obeys the request for `hold` s and then brakes.

    The `applied` command lasts one more step, since a log shows a new command only in the row
    after it. A part of a step counts as a whole one, and a `hold` of 0 never ends.
    """
    held = math.ceil(hold / dt - ROUNDING) if hold else steps
    commands = np.zeros((steps, np.size(applied)))
    commands[0], commands[1 : 1 + max(held, 1)] = applied, requested
    return commands

"""What odometry does not show, felt from how the robot obeys: its force, a push, its payload.

The fit runs this over the log just as the guard runs it live, so errors in it are calibrated too.
"""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Mask
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping.motion import Commands, Plant, advance, at_rest

_MISFIT = 1.5
"""The error of a predicted change of speed over one tick, as a share of that change."""
_LOAD_MEMORY = 20.0
"""s of motion, after which what was felt of the payload is mostly forgotten."""
_TURN_MEMORY, _SLOW_TURN = 3.0, 0.3
"""s, and the rad/s below which a turn tells little."""
_SURPRISE = 0.1
"""m/s. A larger error of one measurement is a glitch, or a bump."""


@jit
def start(s: Array, pose: Array, twist: Array, plant: Plant) -> None:
    """Set the state `s` from one measurement alone."""
    s[:] = 0
    for i in range(3):
        s[i], s[3 + i] = pose[i], twist[i]
    s[m.MASS_VARIANCE] = plant.constants[c.LOAD_SPREAD] ** 2
    if plant.constants[c.BASE] >= c.CAR:
        s[m.CURVATURE] = twist[2] * twist[0] / (twist[0] ** 2 + 0.01)


@jit
def update(
    s: Array, then: float, now: float, pose: Array, twist: Array, commands: Commands, plant: Plant
) -> None:
    """Move the state `s` on to `now`, and correct it by the measurement."""
    p, span = plant.constants, max(now - then, 1e-6)
    # On the worst floor that it may be, so that a slip is never taken for a payload.
    slid = s[m.SLID]
    advance(s, then, now, commands, plant, m.fitted(m.WORST, 1.0))
    sliding = s[m.SLID] > slid
    ex, ey = twist[0] - s[m.VX], twist[1] - s[m.VY]
    trust = 1.0 if sliding else 1 - math.exp(-span / p[c.SPEED_MEMORY])
    if not sliding:
        scale = _SURPRISE / max(math.sqrt(ex * ex + ey * ey), _SURPRISE)
        s[m.PUSH_X] += p[c.PUSH_GAIN] * trust * scale * ex
        s[m.PUSH_Y] += p[c.PUSH_GAIN] * trust * scale * ey
        sx, sy, variance = s[m.SENSITIVITY_X], s[m.SENSITIVITY_Y], s[m.MASS_VARIANCE]
        signal = sx * sx + sy * sy
        noise = p[c.LOAD_NOISE] ** 2 + _MISFIT**2 * signal * m.TICK / span
        weight = variance / (noise + variance * signal)
        felt = s[m.LOG_INVERSE_MASS] + weight * scale * (sx * ex + sy * ey)
        s[m.LOG_INVERSE_MASS] = min(max(felt, -2.0), 2.0)
        s[m.MASS_VARIANCE] = weight * noise
    asked = s[m.ASKED_TURN]
    felt = p[c.TURN_FEEL] * trust * (twist[2] - s[m.TURN]) * asked / (asked**2 + _SLOW_TURN**2)
    s[m.AGILITY] = min(max(s[m.AGILITY] * math.exp(-span / _TURN_MEMORY) + felt, -0.95), 1.0)
    s[m.SENSITIVITY_X] *= 1 - trust
    s[m.SENSITIVITY_Y] *= 1 - trust
    for i in range(3):
        s[i] = pose[i]
        s[3 + i] += trust * (twist[i] - s[3 + i])
    # A robot at rest may be loaded or unloaded.
    kept = 0.0 if at_rest(s) else math.exp(-span / _LOAD_MEMORY)
    s[m.LOG_INVERSE_MASS] *= math.sqrt(kept)
    s[m.MASS_VARIANCE] += (1 - kept) * (p[c.LOAD_SPREAD] ** 2 - s[m.MASS_VARIANCE])


@jit
def follow(
    times: Array, poses: Array, twists: Array, fresh: Mask, commands: Commands, plant: Plant
) -> Array:
    """The state after each row of a log."""
    states, s = np.empty((len(times), m.STATE_SIZE)), np.empty(m.STATE_SIZE)
    for row in range(len(times)):
        if fresh[row]:
            start(s, poses[row], twists[row], plant)
        else:
            update(s, times[row - 1], times[row], poses[row], twists[row], commands, plant)
        for i in range(m.STATE_SIZE):
            states[row, i] = s[i]
    return states

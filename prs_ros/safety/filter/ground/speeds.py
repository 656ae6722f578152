"""Limits on a command that hold in an empty world too. Each keeps the requested arc."""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.filter.invariant import CRAWL
from prs_ros.safety.stopping.drive import LEVER
from prs_ros.safety.stopping.model import GuardModel

RISE = 0.6
"""s in which a command that was held back may rise from zero to the top speed, without a jolt."""


def vouched(model: GuardModel, request: Array) -> Array:
    """The request, held to the speeds that the drive vouches for. An axis with none is dropped."""
    forward, backward, sideways, turning = model.speeds.tolist()
    tops = forward if request[0] >= 0 else backward, sideways, turning / LEVER
    asked = zip(request.tolist(), model.gains.tolist(), tops, strict=True)
    x, y, turn = (each * gain / top if top > 0 else 0.0 for each, gain, top in asked)
    share = 1 / max(math.hypot(x, y), abs(turn), 1.0)
    return np.asarray(request * [share * (top > 0) for top in tops])


def slowest(model: GuardModel) -> float:
    """The least speed (m/s) to which a request is cut: one step of a rise, or a crawl.

    Less would only inch up to an obstacle, and use up the room to turn away.
    """
    return min(float(model.speeds[0]) * model.dt / RISE, CRAWL)


def risen(model: GuardModel, command: Array, sent: Array, twist: Array, seconds: float) -> Array:
    """As much of the command as a rise of `seconds` reaches, from the last one or the twist."""
    gains = model.gains[:2]
    if not (speed := math.hypot(*(wanted := command[:2] * gains))):
        return command
    reached = max(float(sent[:2] * gains @ wanted), float(twist[:2] @ wanted), 0.0) / speed
    # It starts at a crawl, since a base with a deadband would ignore less.
    most = max(reached + model.speeds[0] * seconds / RISE, CRAWL)
    return np.asarray(command * min(most / speed, 1.0))

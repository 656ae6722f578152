"""The caps on an aircraft's request, and on the commands that the filter turns it into."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from prs_ros.core.types import Array
from prs_ros.runtime.inputs import RETRYING
from prs_ros.runtime.limits import strictest
from prs_ros.runtime.settings import GuardSettings


def cap(
    command: Array,
    settings: GuardSettings,
    blind_speed: Callable[[Array], float],
    landing: bool,
    retry_speed: float,
) -> tuple[float, str]:
    """The share of the velocity in (vx, vy, vz, yaw rate) that may pass, and why."""
    limits = [(settings.max_speed or math.inf, math.hypot(*command[:3]), "the speed limit")]
    if landing:  # The filter sets the speed of the descent, which needs no sensor.
        command = np.maximum(command, (-np.inf, -np.inf, 0, -np.inf))
    limits.append((retry_speed, math.hypot(*command[:3]), RETRYING))
    return strictest(limits, settings, lambda: blind_speed(command))


def capped(request: Array, settings: GuardSettings, share: float, why: str) -> tuple[Array, str]:
    """The request at that share of its velocity. A turn moves no ball, and has its own limit."""
    most = settings.max_turn_rate or math.inf
    turn = min(max(request[3], -most), most)
    return np.append(share * request[:3], turn), why or "the turn limit" * bool(turn != request[3])

"""The caps on a request that come before the guard's own decision."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from prs_ros.core.types import Array
from prs_ros.runtime.inputs import RETRYING
from prs_ros.runtime.settings import GuardSettings
from prs_ros.safety.sensing.body import Body
from prs_ros.safety.sensing.coverage import Coverage


def cap(
    request: Array,
    settings: GuardSettings,
    body: Body,
    coverage: Coverage | None,
    docking: bool,
    retry_speed: float = math.inf,
) -> tuple[float, str]:
    """The share of a twist that may pass, and why. One share for all axes keeps the arc."""
    speed, turn = math.hypot(*request[:2]), abs(request[2])
    limits = [
        (settings.max_speed or math.inf, speed, "the speed limit"),
        (settings.max_turn_rate or math.inf, turn, "the turn limit"),
        (retry_speed, max(speed, turn * body.reach), RETRYING),
    ]
    if docking:
        limits.append((settings.crawl_speed, max(speed, turn * body.reach), "docking at a crawl"))
    return strictest(limits, settings, partial(coverage.blind_speed, request) if coverage else None)


def strictest(
    limits: list[tuple[float, float, str]],
    settings: GuardSettings,
    blind_speed: Callable[[], float] | None,
) -> tuple[float, str]:
    """The least share that `uncovered` and the limits leave. Each is a most, an asked and a why."""
    if blind_speed and settings.uncovered != "pass":
        allowed = settings.crawl_speed if settings.uncovered == "crawl" else 0.0
        limits = [*limits, (allowed, blind_speed(), "no sensor covers this direction")]
    shares = [(float(most / asked), why) for most, asked, why in limits if asked > most]
    return min(shares, key=lambda each: each[0], default=(1.0, ""))

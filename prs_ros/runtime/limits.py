"""The caps on a request that come before the guard's own decision."""

from __future__ import annotations

import math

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
    if coverage and settings.uncovered != "pass":
        allowed = settings.crawl_speed if settings.uncovered == "crawl" else 0.0
        limits.append((allowed, coverage.blind_speed(request), "no sensor covers this direction"))
    shares = [(float(most / asked), why) for most, asked, why in limits if asked > most]
    return min(shares, key=lambda each: each[0], default=(1.0, ""))

"""The admitted command nearest to a request, with each axis between zero and the request.

Slowing keeps the curvature, so the robot stays on the planner's arc. Only when that arc is shut
are whole axes dropped, as to turn on the spot or to slide along a wall.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.filter.invariant import CRAWL
from prs_ros.safety.stopping.drive import STILL

_SOME_AXES = np.array(list(itertools.product((1.0, 0.0), repeat=3))[1:-1])


def nearest_admitted(
    request: Array,
    admits: Callable[[Array], bool],
    speed: Callable[[Array], float],
    slowest: float,
) -> Array:
    """Zero if nothing is admitted. No cut command has a `speed` under `slowest` (m/s)."""
    if (share := _fastest_share(request, admits, speed(request), slowest)) > 0:
        return share * request
    parts = {(axes * request + 0.0).tobytes(): axes * request for axes in _SOME_AXES}
    best: Array = np.zeros(3)
    for part in sorted(parts.values(), key=speed, reverse=True):
        if (part != request).any() and speed(request - part) < speed(request - best):
            found = part * _fastest_share(part, admits, speed(part), slowest)
            best = min(best, found, key=lambda command: speed(request - command))
    return best


def _fastest_share(
    request: Array, admits: Callable[[Array], bool], speed: float, slowest: float
) -> float:
    if speed < slowest:
        return 0.0
    if admits(request):
        return 1.0
    # A crawl may pass where a slower command does not, so the search starts on both sides of it.
    low, high = CRAWL / speed, 1.0
    if low >= 1 or not admits(low * request):
        low, high = slowest / speed, min(low, 1.0)
        if low >= high or not admits(low * request):
            return 0.0
    while (high - low) * speed > STILL:  # The robot cannot tell closer speeds apart.
        middle = (low + high) / 2
        low, high = (middle, high) if admits(middle * request) else (low, middle)
    return low

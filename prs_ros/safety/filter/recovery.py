"""The latch that lets a robot crawl out of its margin, and never further in.

One period of a crawl loses less than a sensor's noise, so comparing each step with the last would
let a run of them add up to a contact. The latch compares with the best clearance so far instead.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from prs_ros.core.types import Array

WINDOW = 1.0
"""s for which a clearance must hold to count: several scans even of a 5 Hz lidar."""
SLACK = 0.001
"""m by which two predictions of one path differ, from the noise in the twist."""


class Latch:
    """`floor` is the best gap (m) that the robot has held, up to its margin at rest."""

    def __init__(self) -> None:
        self.floor = math.inf
        self._recent: deque[tuple[float, float]] = deque()
        self._began, self._crawled = math.inf, -math.inf
        self._beyond_noise = self._promised = math.inf
        self._direction: Array = np.empty(0)
        self._held_at: Sequence[float] = ()

    def update(self, time: float, gap: float, margin: float, place: Sequence[float]) -> None:
        """Take the bare body's present gap, at each decision. `margin` is the robot's at rest.

        Between two of its `place`s, no point of the body has moved further than they lie apart.
        """
        recent = self._recent
        self._began, self.floor = min(self._began, time), min(self.floor, margin)
        while recent and not time - WINDOW < recent[0][0] <= time:
            recent.popleft()
        recent.append((time, min(gap, margin)))
        gaps = [each for _, each in recent]
        low, high = min(gaps), max(gaps)
        if low >= self.floor and time - self._crawled > WINDOW:
            self._crawled = -math.inf  # Its crawling has cost nothing.
        # What came nearer by itself, such as a door, must not hold the robot for good.
        crawled = self._crawled > -math.inf
        own_loss = math.dist(place, self._held_at) + SLACK if crawled else 0.0
        if high + own_loss < self.floor:
            self.floor, self._crawled = low, -math.inf
        if time - self._began < WINDOW or low >= self.floor:
            self.floor, self._held_at = low, place
        self._beyond_noise = high + (high - low) + SLACK

    def crawled(self, time: float, command: Array, braking: float) -> None:
        """The robot was let crawl. From now on, what it loses it must win back."""
        if not self._goes_on(command):
            self._direction = command / np.linalg.norm(command)
            self._promised = min(braking, *(gap for _, gap in self._recent))
        self._crawled = time

    def keeps(self, command: Array, gaps: Array, braking: float) -> bool:
        """Whether a crawl with these gaps stays at the floor, or from below it clearly gains.

        `braking` is the least gap of a stop that starts now, which no command need better.
        """
        # A crawl is held to what it promised at its start: wheels may stall in a slow turn.
        unavoidable = max(braking, self._promised) if self._goes_on(command) else braking
        on_the_way = _nearly(min(self.floor, unavoidable))
        at_the_end = min(_nearly(self.floor), self._beyond_noise)
        return bool(gaps.min() >= on_the_way > -math.inf and gaps[-1] >= at_the_end)

    def _goes_on(self, command: Array) -> bool:
        """Whether the command is within 45° of the crawl that is under way."""
        if self._crawled == -math.inf:
            return False
        return bool(command @ self._direction > np.linalg.norm(command) * math.sqrt(0.5))


def _nearly(gap: float) -> float:
    """Less the slack, which never turns a gap into a contact."""
    return gap - min(SLACK, abs(gap) / 2)

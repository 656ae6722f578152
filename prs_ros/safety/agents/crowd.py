"""All tracked agents, and the sets of those who can reach the robot."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit
from prs_ros.core.types import Array
from prs_ros.safety.agents.foresight import TOP_SPEED, Foresight, Prospect
from prs_ros.safety.agents.tracks import LONGEST_GAP, Track
from prs_ros.safety.regions import MAX_COORDINATE

AGENTS = Limit("the number of agents", 0, 10_000)
REMEMBERED = 0.8
"""s for which a track that vanished still counts."""
SILENCE = 1.0
"""s, or for a slow tracker one and a half of its periods."""


class Crowd:
    """Without a `foresight`, each agent may go any way at `TOP_SPEED`."""

    def __init__(self, foresight: Foresight | None) -> None:
        self._foresight = foresight
        self._tracks: dict[str, Track] = {}
        self._prospects: dict[str, Prospect] = {}
        self._time, self._broken = math.nan, False
        self._periods: deque[float] = deque([0.0], maxlen=5)
        if foresight:
            foresight.reset()

    def __len__(self) -> int:
        return len(self._tracks)

    @property
    def miss_rate(self) -> float:
        return self._foresight.miss_rate if self._foresight else math.nan

    def observe(self, time: float, positions: Mapping[str, ArrayLike]) -> None:
        """Take all agents that are tracked now."""
        try:
            AGENTS.check(len(positions))
            places = np.array([*positions.values()], dtype=float).reshape(len(positions), 2)
        except (AttributeError, TypeError, ValueError) as error:
            self._broken = True
            raise PrsError(f"the agents are not usable ({error}); give {{id: (x, y)}}.") from error
        self._broken = not (math.isfinite(time) and (abs(places) <= MAX_COORDINATE).all())
        if self._broken or self._time - SILENCE < time <= self._time:
            return
        if time < self._time:  # The clock was set back.
            self._tracks.clear()
            if self._foresight:
                self._foresight.reset()
        elif time - self._time <= LONGEST_GAP:
            self._periods.append(time - self._time)
        self._time, memory = time, self._foresight.memory if self._foresight else 0.0
        for name, (x, y) in zip(positions, places.tolist(), strict=True):
            if name not in self._tracks:
                self._tracks[name] = Track(memory)
            self._tracks[name].add(time, x, y)
        kept = max(REMEMBERED, 1.5 * max(self._periods))
        self._tracks = {name: t for name, t in self._tracks.items() if time - t.time <= kept}
        self._prospects = {
            n: o for n, o in self._prospects.items() if n not in positions and n in self._tracks
        }
        if self._foresight:
            self._foresight.check(time)

    def fault(self, now: float) -> str:
        """Why the agents are not known at `now`. A tracker that never spoke is not missed."""
        if self._broken:
            return "an agent's position is not finite"
        if abs(now - self._time) > (allowed := max(SILENCE, 1.5 * max(self._periods))):
            return f"stale agents: the tracker was silent for over {allowed:g} s"
        return ""

    def near(self, place: Array, reach: float, times: Array) -> dict[str, Array]:
        """The sets' corners (times, sides, 2), for all who can come within `reach` of `place`."""
        foresight, here, end = self._foresight, tuple(place.tolist()), float(times[-1])
        speed = foresight.speed if foresight else TOP_SPEED
        near = {
            name: track
            for name, track in self._tracks.items()
            if math.dist(track.place, here) <= reach + max(speed, track.speed) * (end - track.time)
        }
        new = {name: track for name, track in near.items() if name not in self._prospects}
        if foresight:
            made = foresight.prospects(list(new.values()))
        else:
            made = [Prospect.any_way(track, speed) for track in new.values()]
        self._prospects.update(zip(new, made, strict=True))
        return {name: self._prospects[name].corners(times) for name in near}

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
from prs_ros.safety.agents.predictor import TOP_SPEED, AgentForecast, AgentPredictor
from prs_ros.safety.agents.tracks import LONGEST_GAP, Track
from prs_ros.safety.regions import MAX_COORDINATE

AGENTS = Limit("the number of agents", 0, 10_000)
SILENCE = 1.0
"""s for which a track that vanished still counts, as behind a pillar, and a tracker may be silent.
A slow tracker gets one and a half of its periods."""


class Crowd:
    """Without a `predictor`, each agent may go any way at `TOP_SPEED`."""

    def __init__(self, predictor: AgentPredictor | None) -> None:
        self._predictor = predictor
        self._tracks: dict[str, Track] = {}
        self._forecasts: dict[str, AgentForecast] = {}
        self._time, self._broken, self._lost = math.nan, False, False
        self._periods: deque[float] = deque([0.0], maxlen=5)
        if predictor:
            predictor.reset()

    def __len__(self) -> int:
        return len(self._tracks)

    @property
    def miss_rate(self) -> float:
        return self._predictor.miss_rate if self._predictor else math.nan

    @property
    def names(self) -> list[str]:
        return list(self._tracks)

    @property
    def places(self) -> Array:
        """Where each of `names` was last seen (agents, 2)."""
        return np.array([track.place for track in self._tracks.values()]).reshape(-1, 2)

    @property
    def _patience(self) -> float:
        return max(SILENCE, 1.5 * max(self._periods))

    def restart(self) -> None:
        """The places are void. If anyone was tracked, the robot must wait to hear of them again."""
        self._lost |= bool(self._tracks)
        self._tracks, self._forecasts, self._time = {}, {}, math.nan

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
            if self._predictor:
                self._predictor.reset()
        elif time - self._time <= LONGEST_GAP:
            self._periods.append(time - self._time)
        self._lost = False
        self._time, memory = time, self._predictor.memory if self._predictor else 0.0
        for name, (x, y) in zip(positions, places.tolist(), strict=True):
            if name not in self._tracks:
                self._tracks[name] = Track(memory)
            self._tracks[name].add(time, x, y)
        kept = self._patience
        self._tracks = {name: t for name, t in self._tracks.items() if time - t.time <= kept}
        self._forecasts = {
            n: o for n, o in self._forecasts.items() if n not in positions and n in self._tracks
        }
        if self._predictor:
            self._predictor.check(time)

    def fault(self) -> str:
        """Why the agents are not known, or nothing."""
        if self._broken:
            return "an agent's position is not finite"
        return "waiting for the agents' places after the odometry restarted" * self._lost

    def silence(self, now: float) -> str:
        """Why the agents' places are too old at `now`. A tracker that never spoke is not missed."""
        if abs(now - self._time) > (allowed := self._patience):
            return f"stale agents: the tracker was silent for over {allowed:g} s"
        return ""

    def near(self, place: Array, reach: float, times: Array) -> dict[str, Array]:
        """The sets' corners (times, sides, 2), for all who can come within `reach` of `place`."""
        predictor, here, end = self._predictor, tuple(place.tolist()), float(times[-1])
        speed = predictor.speed if predictor else TOP_SPEED
        near = {
            name: track
            for name, track in self._tracks.items()
            if math.dist(track.place, here) <= reach + max(speed, track.speed) * (end - track.time)
        }
        new = {name: track for name, track in near.items() if name not in self._forecasts}
        if predictor:
            made = predictor.forecasts(list(new.values()))
        else:
            made = [AgentForecast.any_way(track, speed) for track in new.values()]
        self._forecasts.update(zip(new, made, strict=True))
        return {name: self._forecasts[name].corners(times) for name in near}

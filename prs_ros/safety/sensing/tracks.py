"""Names for detections that come without any, by matching them with the recent ones."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from prs_ros.safety.sensing.poses import Places

_NOISE = 0.4  # m that a detection may be off
_SWERVE = 2.5  # m/s by which an agent may differ from its track
_LOST = 0.6  # s for which a track waits for its next detection
_SMOOTHING = 0.3  # s over which a velocity is averaged


@dataclass(frozen=True)
class _Track:
    time: float
    place: complex
    velocity: complex = 0j


class Tracks:
    """Gives each detection the name of the track that it continues, or a new one."""

    def __init__(self) -> None:
        self._tracks: dict[str, _Track] = {}
        self._names = map(str, itertools.count(1))

    def name(self, time: float, places: Places) -> list[str]:
        """The names of all that are detected at `time`. The sum of squared distances is least."""
        tracks = {name: t for name, t in self._tracks.items() if 0 <= time - t.time <= _LOST}
        old = list(tracks.items())
        waits = np.array([time - track.time for _, track in old])
        expected = np.array([t.place + t.velocity * (time - t.time) for _, t in old], dtype=complex)
        distances, gates = np.abs(places[:, None] - expected), _NOISE + _SWERVE * waits
        # A pair beyond its gate is no pair, so how far beyond must not sway the others.
        costs = np.where(distances <= gates, distances, _NOISE + _SWERVE * _LOST) ** 2
        matches = dict(zip(*scipy.optimize.linear_sum_assignment(costs), strict=True))
        names = []
        for index, place in enumerate(places.tolist()):
            match = matches.get(index)
            if match is None or distances[index, match] > gates[match]:
                name, velocity = next(self._names), 0j
            else:
                name, track = old[match]
                velocity = track.velocity + (place - expected[match]) / (waits[match] + _SMOOTHING)
            tracks[name] = _Track(time, place, velocity)
            names.append(name)
        self._tracks = tracks
        return names

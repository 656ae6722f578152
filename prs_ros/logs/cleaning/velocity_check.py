"""Notice velocities that disagree with the positions: a twist in the wrong frame, most often."""

from __future__ import annotations

import math

STRETCH_SECONDS = 1.0  # long enough for position noise and latency to average out
MOVING_METRES = 0.05
LEAST_STRETCHES = 3
TOLERANCE = 0.35  # what a frame turned by 20 degrees gives


class VelocityCheck:
    """Compares the integrated velocity with the move in the plane, stretch by stretch."""

    def __init__(self) -> None:
        self._start: tuple[float, complex] | None = None
        self._last = 0.0, 0j
        self._integral = 0j
        self._error = self._motion = 0.0
        self._stretches = 0

    def push(self, time: float, position: complex, velocity: complex, first: bool) -> None:
        """Take the next clean sample, as x + iy. `first` says that it starts a run."""
        if self._start is not None and not first:
            self._integral += (time - self._last[0]) * (velocity + self._last[1]) / 2
            if time - self._start[0] >= STRETCH_SECONDS:
                self._score(position - self._start[1])
                first = True
        if first or self._start is None:
            self._start, self._integral = (time, position), 0j
        self._last = time, velocity

    def _score(self, move: complex) -> None:
        motion, error = max(abs(move), abs(self._integral)), abs(move - self._integral)
        if motion > MOVING_METRES and math.isfinite(error):
            self._error += error
            self._motion += motion
            self._stretches += 1

    @property
    def warning(self) -> str | None:
        """What is wrong, once the robot has moved enough to tell."""
        if self._stretches < LEAST_STRETCHES or self._error <= TOLERANCE * self._motion:
            return None
        return (
            f"the velocities disagree with the positions by {self._error / self._motion:.0%}; "
            "check the units, and set the twist frame (body, world or ignore)"
        )

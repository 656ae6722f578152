"""Samples at any rate in, rows at a fixed step out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from prs_ros.core.errors import PrsError
from prs_ros.logs.cleaning.breaks import DROPS, Cleaner, Verdict, describe
from prs_ros.logs.cleaning.velocity_check import VelocityCheck
from prs_ros.logs.samples import STATE_NAMES, VELOCITY_NAMES, Sample

ON_GRID = 1e-3  # share of a step within which a sample is taken as it is
STAMP_SECONDS = 1e-6  # what a dataset file, or a float of seconds since 1970, can tell apart


class Row(NamedTuple):
    """One fixed step. `first` says that it starts an episode."""

    time: float
    state: Sequence[float]
    environment: Sequence[float]
    first: bool


def check_step(dt: float) -> float:
    """Return `dt` if it can be a time step."""
    if not (math.isfinite(dt) and dt >= 1e-4):
        raise PrsError(f"dt is {dt}; give a step of at least 0.0001 seconds, such as 0.1.")
    return dt


class Resampler:
    """Puts clean samples on a grid: states are interpolated, environment values are held.

    A velocity that is NaN is replaced by the difference to the row before (zero in a first row).
    """

    def __init__(self, dt: float, state_names: Sequence[str]) -> None:
        self._dt = check_step(dt)
        names = list(state_names)
        self._yaw = names.index("yaw") if "yaw" in names else None
        self._derivable = [
            (names.index(v), names.index(v[1])) for v in VELOCITY_NAMES if {v, v[1]} <= set(names)
        ]
        self._start, self._steps = 0.0, 0
        self._sample: tuple[float, Sequence[float], Sequence[float]] = 0.0, (), ()
        self._row: Sequence[float] = ()

    def restart(self, start: float) -> None:
        """Begin an episode with a grid point at `start`, no earlier than its first sample."""
        self._start, self._steps = start, 0

    def push(self, time: float, state: Sequence[float], environment: Sequence[float]) -> list[Row]:
        """The rows that this sample completes."""
        rows, slack = [], max(ON_GRID * self._dt, STAMP_SECONDS)
        while (grid := self._start + self._steps * self._dt) <= time + slack:
            if grid >= time - slack:
                values, held = list(state), environment
            else:
                values, held = self._between(grid, time, state), self._sample[2]
            for velocity, position in self._derivable:
                if math.isnan(values[velocity]):
                    move = values[position] - self._row[position] if self._steps else 0.0
                    values[velocity] = move / self._dt
            rows.append(Row(grid, values, held, not self._steps))
            self._row = values
            self._steps += 1
        self._sample = time, state, environment
        return rows

    def _between(self, grid: float, time: float, state: Sequence[float]) -> list[float]:
        earlier, before, _ = self._sample
        share = (grid - earlier) / (time - earlier)
        values = [a + share * (b - a) for a, b in zip(before, state, strict=True)]
        if self._yaw is not None:
            turn = math.remainder(state[self._yaw] - before[self._yaw], math.tau)
            values[self._yaw] = math.remainder(before[self._yaw] + share * turn, math.tau)
        return values


class Stream:
    """The cleaner and the resampler together, for a live topic."""

    def __init__(
        self,
        dt: float,
        state_names: Sequence[str],
        max_gap: float | None = None,
        max_jump: float | None = None,
    ) -> None:
        if unknown := [name for name in state_names if name not in STATE_NAMES]:
            raise PrsError(
                f"odometry holds no {', '.join(unknown)}; use states from {', '.join(STATE_NAMES)}."
            )
        self.verdict = Verdict.FIRST
        """What became of the last sample."""
        self._names = tuple(state_names)
        self._needed = [
            n for n in self._names if n not in VELOCITY_NAMES or n[1] not in self._names
        ]
        self._cleaner = Cleaner(max_gap, max_jump)
        self._resampler = Resampler(dt, state_names)
        self._velocities = VelocityCheck()

    def push(self, sample: Sample, environment: Sequence[float] = ()) -> list[Row]:
        """The rows that `sample` completes, given the newest environment values."""
        state = [getattr(sample, name) for name in self._names]
        needed = sum(getattr(sample, name) for name in self._needed) + sum(environment)
        valid = math.isfinite(needed) and not any(map(math.isinf, state))
        position = (sample.x, sample.y, sample.z if "z" in self._names else 0.0)
        self.verdict = self._cleaner.judge(sample.time, position, sample.frame, valid)
        if self.verdict in DROPS:
            return []
        first = self.verdict is not Verdict.KEPT
        if first:
            self._resampler.restart(sample.time)
        self._velocities.push(
            sample.time, complex(sample.x, sample.y), complex(sample.vx, sample.vy), first
        )
        return self._resampler.push(sample.time, state, tuple(environment))

    @property
    def notes(self) -> list[str]:
        """What was dropped or split so far."""
        return describe(self._cleaner.counts)

    @property
    def warning(self) -> str | None:
        """Set while the twist disagrees with the positions, unless the states do not use it."""
        return self._velocities.warning if "vx" in self._names else None

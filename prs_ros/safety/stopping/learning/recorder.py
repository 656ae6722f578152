"""The last seconds of odometry and commands, held until it is known that they can teach."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.stopping.drive import STILL, Drive, pace
from prs_ros.safety.stopping.learning import memory, screening
from prs_ros.safety.stopping.record import STANDING

BATCH = 1.0
"""s of driving that are handed on at once."""
CONTEXT = 6.0
"""s: the longest braking that can be judged."""
REPEAT = 0.09
"""s after which an unchanged command is noted again, which shows a base's timeout."""
LEAD_IN = 0.5
"""s of rest that are kept before the robot sets off."""


class Batch(NamedTuple):
    """Driving that can teach. `drive` ends with the new `rows`, and has some seconds before."""

    rows: Array
    commands: Array
    drive: Drive
    since: float
    """Whatever ends after this time is new."""

    @property
    def seconds(self) -> float:
        """Of motion, in the new rows."""
        spans = np.diff(self.drive.times, prepend=-np.inf)[-len(self.rows) :]
        return float(spans[(spans <= memory.GAP) & (pace(self.rows[:, 4:7]) > STILL)].sum())


class Recorder:
    """Takes the caller's times, and gives times that go on from `start` across all runs."""

    def __init__(self, start: float = 0.0, places: int = 0) -> None:
        most = math.ceil(2 * CONTEXT / memory.SPACING)
        self._rows: deque[tuple[float, ...]] = deque(maxlen=most)
        self._commands: deque[tuple[float, ...]] = deque(maxlen=2 * most)
        self._disturbances: deque[float] = deque(maxlen=most)
        self._places, self._latest, self._settled = places, start, start
        self._offset: float | None = None
        self._disturbed = -math.inf

    @property
    def now(self) -> float:
        return self._latest

    @property
    def doubtful(self) -> bool:
        """Whether the last moments are known to be spoiled."""
        return self._latest < self._disturbed + screening.BEFORE

    def observe(
        self, time: float, motion: Sequence[float], wheels: Sequence[float], seen: bool
    ) -> None:
        time = self._own(time)
        if not self._rows or time >= self._rows[-1][0] + memory.SPACING:
            self._rows.append((time, *motion, self._places, 0, seen, *wheels))

    def applied(self, time: float, command: Sequence[float]) -> None:
        time, commands = self._own(time), self._commands
        while commands and commands[-1][0] >= time:
            commands.pop()
        if not commands or commands[-1][1:] != tuple(command) or time > commands[-1][0] + REPEAT:
            commands.append((time, *command))

    def distrust(self, time: float) -> None:
        """Learn nothing from the motion around this time."""
        time = self._own(time)
        if not self._disturbances or time > self._disturbances[-1] + memory.SPACING:
            self._disturbances.append(time)

    def take(self) -> Batch | None:
        """The driving that no later disturbance can spoil, once there is enough of it."""
        if not self._rows or self._rows[-1][0] < self._settled + screening.BEFORE + BATCH:
            return None
        return self._settle(self._rows[-1][0] - screening.BEFORE)

    def restart(self, same_places: bool) -> Batch | None:
        """End the run. Its last moments are dropped, as what ended it may have spoiled them."""
        batch = self._settle(self._rows[-1][0] - screening.RESPONSE) if self._rows else None
        for each in (self._rows, self._commands, self._disturbances):
            each.clear()
        self._offset, self._places = None, self._places + (not same_places)
        return batch

    def _own(self, time: float) -> float:
        if self._offset is None:
            self._settled = self._latest + 2 * memory.COMMAND_MEMORY
            self._offset = self._settled - time
            self._commands.append((self._settled - memory.COMMAND_MEMORY, 0.0, 0.0, 0.0))
        self._latest = max(self._latest, time + self._offset)
        return time + self._offset

    def _settle(self, until: float) -> Batch | None:
        since, self._settled = self._settled, until
        while self._rows[0][0] < until - CONTEXT:
            self._rows.popleft()
        while len(self._commands) > 1 and self._commands[1][0] < until - 1.5 * CONTEXT:
            self._commands.popleft()
        rows, commands = np.array(self._rows), np.array(self._commands).reshape(-1, 4)
        rows = rows[np.isfinite(rows).all(axis=1)]
        moving = rows[pace(rows[:, 4:7]) > STILL, 0]
        if len(moving) < 2:
            return None
        found = screening.disturbed(memory.as_drive(rows, commands))
        found = np.sort(np.concatenate([found, self._disturbances]))
        times, self._disturbed = rows[:, 0], found.max(initial=self._disturbed)
        following = np.append(moving, np.inf)[np.searchsorted(moving, times - STANDING)]
        kept = (following < times + LEAD_IN) & screening.unspoiled(times, found) & (times <= until)
        rows = rows[kept]
        new = rows[rows[:, 0] > since]
        if len(rows) < 2 or not len(new):
            return None
        return Batch(new, commands, memory.as_drive(rows, commands), since)

"""The driving that fits are made from, in bounded memory and on a clock of its own."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Mask
from prs_ros.safety.stopping.drive import Drive, joined

SPACING = 0.018
"""s between rows at least. The physics is integrated at 50 Hz, so more would add nothing."""
CAPACITY = 600.0
"""s: as long as a test drive."""
PINNED = 0.2
"""The share of the memory in which stops that went too far may outlast ordinary driving."""
GAP = 0.5
"""s between two rows that start a new run."""
COMMAND_MEMORY = 2.0
"""s. Older commands no longer act on a robot."""
MOST_COMMANDS = 60_000
"""The whole capacity at 100 Hz."""
TIME, PLACES, PIN, SEEN, WHEELS, WIDTH = 0, 7, 8, 9, 10, 16
"""A row is the time, pose and twist; the number of the odometry's frame, within which places
compare; the count of stops until which it is pinned; whether scans confirmed it; and the pose and
twist that the wheels gave."""


def as_drive(rows: Array, commands: Array) -> Drive:
    """Rows, and commands (m, 4) that start with their times."""
    start = np.min(commands[:1, 0], initial=rows[0, TIME]) - COMMAND_MEMORY
    commands = np.vstack([np.tile([start, 0, 0, 0], (2, 1)), commands])
    breaks = np.flatnonzero(np.diff(rows[:, TIME]) > GAP) + 1
    return Drive(
        rows[:, TIME], rows[:, 1:4], rows[:, 4:7], commands[:, 0], commands[:, 1:], breaks.tolist()
    )


@dataclass(frozen=True, eq=False)
class Memory:
    """It never changes, so a fit or a write in another thread needs no lock."""

    rows: Array = field(default_factory=lambda: np.empty((0, WIDTH)))
    commands: Array = field(default_factory=lambda: np.empty((0, 4)))

    def checked(self) -> Memory:
        """Itself, unless it is from a file that no guard wrote."""
        for table, width in ((self.rows, WIDTH), (self.commands, 4)):
            sound = table.shape[1:] == (width,) and table.dtype == float
            if not (sound and (abs(table) < 1e12).all() and (np.diff(table[:, 0]) > 0).all()):
                raise PrsError("the remembered driving is damaged; delete the file.")
        return self

    @property
    def seconds(self) -> float:
        return float(_spans(self.rows).sum())

    @property
    def end(self) -> float:
        """The last time that it holds."""
        return float(max(np.max(each[-1:, 0], initial=0.0) for each in (self.rows, self.commands)))

    def drive(self) -> Drive:
        """Places compare only within one frame of the odometry, as within one bag."""
        drives = []
        for rows in np.split(self.rows, np.flatnonzero(np.diff(self.rows[:, PLACES])) + 1):
            if len(rows) > 1:
                drive = as_drive(rows, self.commands[_acting(self.commands, rows)])
                seen, wheels = rows[:, SEEN] > 0, rows[:, WHEELS:].copy()
                drives.append(replace(drive, wheels=wheels, seen=seen) if seen.any() else drive)
        return joined(drives)

    def extended(self, rows: Array, commands: Array, stops: int) -> Memory:
        """With later `rows` and the `commands` that led to them, and without the oldest."""
        if not len(rows):
            return self
        commands = commands[_acting(commands, rows) & (commands[:, 0] > self._last_command)]
        rows, commands = np.vstack([self.rows, rows]), np.vstack([self.commands, commands])
        spans = _spans(rows)
        # Forgetting a twentieth at a time keeps most calls cheap.
        if spans.sum() > CAPACITY or len(rows) > CAPACITY / SPACING:
            spans, pinned = np.maximum(spans, SPACING), rows[:, PIN] > stops
            pinned &= _from_the_end(spans * pinned) <= PINNED * CAPACITY
            room = 0.95 * CAPACITY - spans[pinned].sum()
            rows = rows[pinned | (_from_the_end(spans * ~pinned) <= room)]
            commands = commands[_acting(commands, rows)]
        if len(commands) > MOST_COMMANDS:
            commands = commands[-MOST_COMMANDS * 19 // 20 :]
            rows = rows[rows[:, TIME] > commands[0, 0] + COMMAND_MEMORY]
        return Memory(rows, commands)

    def pinning(self, start: float, end: float, until: int) -> Memory:
        """With the rows of that time kept for longer than others, up to `until` stops."""
        rows = self.rows.copy()
        rows[slice(*np.searchsorted(rows[:, TIME], [start, end])), PIN] = until
        return Memory(rows, self.commands)

    @property
    def _last_command(self) -> float:
        return float(self.commands[-1, 0]) if len(self.commands) else -np.inf


def _spans(rows: Array) -> Array:
    spans = np.diff(rows[:, TIME], prepend=-np.inf)
    return np.where(spans > GAP, 0.0, spans)


def _from_the_end(spans: Array) -> Array:
    return np.cumsum(spans[::-1])[::-1]


def _acting(commands: Array, rows: Array) -> Mask:
    """Whether each command was in force at any row, or shortly before one."""
    times = commands[:, 0]
    following = np.append(rows[:, TIME], np.inf)[np.searchsorted(rows[:, TIME], times)]
    ends = np.append(times[1:], np.inf)[: len(times)]
    return np.asarray(following < ends + COMMAND_MEMORY)

"""What the readers are asked for, and what they give."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Indices
from prs_ros.logs.environment import EnvironmentSource, parse_environment
from prs_ros.logs.samples import check_twist_frame

TIME_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "d": 1 / 86400}
"""Ticks per second."""


@dataclass(frozen=True)
class ReadOptions:
    """What a log cannot say by itself. Most logs need none of it."""

    topic: str | None = None
    """The pose topic, rigid body or sheet, where there are several."""
    frames: tuple[str, str] | None = None
    """The TF pair to follow: the fixed frame, then the robot's."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """A table's own name, or number from 1, for `t`, `x`, `y` and so on."""
    environment: Sequence[str] = ()
    """Columns or topic fields to keep, such as `wind` or `speed=/cmd_vel:linear.x`."""
    time_unit: str | None = None
    """The unit of a table's time column: s, ms, us, ns or d."""
    twist_frame: str | None = None
    """The frame of the velocities: body, world or ignore. By default the format's own."""
    max_gap: float | None = None
    """The longest pause (s) within an episode. By default it follows the log's rate."""
    max_jump: float | None = None
    """The longest move (m) between two samples. By default it follows the robot's motion."""
    rate: float | None = None
    """Frames per second, for a table that has frame numbers in place of times."""

    def __post_init__(self) -> None:
        parse_environment(self.environment)
        if self.twist_frame is not None:
            check_twist_frame(self.twist_frame)
        if self.time_unit not in (None, *TIME_UNITS):
            raise PrsError(
                f"the time unit is {self.time_unit!r}; use one of {', '.join(TIME_UNITS)}."
            )
        for name, value in (("gap", self.max_gap), ("jump", self.max_jump)):
            if value is not None and not value > 0:
                raise PrsError(f"the largest {name} is {value}; give a positive number.")
        if self.rate is not None and not 0 < self.rate < math.inf:
            raise PrsError(f"the rate is {self.rate}; give the frames per second, such as 25.")

    @property
    def sources(self) -> tuple[EnvironmentSource, ...]:
        """The parsed `environment`."""
        return parse_environment(self.environment)


@dataclass(eq=False)
class RawLog:
    """A reader's result: samples in file order, in SI units and a fixed frame, not yet cleaned."""

    times: Array
    columns: dict[str, Array]
    """States and environment variables by name, NaN where a sample has no value."""
    notes: list[str] = field(default_factory=list)
    episodes: Sequence[str] | None = None
    """Each sample's episode, where the file names them."""
    origins: Indices | None = None
    """Each sample's frame or reset count: positions compare only where it is the same."""
    unitless: tuple[int, int] | None = None
    """The numbers of a table's columns of x and y, if nothing says that they are metres."""


@dataclass(frozen=True, eq=False)
class Run:
    """An unbroken stretch of a log: rising `times` (s), and a row of `values` for each."""

    name: str
    times: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Log:
    """Every valid sample of a log, at its own times. `notes` say what was dropped or split.

    The runs that one named episode was split into all keep its name. An environment variable is
    NaN until its first value.
    """

    source: str
    names: tuple[str, ...]
    runs: Sequence[Run]
    notes: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        """The number of samples in all runs."""
        return sum(len(run.times) for run in self.runs)

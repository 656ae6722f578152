"""`logger_node`: any odometry stream, appended to a dataset file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from prs_ros.core.errors import PrsError
from prs_ros.logs.cleaning.stream import Row, Stream
from prs_ros.logs.samples import STATE_NAMES
from prs_ros.logs.storage.dataset_writer import SYNC_SECONDS, DatasetWriter
from prs_ros.ros.environment import Environment
from prs_ros.ros.managed_node import ERROR, OK, WARN, ManagedNode, Status
from prs_ros.ros.odometry import OdometryFeed, OdometrySettings
from prs_ros.runtime.parameters import parameter


@dataclass(frozen=True)
class LoggerSettings(OdometrySettings):
    """The parameters of `logger_node`."""

    dataset: str = parameter("dataset.csv", "File to append to.")
    dt: float = parameter(0.1, "Step of the rows (s).", low=0.001, high=60)
    states: tuple[str, ...] = parameter((), "Columns to log; empty for all.", choices=STATE_NAMES)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.states and not {"x", "y"} <= set(self.states):
            raise PrsError(f"parameter states is {list(self.states)}; include x and y.")

    @property
    def state_names(self) -> tuple[str, ...]:
        """The states to log, in the order of a dataset file."""
        return tuple(name for name in STATE_NAMES if name in (self.states or STATE_NAMES))


class LoggerNode(ManagedNode[LoggerSettings]):
    """Writes each row as it comes. Every activation starts a new episode."""

    def __init__(self) -> None:
        super().__init__("logger_node", LoggerSettings)
        self._write_error = ""

    def configure(self) -> None:
        settings = self.settings
        columns = settings.state_names + settings.environment_names
        self._writer = DatasetWriter(Path(settings.dataset).expanduser(), columns)
        self.defer(lambda: self._attempt(self._writer.close))

    def activate(self) -> None:
        settings = self.settings
        stream = Stream(
            settings.dt, settings.state_names, settings.max_gap or None, settings.max_jump or None
        )
        environment = Environment(self, settings.environment_names, settings.environment)
        self._feed = OdometryFeed(self, stream, environment, self._write)
        self.repeat(lambda: 1 / SYNC_SECONDS, lambda: self._attempt(self._writer.flush))

    def status(self) -> Status:
        writer = self._writer
        figures = {"rows": writer.rows, "episodes": writer.episode + 1, **self._feed.figures()}
        if self._write_error:
            return Status(ERROR, self._write_error, figures)
        if problem := self._feed.problem():
            return Status(WARN, problem, figures)
        return Status(OK, f"logging to {writer.path}", figures)

    def _write(self, rows: Sequence[Row]) -> None:
        for row in rows:
            values = (*row.state, *row.environment)
            if self._attempt(partial(self._writer.append, row.time, values, row.first)):
                self._write_error = ""

    def _attempt(self, write: Callable[[], None]) -> bool:
        """A full disk is reported, and logging resumes once there is room."""
        try:
            write()
        except PrsError as error:
            self._write_error = str(error)
            return False
        return True

"""PX4's ULog files."""

from __future__ import annotations

import io
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from pyulog import ULog

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.autopilots.px4 import from_estimate, is_estimate
from prs_ros.logs.environment import latest
from prs_ros.logs.log import RawLog, ReadOptions
from prs_ros.logs.tables.columns import listed

POSITION = "vehicle_local_position"
HEADER_BYTES = 3


class _Watched(io.BufferedReader):
    """Notices a file that ends inside a message, which pyulog passes over in silence."""

    cut = False

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        if len(data) < (size or 0) and (data or size != HEADER_BYTES):
            self.cut = True
        return data


def read_ulog(path: Path, options: ReadOptions) -> RawLog:
    """Read the local position, and environment variables from any other topic."""
    topic = (options.topic or POSITION).strip("/")
    sources = {source: (source.topic or topic).strip("/") for source in options.sources}
    notes: list[str] = []
    topics = load_topics(path, [topic, *sources.values()], notes)
    if missing := [name for name in (topic, *sources.values()) if name not in topics]:
        raise PrsError(f"the log has no {missing[0]} messages; `ulog_info` lists its topics.")
    if not is_estimate(topics[topic]):
        raise PrsError(f"{topic} is no local position; give --topic {POSITION}.")
    limits.ROWS.check(len(topics[topic]["timestamp"]))
    fields = {name: np.asarray(values, dtype=float) for name, values in topics[topic].items()}
    raw = from_estimate(fields["timestamp"] / 1e6, fields)
    for source, name in sources.items():
        series = topics[name]
        if source.field not in series:
            raise PrsError(f"{name} has no {source.field!r}; choose from {listed(series, 60)}.")
        raw.columns[source.name] = latest(
            series["timestamp"] / 1e6, series[source.field], raw.times
        )
    raw.notes += notes
    return raw


def load_topics(path: Path, names: list[str], notes: list[str]) -> dict[str, dict[str, Array]]:
    """By topic and field, the values of those `names` that the log has."""
    with _Watched(io.FileIO(path)) as file, redirect_stdout(io.StringIO()):  # pyulog prints.
        try:
            log = ULog(file, names)
        except Exception as error:  # Its releases raise different errors on a damaged header.
            raise PrsError(f"the ULog is damaged ({error}); download it again.") from error
    # Of a topic with several instances, the first.
    instances = sorted(log.data_list, key=lambda d: -d.multi_id)
    topics = {d.name: d.data for d in instances if "timestamp" in d.data}
    if log.file_corruption:
        notes.append("warning: the log is damaged; took the messages that can be read")
    elif file.cut:
        notes.append("warning: the log is cut short; took its whole messages")
    return topics

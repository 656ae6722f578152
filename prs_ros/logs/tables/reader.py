"""Text logs: dataset files, TUM, EuRoC, rostopic and PlotJuggler exports, and any other CSV."""

from __future__ import annotations

import itertools
import re
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Mask, Progress
from prs_ros.logs.autopilots.px4 import from_local_position
from prs_ros.logs.environment import EnvironmentSource, hold
from prs_ros.logs.log import RawLog, ReadOptions
from prs_ros.logs.samples import STATE_NAMES
from prs_ros.logs.tables.cells import ESCAPED_STARTS, decimal_mark, parse_cells, parse_date
from prs_ros.logs.tables.columns import Column, Layout, find_column, find_layout, listed
from prs_ros.logs.tables.rows import Rows
from prs_ros.logs.tables.states import table_states
from prs_ros.logs.tables.times import stamps_or_receipts, to_seconds
from prs_ros.logs.text import open_text

CHUNK_CELLS = 100_000
LABELS = ("episode", "frame", "child")


def read_table(path: Path, options: ReadOptions, progress: Progress) -> RawLog:
    """Read a text log."""
    _check_length(path)
    with open_text(path) as file:
        rows = Rows(file)
        layout = find_layout(rows.header, options)
        if missing := [role for role in "txy" if role not in layout.roles]:
            raise PrsError(
                f"found no column for {', '.join(missing)} among "
                f"{listed(c.text for c in rows.header)}; name them with "
                f"--columns {','.join(f'{role}=COLUMN' for role in missing)}."
            )
        environment = {s.name: _find_source(rows.header, s) for s in options.sources}
        extras = {} if environment else _extra_columns(rows.header, layout)
        cells = _Cells([*layout.roles.values(), *environment.values()], layout, extras)
        chunks, size = iter(rows), path.stat().st_size
        while chunk := list(itertools.islice(chunks, CHUNK_CELLS // len(rows.header))):
            cells.add(chunk)
            if cells.rows > len(chunk):
                progress(f"Reading {path.name}", min(file.buffer.tell(), size), size)
    notes = _damage(rows, cells)
    fields = {role: cells.numbers(c) for role, c in layout.roles.items() if role not in LABELS}
    labels = {role: cells.labels[c] for role, c in layout.roles.items() if role in LABELS}
    variables = {name: cells.numbers(c) for name, c in (environment | extras).items() if c in cells}
    keep = np.ones(cells.rows, dtype=bool)
    if "received" in fields and layout.roles["received"].text != "%time":
        # PlotJuggler gives each topic's message a row of its own.
        keep = ~(np.isnan(fields["x"]) & np.isnan(fields["y"]))
        variables = {name: hold(values) for name, values in variables.items()}
    keep &= _follow_frames(labels, options, np.isfinite(fields["x"]))
    fields = {role: values[keep] for role, values in fields.items()}
    labels = {role: list(itertools.compress(texts, keep)) for role, texts in labels.items()}
    episodes = _fill_down(labels["episode"], notes) if "episode" in labels else None
    times = fields["t"] if cells.dates else _times(fields, layout, options, episodes, notes)
    if "xy_valid" in fields:
        raw = from_local_position(times, fields)
    else:
        raw = RawLog(times, table_states(fields, layout, options, notes))
    raw.notes += notes
    raw.columns |= {name: values[keep] for name, values in variables.items()}
    raw.episodes = episodes
    if "frame" in labels:
        raw.origins = np.unique(labels["frame"], return_inverse=True)[1]
    return raw


def _check_length(path: Path) -> None:
    """Count the lines first: that is quick and takes no memory, unlike parsing them."""
    with path.open("rb") as file:
        lines = sum(block.count(b"\n") for block in iter(partial(file.read, 2**20), b""))
    limits.ROWS.check(max(lines - 1, 0))


class _Cells:
    """Collects columns chunk by chunk, so that only their numbers stay in memory."""

    def __init__(self, needed: Sequence[Column], layout: Layout, extras: Mapping[str, Column]):
        self.rows = 0
        self.dates = False
        self.unreadable: dict[int, str] = {}
        """By line, the cell that is no number."""
        self.labels: dict[Column, list[str]] = {
            column: [] for role, column in layout.roles.items() if role in LABELS
        }
        self._time, self._extras = layout.roles["t"], set(extras.values())
        self._parts: dict[Column, list[Array]] = {
            column: [] for column in (*needed, *extras.values()) if column not in self.labels
        }
        self._marks: dict[Column, str] = {}

    def __contains__(self, column: Column) -> bool:
        return column in self._parts

    def numbers(self, column: Column) -> Array:
        return np.concatenate(self._parts[column])

    def add(self, chunk: Sequence[tuple[int, list[str]]]) -> None:
        texts = {c: [row[c.index] for _, row in chunk] for c in (*self._parts, *self.labels)}
        if not self.rows:
            self.dates = any(parse_date(cell) is not None for cell in texts[self._time][:20])
        self.rows = limits.ROWS.check(self.rows + len(chunk))
        for column, labels in self.labels.items():
            tidy = {cell: _label(cell) for cell in set(texts[column])}
            labels += [tidy[cell] for cell in texts[column]]
        for column in self._parts.keys() - self._marks.keys():
            if mark := decimal_mark(texts[column]):
                self._marks[column] = mark
        for column in list(self._parts):
            mark = self._mark(column, texts[column])
            values, bad = parse_cells(texts[column], mark, self.dates and column is self._time)
            self._parts[column].append(values)
            if bad and column in self._extras:
                del self._parts[column]
            else:
                for i in bad:
                    self.unreadable[chunk[i][0]] = f"{texts[column][i][:40]!r} for {column.text}"

    def _mark(self, column: Column, texts: Sequence[str]) -> str:
        """A column that does not show its decimal mark has that of the others."""
        marks = {self._marks[column]} if column in self._marks else set(self._marks.values())
        if len(marks) == 1:
            return marks.pop()
        doubtful = next((cell for cell in texts if re.search(r"^[^:]*\d,\d{3}\s*$", cell)), None)
        if doubtful and column not in self._extras:
            raise PrsError(
                f"the comma in {doubtful!r} ({column.text}) may mark decimals or thousands; "
                "save the file with decimal points."
            )
        return "."


def _label(cell: str) -> str:
    text = cell.strip()
    return sys.intern(text[1:] if text[:1] == "'" and text[1:2] in ESCAPED_STARTS else text)


def _fill_down(labels: Sequence[str], notes: list[str]) -> list[str] | None:
    """People name only the first row of each episode, and merged cells are saved that way."""
    if not any(labels):
        return None
    if blank := labels.count(""):
        notes.append(f"{blank:,} row(s) name no episode; took that of the row above")
    above = ""
    return [above := label or above for label in labels]


def _find_source(header: Sequence[Column], source: EnvironmentSource) -> Column:
    """A topic's field is found under the name that an export gives it, or under its own name."""
    if source.topic is None:
        return find_column(header, source.field)
    topic, field = (Column.parse(0, f"{text} ()").key for text in (source.topic, source.field))
    for column in header:
        if re.fullmatch(rf"({topic}|field)\.(twist\.)*{field}", column.key):
            return column
    return find_column(header, source.name)


def _extra_columns(header: Sequence[Column], layout: Layout) -> dict[str, Column]:
    """A dataset file's other columns, which are its environment."""
    if any(layout.roles[role].key != role for role in "txy") or "xy_valid" in layout.roles:
        return {}
    used = {column.index for column in layout.roles.values()}
    extras: dict[str, Column] = {}
    for column in header:
        # A unit in brackets is left out. In `wind_min` the same word may be part of the name.
        text = column.key if column.text.endswith((")", "]")) else column.text.lower()
        name = "_".join(re.findall(r"\w+", text))
        if column.index not in used and name not in ("", "episode", "t", *STATE_NAMES):
            extras[f"{name}_{column.index + 1}" if name in extras else name] = column
    return extras if len(extras) <= limits.ENVIRONMENT.high else {}


def _damage(rows: Rows, cells: _Cells) -> list[str]:
    """A few bad lines are noted. Many mean that the file is not understood."""
    notes = ["left out the last line, which was cut short"] if rows.cut else []
    if rows.commented:
        notes.append(f"left out {rows.commented:,} row(s) of numbers that start with #")
    total = cells.rows + len(rows.ragged)
    if cells.unreadable:
        line = min(cells.unreadable)
        first = f"line {line} has {cells.unreadable[line]}"
        if len(cells.unreadable) > min(3 + total / 10, total / 2):
            raise PrsError(
                f"{first}, which is no number; write numbers like 1.5, and dates like "
                "2024-05-31T12:00:00.25."
            )
        notes.append(f"{len(cells.unreadable):,} row(s) have text for a number; {first}")
    if rows.ragged:
        first = f"line {rows.ragged[0]} does not have the header's {len(rows.header)} cells"
        if len(rows.ragged) > min(3 + total / 10, total / 2):
            raise PrsError(f"{first}, nor do {len(rows.ragged) - 1:,} more; fill in every column.")
        notes.append(f"left out {len(rows.ragged):,} line(s); {first}")
    if not cells.rows:
        raise PrsError("there is no complete row below the header.")
    return notes


def _follow_frames(labels: Mapping[str, list[str]], options: ReadOptions, placed: Mask) -> Mask:
    """The rows of one body, where an export of /tf mixes several."""
    if "frame" not in labels or "child" not in labels:
        return np.ones_like(placed)
    pairs = [
        sys.intern(f"{a.lstrip('/')},{b.lstrip('/')}")
        for a, b in zip(labels["frame"], labels["child"], strict=True)
    ]
    found = set(itertools.compress(pairs, placed))
    wanted = ",".join(frame.lstrip("/") for frame in options.frames or ())
    if wanted not in found and (wanted or len({pair.split(",")[-1] for pair in found}) > 1):
        raise PrsError(f"choose with --frames among {' or '.join(sorted(found)[:30])}.")
    return np.array([not wanted or pair == wanted for pair in pairs], dtype=bool)


def _times(
    fields: Mapping[str, Array],
    layout: Layout,
    options: ReadOptions,
    episodes: Sequence[str] | None,
    notes: list[str],
) -> Array:
    if "nanosec" in fields and not np.any(fields["nanosec"] >= 1e9):
        stamps = fields["t"] + fields["nanosec"] / 1e9
    else:
        stamps = to_seconds(fields["t"], layout.roles["t"], options.time_unit, episodes)
    if "received" not in fields:
        return stamps
    received = to_seconds(fields["received"], layout.roles["received"], options.time_unit, episodes)
    return stamps_or_receipts(stamps, received, notes)

"""Text logs: dataset files, the exports of ROS tools and of motion capture, and any other CSV."""

from __future__ import annotations

import itertools
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Mask, Progress
from prs_ros.logs.autopilots import px4
from prs_ros.logs.environment import EnvironmentSource, hold
from prs_ros.logs.log import RawLog, ReadOptions
from prs_ros.logs.samples import STATE_NAMES
from prs_ros.logs.tables import kitti
from prs_ros.logs.tables.cells import DECIMALS
from prs_ros.logs.tables.collecting import LABELS, Cells, damage_notes
from prs_ros.logs.tables.columns import Column, find_column, listed
from prs_ros.logs.tables.layout import Layout, find_layout
from prs_ros.logs.tables.mocap import find_capture
from prs_ros.logs.tables.rows import Rows
from prs_ros.logs.tables.states import table_states
from prs_ros.logs.tables.times import table_times
from prs_ros.logs.tables.totals import summary_rows
from prs_ros.logs.text import open_text

CHUNK_CELLS = 100_000
# The time and position in a dataset file that this package wrote, which is in metres for certain.
OWN_ROW = re.compile(rf"-?\d+\.\d{{6}}(,-?\d+\.\d{{{DECIMALS}}}){{2}}(,|$)")


def read_table(path: Path, options: ReadOptions, progress: Progress) -> RawLog:
    """Read a text log."""
    _check_length(path)
    mapped = bool(options.columns.keys() & {"x", "lat"})
    with open_text(path) as file:
        capture = find_capture(file)
        file.seek(0)
        rows = Rows(file, capture.heading if capture else None, guess=not mapped)
        if capture and not capture.motive:
            options = replace(options, rate=options.rate or capture.rate)
        if capture and not mapped:
            layout = capture.layout(options)
        elif kitti.is_poses(rows.header):
            layout = kitti.layout(rows.header, path, options)
        else:
            layout = _complete(find_layout(rows.header, options), rows.header, options)
        environment = {s.name: _find_source(rows.header, s) for s in options.sources}
        extras = {} if environment else _extra_columns(rows.header, layout)
        cells = Cells([*layout.roles.values(), *environment.values()], layout, extras)
        chunks, size = iter(rows), path.stat().st_size
        while chunk := list(itertools.islice(chunks, CHUNK_CELLS // len(rows.header))):
            cells.add(chunk)
            if cells.rows > len(chunk):
                progress(f"Reading {path.name}", min(file.buffer.tell(), size), size)
    notes = damage_notes(rows, cells)
    raw = _samples(cells, layout, environment | extras, options, notes)
    if not file.encoding.startswith("utf") and not "".join(set(raw.episodes or ())).isascii():
        notes.append(
            f"the file is not Unicode; took its names as {file.encoding}. "
            "If they look wrong, save it as UTF-8"
        )
    raw.notes += notes
    return raw


def _complete(layout: Layout, header: Sequence[Column], options: ReadOptions) -> Layout:
    needed = (*("t" if not options.rate else ""), *layout.plane)
    if missing := [role for role in needed if role not in layout.roles]:
        other = ", or give --rate HZ if the rows are evenly spaced" if missing == ["t"] else ""
        raise PrsError(
            f"found no column for {', '.join(missing)} among {listed(c.text for c in header)}; "
            f"name them with --columns {','.join(f'{role}=COLUMN' for role in missing)}{other}."
        )
    return layout


def _samples(
    cells: Cells,
    layout: Layout,
    others: Mapping[str, Column],
    options: ReadOptions,
    notes: list[str],
) -> RawLog:
    fields = {role: cells.numbers(c) for role, c in layout.roles.items() if role not in LABELS}
    labels = {role: cells.labels[c] for role, c in layout.roles.items() if role in LABELS}
    variables = {name: cells.numbers(column) for name, column in others.items() if column in cells}
    if layout.convert:
        fields = layout.convert(fields, notes)
    tracks = labels.pop("track", None)
    # An id that never comes again, in frames that never do, only counts the rows.
    if tracks and min(len(set(tracks)), len(np.unique(fields["t"]))) < cells.rows:
        labels["episode"] = tracks
    positions = np.column_stack([fields[role] for role in layout.plane])
    keep = ~summary_rows(positions, labels.get("episode"), notes)
    if "received" in fields and layout.roles["received"].text != "%time":
        # PlotJuggler gives each topic's message a row of its own.
        keep &= ~np.isnan(positions).all(axis=1)
        variables = {name: hold(values) for name, values in variables.items()}
    keep &= _follow_frames(labels, options, np.isfinite(positions[:, 0]))
    fields = {role: values[keep] for role, values in fields.items()}
    labels = {role: list(itertools.compress(texts, keep)) for role, texts in labels.items()}
    episodes = _fill_down(labels["episode"], notes) if "episode" in labels else None
    times = fields["t"] if cells.dates else table_times(fields, layout, options, episodes, notes)
    if px4.is_estimate(fields):
        raw = px4.from_estimate(times, fields)
    else:
        raw = RawLog(times, table_states(fields, layout, options, notes))
        raw.unitless = _unitless(layout, cells.first)
    raw.columns |= {name: values[keep] for name, values in variables.items()}
    raw.episodes = episodes
    if "frame" in labels:
        raw.origins = np.unique(labels["frame"], return_inverse=True)[1]
    return raw


def _unitless(layout: Layout, first: Sequence[str]) -> tuple[int, int] | None:
    x, y = (layout.roles[role] for role in layout.plane)
    ours = x.text == "x" and "episode" in layout.roles and OWN_ROW.match(",".join(first[1:]))
    known = ours or layout.convert or "lat" in layout.roles or x.unit or y.unit
    return None if known else (x.index + 1, y.index + 1)


def _check_length(path: Path) -> None:
    """Count the lines first: that is quick and takes no memory, unlike parsing them."""
    with path.open("rb") as file:
        lines = sum(block.count(b"\n") for block in iter(partial(file.read, 2**20), b""))
    limits.ROWS.check(max(lines - 1, 0))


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
    own = [role for role, column in layout.roles.items() if column.key == role]
    if not {*"txy"} <= {*own} or px4.is_estimate(layout.roles):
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

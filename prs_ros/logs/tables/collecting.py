"""The numbers and labels in the columns that are needed, and what could not be read."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping, Sequence

import numpy as np

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.tables.cells import ESCAPED_STARTS, decimal_mark, parse_cells, parse_date
from prs_ros.logs.tables.columns import Column
from prs_ros.logs.tables.layout import Layout
from prs_ros.logs.tables.rows import Rows

LABELS = ("episode", "track", "frame", "child")


class Cells:
    """Collects columns chunk by chunk, so that only their numbers stay in memory."""

    def __init__(self, needed: Sequence[Column], layout: Layout, extras: Mapping[str, Column]):
        self.rows = 0
        self.first: Sequence[str] = ()
        """The cells of the first row."""
        self.dates = False
        self.unreadable: dict[int, str] = {}
        """By line, the cell that is no number."""
        self.labels: dict[Column, list[str]] = {
            column: [] for role, column in layout.roles.items() if role in LABELS
        }
        self._time, self._extras = layout.roles.get("t"), set(extras.values())
        self._parts: dict[Column, list[Array]] = {
            column: [] for column in (*needed, *extras.values()) if column not in self.labels
        }
        self._marks: dict[Column, str] = {}

    def __contains__(self, column: Column) -> bool:
        return column in self._parts

    def numbers(self, column: Column) -> Array:
        """All of a column's numbers."""
        return np.concatenate(self._parts[column])

    def add(self, chunk: Sequence[tuple[int, list[str]]]) -> None:
        """Take the next rows, each with its line number."""
        texts = {c: [row[c.index] for _, row in chunk] for c in (*self._parts, *self.labels)}
        if self._time and not self.rows:
            self.dates = any(parse_date(cell) is not None for cell in texts[self._time][:20])
        self.first = self.first or chunk[0][1]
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


def damage_notes(rows: Rows, cells: Cells) -> list[str]:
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

"""The header and the rows of a text table, whatever its separator and whatever stands above it."""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TextIO

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.logs.tables.cells import is_cut, parse_date, parse_number
from prs_ros.logs.tables.columns import UNITS, Column
from prs_ros.logs.tables.headerless import name_columns

HEAD_LINES = 500  # the header must be within these
LONGEST_LINE = 2**19
SEPARATORS = ("\t", ";", "|", ",", " ")  # a comma may be a decimal mark, so it comes late


class Heading(NamedTuple):
    """A header that is known already. The rows are the lines from `start` up to `stop`."""

    separator: str
    start: int
    stop: int | None
    columns: list[Column]


class Rows:
    """Iterates over (line number, cells) of the full rows below the header.

    With `guess`, columns without a header may be named after a layout that has no sure mark.
    """

    def __init__(self, file: TextIO, heading: Heading | None = None, guess: bool = True) -> None:
        self.ragged: list[int] = []
        """The lines that were skipped for having too few or too many cells."""
        self.cut = False
        """Whether the last line was skipped for stopping short."""
        self.commented = 0
        """The number of rows that were skipped for starting with #, as #N/A does too."""
        self._ended = True
        lines = self._read(file)
        if heading:
            self._separator, self._start, stop, self.header = heading
            self._lines: Iterator[str] = itertools.islice(lines, self._start, stop)
            self._names: list[str] = []
            self._width = 1  # A body that is out of sight may have no cells at all.
            limits.COLUMNS.check(len(self.header))
            return
        head = list(itertools.islice(lines, HEAD_LINES))
        self._separator, start, names = _find_header(head)
        rows = [row for row in self._split(head[start:]) if _is_data(row)]
        limits.COLUMNS.check(len(names or rows[0]))
        self._names = [name.strip() for name in names]
        names = name_columns(names, rows, self._separator, guess)
        self.header = [Column.parse(i, name) for i, name in enumerate(names)]
        self._width = self._usual_width(rows)
        if start < len(head) and self._take_units(next(self._split(head[start:]))):
            start += 1
        self._start = start
        self._lines = itertools.chain(head[start:], lines)

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        width, full, names = self._width, len(self.header), set(filter(None, self._names))
        earlier: deque[list[str]] = deque(maxlen=50)
        waiting: tuple[int, list[str]] | None = None  # Only the end shows which row is the last.
        for number, row in enumerate(self._split(self._lines), self._start + 1):
            first = row[0].strip() if row else ""
            if first.startswith("#") or not (first or "".join(row).strip()):
                self.commented += bool(first) and len(row) >= width and _is_data(["0", *row[1:]])
                continue
            if (first in names or not first) and len(names.intersection(map(str.strip, row))) > 2:
                if [cell.strip() for cell in row[:full]] != self._names:
                    raise PrsError(f"line {number} starts another table; give each its own file.")
                continue
            if waiting:
                earlier.append(waiting[1])
                yield waiting
            waiting = None
            if len(row) == full:
                waiting = number, row
            elif len(row) >= width and not "".join(row[full:]).strip():
                waiting = number, (row + [""] * full)[:full]
            elif self._ended or not is_cut(row, width):
                self.ragged.append(number)
            else:
                self.cut = True
        if waiting and not self._ended and is_cut(waiting[1], width, earlier):
            self.cut = True
        elif waiting:
            yield waiting

    def _read(self, file: TextIO) -> Iterator[str]:
        for number, line in enumerate(iter(partial(file.readline, LONGEST_LINE), ""), start=1):
            if not line.endswith("\n") or "\0" in line:
                line = line.replace("\0", "").rstrip("\x1a")  # A power loss can leave zeros.
                if len(line) >= LONGEST_LINE:
                    raise PrsError(f"line {number} is longer than {LONGEST_LINE:,} characters.")
                self._ended = line.endswith("\n") or (self._ended and not line)
            yield line.lstrip("\ufeff")

    def _split(self, lines: Iterable[str]) -> Iterator[list[str]]:
        return (split_line(line, self._separator) for line in lines)

    def _usual_width(self, rows: Sequence[Sequence[str]]) -> int:
        """The number of cells that a full row has: spreadsheets leave empty last ones out."""
        full = len(self.header)
        if sum(bool("".join(row[full:]).strip()) for row in rows) > len(rows) / 2:
            raise PrsError(
                f"the rows have more cells than the header's {full}; name every column, and "
                "separate them by semicolons if the numbers have decimal commas."
            )
        if self._separator == " " or len(rows) < 3:
            return full
        return min(full, Counter(map(len, rows)).most_common(1)[0][0])

    def _take_units(self, row: Sequence[str]) -> bool:
        units = [Column.parse(0, f"({cell.strip('()[] ')})").unit for cell in row]
        if _is_data(row) or not UNITS.intersection(units):
            return False
        for column, unit in zip(self.header, units, strict=False):
            self.header[column.index] = replace(column, unit=unit.strip("-") or column.unit)
        return True


def split_line(line: str, separator: str) -> list[str]:
    """Split one line. A quote never spans lines, so a stray one cannot swallow the rows below."""
    if '"' in line:
        line = " ".join(line.split()) if separator == " " else line
        with suppress(csv.Error):  # A quoted cell longer than the csv module takes.
            reader = csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True)
            return next(reader, [])
    return line.split() if separator == " " else line.rstrip("\n").split(separator)


def _is_data(row: Sequence[str]) -> bool:
    """Whether a row has three numbers, as a time and a position need, or a number and blanks."""
    if not row or row[0].lstrip().startswith("#"):
        return False
    numbers = (parse_number(c, "," if c.rfind(",") > c.rfind(".") else ".") for c in row)
    values = [parse_date(c) if v is None else v for c, v in zip(row, numbers, strict=True)]
    found = sum(value is not None and not math.isnan(value) for value in values)
    return found >= 3 or (found >= 1 and len(row) >= 3 and values.count(None) <= found // 2 * 2)


def _find_header(head: Sequence[str]) -> tuple[str, int, list[str]]:
    """The separator, the line where the rows start, and the names above it, if any.

    The table is the longest series of numeric rows that one separator gives, so a title is
    skipped even if it has numbers in it.
    """
    best: tuple[list[int], str, list[list[str]]] = [], ",", []
    for separator in SEPARATORS:
        rows = [split_line(line, separator) for line in head]
        data = [i for i, row in enumerate(rows) if _is_data(row[:200])]
        if len(data) > 2 * len(best[0]):
            best = data, separator, rows
    data, separator, rows = best
    if not data:
        raise PrsError(
            "there are no rows of numbers; give a bag, a ULog, a DataFlash log, "
            "or a table with a time, x and y."
        )
    width = Counter(len(rows[i]) for i in data).most_common(1)[0][0]
    start = data[0]
    names: list[str] = []
    for i in sorted(set(range(data[len(data) // 2])) - set(data)):
        cells = _header_cells(head[i], separator)
        words = [Column.parse(0, cell) for cell in cells if parse_number(cell) is None]
        # Below a header, `sec` is a unit. In a first one it is a name.
        words = [word for word in words if word.key and not (names and word.key in UNITS)]
        fits = len(cells) == width or (separator != " " and not head[i].startswith("# "))
        if fits and len(words) >= max(3, len(names) / 2) and (i < data[0] or not names):
            start, names = i + 1, cells
    return separator, start, names


def _header_cells(line: str, separator: str) -> list[str]:
    commented = line.startswith("# ")
    line = re.sub(r"(?i)^\s*(#+|%(?!time)|//)\s*((format|columns|fields):\s*)?", "", line)
    if (separator == " " or (commented and separator not in line)) and '"' not in line:
        # Keep `x (m)` and `v [m s^-1]` in one piece.
        return re.findall(r"[^\s,(\[]+(?: ?[(\[][^)\]]*[)\]])?", line)
    # PlotJuggler does not quote names like covariance[0,0].
    cells = split_line(re.sub(r"(\[\d+)[,;](\d+\])", r"\1 \2", line), separator)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells

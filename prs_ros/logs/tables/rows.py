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
from typing import TextIO

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.logs.tables.cells import is_cut, parse_date, parse_number
from prs_ros.logs.tables.columns import UNITS, Column

HEAD_LINES = 500  # the header must be within these
LONGEST_LINE = 2**19
SEPARATORS = ("\t", ";", "|", ",", " ")  # a comma may be a decimal mark, so it comes late
TUM = ("timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw")


class Rows:
    """Iterates over (line number, cells) of the full rows below the header."""

    def __init__(self, file: TextIO) -> None:
        self.ragged: list[int] = []
        """The lines that were skipped for having too few or too many cells."""
        self.cut = False
        """Whether the last line was skipped for stopping short."""
        self.commented = 0
        """The number of rows that were skipped for starting with #, as #N/A does too."""
        self._ended = True
        lines = self._read(file)
        head = list(itertools.islice(lines, HEAD_LINES))
        self._separator, start, names = _find_header(head)
        rows = [row for row in self._split(head[start:]) if _is_data(row)]
        limits.COLUMNS.check(len(names or rows[0]))
        self._names, names = (
            [name.strip() for name in names],
            _name_columns(names, rows, self._separator),
        )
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
        return (_cells(line, self._separator) for line in lines)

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


def _cells(line: str, separator: str) -> list[str]:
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
        rows = [_cells(line, separator) for line in head]
        data = [i for i, row in enumerate(rows) if _is_data(row[:200])]
        if len(data) > 2 * len(best[0]):
            best = data, separator, rows
    data, separator, rows = best
    if not data:
        raise PrsError(
            "there are no rows of numbers; give a bag, a ULog, or a table with a time, x and y."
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
    cells = _cells(re.sub(r"(\[\d+)[,;](\d+\])", r"\1 \2", line), separator)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _name_columns(names: list[str], rows: Sequence[Sequence[str]], separator: str) -> list[str]:
    """`names`, or else TUM's if the rows end in a unit quaternion, or else numbers."""
    # A remark of eight words above a TUM file is no header.
    if names and (
        len(names) != len(TUM) or separator != " " or re.search(r"(?i)x(\b|_)", " ".join(names))
    ):
        return names
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    if not names and width == 12 and all(map(_is_pose_matrix, rows)):
        raise PrsError(
            "these are KITTI pose matrices, which have no times; join them with `paste -d ' ' "
            "times.txt poses.txt`, and give the ground plane with --columns t=1,x=5,y=13."
        )
    quaternions = [[parse_number(c) or 0.0 for c in row[4:]] for row in rows if len(row) == 8]
    units = sum(abs(math.hypot(*quaternion) - 1) < 0.02 for quaternion in quaternions)
    # With commas the same shape is EuRoC's, whose quaternion has another order.
    if separator in " \t" and width == len(TUM) and units > len(rows) / 2:
        return list(TUM)
    return names or [str(number) for number in range(1, width + 1)]


def _is_pose_matrix(row: Sequence[str]) -> bool:
    """Whether the cells are a 3 x 4 matrix, row by row, that starts with a rotation."""
    numbers = [parse_number(cell) or 0.0 for cell in row]
    return all(abs(math.hypot(*numbers[i : i + 3]) - 1) < 0.02 for i in (0, 4, 8))

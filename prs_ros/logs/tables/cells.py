"""The numbers in a table's cells, in whichever way they are spelled."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timezone

import numpy as np

from prs_ros.core.types import Array

DECIMALS = 9  # of every value in a dataset file that this package writes
ESCAPED_STARTS = ("=", "+", "-", "@", "#")  # of a spreadsheet's formula, and of a comment

_WORDS = {"true": 1.0, "false": 0.0} | dict.fromkeys(
    ("", "-", "--", "?", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "-nan(ind)"), math.nan
)
_TIDY = str.maketrans("\u2212\u2013\uff0d\uff0e\xa0\u202f\u2019", "---.  '")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_DATE = re.compile(
    r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T /_-]+)?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)"
    r" ?(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


def parse_number(cell: str, mark: str = ".") -> float | None:
    """The number in `cell`, whose decimal mark is `mark`: NaN if it is left out, None for text."""
    text = cell.translate(_TIDY).strip().lstrip("'")
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-\d{mark}]", "", text)
    try:
        return float(text.replace(mark, "."))
    except ValueError:
        return _WORDS.get(text.lower())


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The mark that `cells` prove to be decimal. None if all are whole, or like 1,234."""
    for cell in cells:
        for mark, other in (".,", ",."):
            proves = mark in cell and not _GROUPED[other].fullmatch(cell.translate(_TIDY).strip())
            if proves and parse_number(cell, mark) is not None:
                return mark
    return None


def parse_date(cell: str) -> float | None:
    """Seconds since 1970 for a year-first date (UTC unless it says), or since midnight."""
    found = _DATE.fullmatch(cell.strip())
    if not found:
        return None
    year, month, day, hour, minute, second, sign, hours, minutes = found.groups()
    offset = (int(hours) * 60 + int(minutes or 0)) * int(f"{sign}60") if sign else 0
    try:
        date = (int(year), int(month), int(day)) if year else (1970, 1, 1)
        start = datetime(*date, int(hour), int(minute), tzinfo=timezone.utc).timestamp()
    except ValueError:
        return None
    return start - offset + float(second.replace(",", "."))


def parse_cells(cells: Sequence[str], mark: str, dates: bool = False) -> tuple[Array, list[int]]:
    """The numbers in `cells`, and the places of those that hold text instead."""
    if mark == "." and not dates:
        with suppress(ValueError):
            return np.array(cells, dtype=float), []
    values = [parse_date(c) if dates and c.strip() else parse_number(c, mark) for c in cells]
    return np.array(values, dtype=float), [i for i, value in enumerate(values) if value is None]


def is_cut(row: Sequence[str], width: int, earlier: Sequence[Sequence[str]] = ()) -> bool:
    """Whether a last row that has no line end stops short of a full one.

    People leave the last line end out too, so a row only counts as cut if it lacks cells, or
    breaks with the fixed number of decimals of a dataset file or of the `earlier` rows.
    """
    if len(row) < width:
        return True
    places = _decimals(row[-1])
    if len(row) > 1 and _decimals(row[-2]) == DECIMALS and not earlier:
        return places < DECIMALS
    usual = {_decimals(other[-1]) for other in earlier}
    fixed = usual == {DECIMALS} or (len(usual) == 1 and len(earlier) >= 10 and min(usual) > 1)
    return fixed and places < min(usual)


def _decimals(cell: str) -> int:
    found = re.search(r"[.,](\d*)$", cell.strip())
    return len(found[1]) if found else 0

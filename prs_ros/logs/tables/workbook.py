"""Excel workbooks. Each sheet is written out as text, and read like any other table."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit
from prs_ros.core.types import Progress
from prs_ros.logs.log import RawLog, ReadOptions
from prs_ros.logs.tables.columns import listed
from prs_ros.logs.tables.reader import read_table

WORKBOOK_BYTES = Limit("a workbook's unpacked size in bytes", 0, 2**30)


def is_workbook(path: Path) -> bool:
    """Whether a zip file is an `.xlsx`. Refuses one that is damaged or too large."""
    try:
        with zipfile.ZipFile(path) as archive:
            parts = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
        raise PrsError(
            "this workbook or archive is cut short or damaged; save it again."
        ) from error
    if not any(part.filename == "xl/workbook.xml" for part in parts):
        return False
    WORKBOOK_BYTES.check(sum(part.file_size for part in parts))
    return True


def read_workbook(path: Path, options: ReadOptions, progress: Progress) -> RawLog:
    """Read the sheet that `--topic` names, or else the only one that holds a log."""
    with TemporaryDirectory() as folder:
        sheets = _write_sheets(path, Path(folder), options.topic)
        if options.topic in sheets:
            options = replace(options, topic=None)
        logs, errors = {}, []
        # If none can be read, the largest sheet's error is the one that helps.
        for name, text in sorted(sheets.items(), key=lambda sheet: -sheet[1].stat().st_size):
            try:
                logs[name] = read_table(text, options, progress)
            except PrsError as error:
                errors.append((name, error))
    if not logs:
        raise PrsError(
            "sheet {!r}: {}".format(*errors[0]) if errors else "it has no visible sheet."
        )
    if len(logs) > 1:
        raise PrsError(f"several sheets hold a log; choose with --topic among {listed(logs)}.")
    ((name, raw),) = logs.items()
    skipped = f"; {listed(other for other, _ in errors)} cannot be read" if errors else ""
    raw.notes.insert(0, f"took the sheet {name!r}{skipped}")
    return raw


def _write_sheets(path: Path, folder: Path, wanted: str | None) -> dict[str, Path]:
    from openpyxl import load_workbook

    sheets = {}
    # Given a name in place of a file, openpyxl would go by its ending.
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles.
        try:
            with closing(load_workbook(file, read_only=True, data_only=True)) as book:
                named = [sheet for sheet in book.worksheets if sheet.title == wanted]
                shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
                for number, sheet in enumerate(named or shown, start=1):
                    sheets[sheet.title] = folder / f"sheet {number}"
                    with sheets[sheet.title].open("w", encoding="utf-8") as text:
                        text.writelines(_lines(sheet))
        except PrsError:
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise.
            raise PrsError(f"the workbook cannot be read ({error}); save it as CSV.") from error
    return sheets


def _lines(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # Some writers state a wrong size.
    width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        limits.ROWS.check(number)
        line = "\t".join(map(_text, row)).rstrip("\t")
        width = max(width, line.count("\t"))
        yield line + "\t" * (width - line.count("\t")) * bool(line) + "\n"


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        value = datetime(1970, 1, 1) + value
    return "" if value is None else re.sub(r"[\t\r\n]", " ", str(value))

"""The numbers in a DataFlash log's messages, as far as the file is sound.

pymavlink knows the field types and their scales. Its readers are not used: on a damaged log, which
an SD card in a crash makes, they stop without a word or end the process.
"""

from __future__ import annotations

import mmap
import struct
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.formats import Format, format_of
from prs_ros.logs.text import open_text

MARK, FMT = b"\xa3\x95", 0x80
DEFINITION = struct.Struct("<BB4s16s64s")  # type, length, name, field types, field names
TEXT_TYPES = "anNZ"
PADDING = 528  # bytes that a flash chip's last page may add

_Message = tuple[str, tuple[str, ...], Sequence[float]]


def read_messages(
    path: Path, wanted: Collection[str], notes: list[str]
) -> dict[str, dict[str, Array]]:
    """By message and field, the values of those `wanted` that the log has."""
    walk = _binary if format_of(path) is Format.DATAFLASH else _text
    numbers: dict[tuple[str, tuple[str, ...]], array[float]] = defaultdict(lambda: array("d"))
    for name, fields, values in walk(path, wanted, notes):
        series = numbers[name, fields]
        series.extend(values)
        limits.ROWS.check(len(series) // len(fields))
    return {
        name: dict(zip(fields, np.array(series).reshape(-1, len(fields)).T, strict=True))
        for (name, fields), series in sorted(numbers.items(), key=lambda item: len(item[1]))
    }


def _binary(path: Path, wanted: Collection[str], notes: list[str]) -> Iterator[_Message]:
    try:
        from pymavlink.DFReader import DFFormat
    except ImportError as error:
        raise PrsError(
            "ArduPilot's binary logs need pymavlink, which is under the LGPL; "
            "run `pip install pymavlink`."
        ) from error
    lengths = {FMT: 3 + DEFINITION.size}
    layouts: dict[int, Any] = {}
    lost = start = 0
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        size = len(data)
        while start + 3 <= size:
            kind = data[start + 2]
            end = start + lengths.get(kind, 0)
            if data[start : start + 2] == MARK and end > size:
                lost += PADDING
                break
            # A message that no other follows may have lost its end to the damage.
            if end == start or data[start : start + 2] != MARK or not _follows(data, end):
                following = data.find(MARK, start + 1) % (size + 1)
                lost, start = (
                    lost + (following - start if following == size else PADDING),
                    following,
                )
                continue
            if kind == FMT:
                with suppress(Exception):  # pymavlink raises just that for an unknown field type.
                    number, length, *texts = DEFINITION.unpack_from(data, start + 3)
                    name, types, fields = (text.split(b"\0")[0].decode() for text in texts)
                    if length >= 3 and number != FMT:
                        lengths[number] = length
                        layouts.pop(number, None)
                        if name in wanted:
                            layouts[number] = _checked(
                                DFFormat(number, name, length, types, fields)
                            )
            elif layout := layouts.get(kind):
                name, fields, unpack, scales = layout
                values = unpack(data, start + 3)
                yield name, fields, [values[i] * scale for i, scale in scales]
            start = end
    if lost >= PADDING:
        notes.append("warning: the log is cut short or damaged; took the messages that can be read")


def _follows(data: mmap.mmap, place: int) -> bool:
    return data[place : place + 2] == MARK or len(data) - place < PADDING


def _checked(layout: Any) -> tuple[Any, ...]:
    """A message's name, numeric fields, unpacker, and each such field's place and scale."""
    fields = struct.Struct(layout.msg_struct)
    places = [i for i, kind in enumerate(layout.format) if kind not in TEXT_TYPES]
    if fields.size + 3 != layout.len or not places:
        raise ValueError("the definition does not fit its length")
    names = tuple(layout.columns[i] for i in places)
    return layout.name, names, fields.unpack_from, [(i, layout.msg_mults[i] or 1) for i in places]


def _text(path: Path, wanted: Collection[str], notes: list[str]) -> Iterator[_Message]:
    """Mission Planner's `.log`, whose values are scaled already."""
    layouts: dict[str, tuple[int, dict[str, int]]] = {}
    lost = 0
    with open_text(path) as file:
        for line in file:
            name, _, rest = line.partition(",")
            if name != "FMT" and name not in layouts:
                continue
            cells = [cell.strip() for cell in rest.split(",")]
            if name == "FMT":
                if len(cells) > 4 and cells[2] in wanted:
                    fields = enumerate(zip(cells[3], cells[4:], strict=False))
                    places = {field: i for i, (kind, field) in fields if kind not in "anNZM"}
                    layouts |= {cells[2]: (len(cells[3]), places)} if places else {}
                continue
            width, places = layouts[name]
            try:
                if len(cells) != width or not line.endswith("\n"):
                    raise ValueError("the line is not whole")
                yield name, tuple(places), [float(cells[i]) for i in places.values()]
            except ValueError:
                lost += 1
    if lost:
        notes.append(f"warning: left out {lost:,} line(s) that are cut short or damaged")

"""A table's columns: their names and units."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from prs_ros.core.errors import PrsError


def _spelled(*groups: tuple[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in groups for word in words.split()}


# Each unit in SI.
TIMES = _spelled(
    ("s sec secs second seconds", 1.0),
    ("ms msec millis millisecond milliseconds", 1e-3),
    ("us usec micros microsecond microseconds", 1e-6),
    ("ns nsec nsecs nanos nanosec nanosecond nanoseconds", 1e-9),
    ("min minutes", 60.0),
    ("days", 86400.0),  # not `d`, since `x_d` is a desired x
)
LENGTHS = _spelled(
    ("m meter meters metre metres", 1.0),
    ("cm centimeters centimetres", 1e-2),
    ("mm millimeters millimetres", 1e-3),
    ("km", 1e3),
    ("ft feet", 0.3048),
)
SPEEDS = _spelled(
    ("m/s m/sec ms ms-1 mps", 1.0),
    ("cm/s", 1e-2),
    ("mm/s", 1e-3),
    ("km/h kmh kph", 1 / 3.6),
    ("ft/s", 0.3048),
    ("mph", 0.44704),
)
ANGLES = _spelled(("rad radian radians", 1.0), ("deg degree degrees °", math.pi / 180))
UNITS = TIMES.keys() | LENGTHS.keys() | SPEEDS.keys() | ANGLES.keys()


@dataclass(frozen=True)
class Column:
    """A header cell. `key` is its name in lower-case words joined by dots, less the unit."""

    index: int
    text: str
    key: str
    unit: str = ""

    @classmethod
    def parse(cls, index: int, text: str) -> Column:
        """Split the unit from names like `Pos X (mm)`, `t/s` or `yaw_deg`."""
        name, unit = unicodedata.normalize("NFKC", text).lower().replace("\u03bc", "u").strip(), ""
        if found := re.fullmatch(r"(.*)[(\[](\D[^(\[]*|)[)\]]", name):
            name, unit = found[1], re.sub(r"[ ^]", "", found[2])
        elif found := re.fullmatch(r"(.*?\w)(?: in)?[ _/.,]+((?:[ckm]?m[/_])?[a-z]+)", name):
            suffix = found[2].replace("_", "/")
            name, unit = (found[1], suffix) if suffix in UNITS else (name, "")
        return cls(index, text.strip(), key_of(name), unit)


def find_column(header: Sequence[Column], name: str) -> Column:
    """The column that a user means by `name`: its text or number, perhaps with a unit added."""
    wanted = Column.parse(0, name)
    for found in (
        [c for c in header if c.text == name.strip()],
        [c for c in header if key_of(c.text) == key_of(name)],
        [replace(c, unit=wanted.unit or c.unit) for c in header if c.key == wanted.key],
        [replace(c, unit=wanted.unit or c.unit) for c in header if str(c.index + 1) == wanted.key],
    ):
        if len(found) > 1:
            numbers = " and ".join(str(c.index + 1) for c in found)
            raise PrsError(f"columns {numbers} are both called {name!r}; give the number instead.")
        if found:
            return found[0]
    raise PrsError(f"there is no column {name!r}; choose from {listed(c.text for c in header)}.")


def listed(names: Iterable[str], most: int = 30) -> str:
    """Names for a message: printable, and not too many."""
    shown = ["".join(filter(str.isprintable, name))[:80] for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if shown[most:] else "")


def key_of(text: str) -> str:
    """A name in lower-case words joined by dots."""
    return ".".join(re.findall(r"[^\W_]+", text.lower()))

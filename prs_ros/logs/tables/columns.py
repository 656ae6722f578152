"""Which column of a table holds what, and in which unit."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from prs_ros.core.errors import PrsError
from prs_ros.logs.log import ReadOptions


def _spelled(*groups: tuple[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in groups for word in words.split()}


# Each unit in SI.
TIMES = _spelled(
    ("s sec secs second seconds", 1.0),
    ("ms msec millis millisecond milliseconds", 1e-3),
    ("us usec micros microsecond microseconds", 1e-6),
    ("ns nsec nsecs nanos nanosec nanosecond nanoseconds", 1e-9),
    ("min minutes", 60.0),
)
LENGTHS = _spelled(
    ("m meter meters metre metres", 1.0),
    ("cm", 1e-2),
    ("mm", 1e-3),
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

# Names without case or separators. Of several matches, the role's own name wins.
_NAMES = {
    "episode": r"episode(id|name|index)?|(run|trial|flight)(id)?|(track|traj|trajectory)id"
    r"|(robot|agent|vehicle|drone)(id|name)?",
    "t": r"t|(header|ros|unix|utc|sim|elapsed|date)?(time|stamp|timestamp)|secs?|seconds",
    **{a: rf"(p|t|pos|pose|position|prsr)?{a}|{a}pos(ition)?" for a in "xyz"},
    **{f"v{a}": rf"(v|vel|velocity|vrsr){a}|{a}vel(ocity)?" for a in "xyz"},
    **{f"q{a}": rf"(q|quat|quaternion|orientation|qrs){a}" for a in "xyzw"},
    "yaw": r"yaw|theta",
}
_SETTABLE = (*_NAMES, "nanosec")
# The receive times of rostopic and of PlotJuggler, whose newer releases write plain `time`.
_RECEIVED = {"%time": "ns", "__time": "s"}
# Fields of a flattened message, after its topic.
_POSITION = r"(?:pose\.)*position\.|(?:transform\.)?translation\."
_MESSAGE = {
    "t": r"header\.stamp",
    "frame": r"header\.frame\.id",
    "child": r"child\.frame\.id",
    **{a: f"(?:{_POSITION}){a}" for a in "xyz"},
    **{f"v{a}": rf"(twist\.)+linear\.{a}" for a in "xyz"},
    **{f"q{a}": rf"((pose\.)*orientation|(transform\.)?rotation)\.{a}" for a in "xyzw"},
}
_PX4 = {
    "t": "timestamp",
    "heading": "heading|yaw",
    **{name: name for name in ("x", "y", "z", "vx", "vy", "vz")},
    **{
        name: name.replace("_", r"\.")
        for part in ("xy", "z")
        for name in (f"{part}_valid", f"v_{part}_valid", f"{part}_reset_counter")
    },
    "heading_reset_counter": r"heading\.reset\.counter",
}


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
        return cls(index, text.strip(), _key(name), unit)


@dataclass(frozen=True)
class Layout:
    """The column of each role: `t`, `x`, `qw` and so on."""

    roles: dict[str, Column]
    body_twist: bool = False
    """The velocities are an Odometry message's twist."""


def find_layout(header: Sequence[Column], options: ReadOptions) -> Layout:
    """Give the columns their roles. Roles that are not found are left out."""
    if unknown := [role for role in options.columns if role not in _SETTABLE]:
        raise PrsError(f"--columns cannot set {unknown[0]!r}; choose from {', '.join(_SETTABLE)}.")
    given = {role: find_column(header, name) for role, name in options.columns.items()}
    free = [c for c in header if all(c.index != other.index for other in given.values())]
    topic, fields = _choose_topic(header, given.get("x"), options)
    roles: dict[str, Column] = {}
    for role, pattern in fields.items():
        start = re.escape(f"{topic}.") if topic else ""
        if found := [c for c in free if re.fullmatch(f"{start}(?:{pattern})", c.key)]:
            roles |= _pick(role, found)
    body_twist = fields is _MESSAGE and "vx" in roles and "vx" not in given
    for role, pattern in _NAMES.items():
        found = [c for c in free if re.fullmatch(pattern, c.key.replace(".", ""))]
        if role == "t" and (received := _received(found, topic)):
            roles["received"] = received
            found = [roles["received"]]
        borrowed = topic and role not in ("t", "episode")  # It may be another body's.
        if found and not borrowed and role not in roles and role not in given:
            roles |= _pick(role, found)
    if "t" in given:
        roles = {role: c for role, c in roles.items() if role not in ("nanosec", "received")}
    elif "t" in roles and not roles["t"].unit:
        roles |= _stamp_unit(roles, free, fields is _PX4)
    return Layout(roles | given, body_twist)


def find_column(header: Sequence[Column], name: str) -> Column:
    """The column that a user means by `name`: its text or number, perhaps with a unit added."""
    wanted = Column.parse(0, name)
    for found in (
        [c for c in header if c.text == name.strip()],
        [c for c in header if _key(c.text) == _key(name)],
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


def _key(text: str) -> str:
    return ".".join(re.findall(r"[^\W_]+", text.lower()))


def _choose_topic(
    header: Sequence[Column], x: Column | None, options: ReadOptions
) -> tuple[str, dict[str, str]]:
    """The prefix of the columns of one flattened message, and the fields to expect after it."""
    keys = [column.key for column in header]
    topics: dict[str, dict[str, str]] = {}
    for key in [x.key] if x else keys:
        prefix = key.removesuffix("x")
        if found := re.fullmatch(rf"(?:(.*?)\.)??(?:{_POSITION})x", key):
            topics[found[1] or ""] = _MESSAGE
        if key.endswith("x") and f"{prefix}xy.valid" in keys:
            topics = {name: f for name, f in topics.items() if not found or name != found[1]}
            topics[prefix.rstrip(".")] = _PX4
    asked = _key(options.topic or " ".join(options.frames or ()))
    if x or (not asked and "x" in keys):
        return next(((t, f) for t, f in topics.items() if x or not t), ("", {}))
    if asked and topics.keys() - {"", "field"}:
        chosen = [t for t in topics if t == asked] or [t for t in topics if t.endswith(f".{asked}")]
        chosen = chosen or (list(topics) if options.frames and len(topics) == 1 else [])
    else:
        chosen = [
            topic
            for topic, fields in topics.items()
            if (fields is _PX4 and topic.startswith("vehicle"))
            or any(key.startswith(f"{topic}.twist.") for key in keys)
        ] or list(topics)
    if topics and len(chosen) != 1:
        names = listed("/" + topic.replace(".", "/") for topic in topics)
        raise PrsError(f"there are poses on {names}; choose one with --topic.")
    return (chosen[0], topics[chosen[0]]) if chosen else ("", {})


def _received(times: Sequence[Column], topic: str) -> Column | None:
    for column in times:
        if unit := _RECEIVED.get(column.text.lower()):
            return replace(column, unit=unit)
        if topic and column.text == "time" and not column.index:
            return column
    return None


def _pick(role: str, found: Sequence[Column]) -> dict[str, Column]:
    if role == "t" and sorted(TIMES.get(c.unit, 0.0) for c in found) == [1e-9, 1.0]:
        fraction, whole = sorted(found, key=lambda c: TIMES[c.unit])
        return {"t": whole, "nanosec": fraction}
    best = [c for c in found if c.key == role] or [c for c in found if "header" in c.key] or found
    if len(best) > 1:
        names = listed(f"{c.text} (number {c.index + 1})" for c in best)
        raise PrsError(f"{role} could be any of {names}; choose with --columns {role}=COLUMN.")
    return {role: best[0]}


def _stamp_unit(roles: dict[str, Column], free: Sequence[Column], px4: bool) -> dict[str, Column]:
    """The unit of a bare time column, where its format or a column beside it fixes one."""
    time = roles["t"]
    fractions = [c for c in free if TIMES.get(c.key) == 1e-9]
    if TIMES.get(time.key) == 1.0 and fractions:
        return {"t": replace(time, unit="s"), "nanosec": fractions[0]}
    if px4:
        return {"t": replace(time, unit="us")}
    if time.key.startswith("field.") and "received" in roles:  # rostopic
        return {"t": replace(time, unit="ns")}
    return {}

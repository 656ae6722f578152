"""Which column of a table holds what."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.autopilots import px4
from prs_ros.logs.log import ReadOptions
from prs_ros.logs.tables.columns import LENGTHS, TIMES, Column, find_column, key_of, listed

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
_FRAME_NUMBER = r"frames?(id|idx|index|no|nr|num|number)?"
_TRACK = r"(ped|pedestrian|person|obj|object|target)?id|track|ped|person"
# The receive times of rostopic and of PlotJuggler, whose newer releases write plain `time`.
_RECEIVED = {"%time": "ns", "__time": "s"}

# Fields of a flattened message, after its topic.
_POSITION = r"(?:pose\.)*position\.|(?:transform\.)?translation\."
_FRAMES = {"frame": r"header\.frame\.id", "child": r"child\.frame\.id"}
_MESSAGE = {
    "t": r"header\.stamp",
    **_FRAMES,
    **{a: f"(?:{_POSITION}){a}" for a in "xyz"},
    **{f"v{a}": rf"(twist\.)+linear\.{a}" for a in "xyz"},
    **{f"q{a}": rf"((pose\.)*orientation|(transform\.)?rotation)\.{a}" for a in "xyzw"},
}
_BAGPY = {**_FRAMES, **{f"v{a}": rf"linear\.{a}" for a in "xyz"}}
_PX4 = {
    "t": "timestamp",
    **{name: re.sub(r"(?=\d)", "0?", re.escape(key_of(name))) for name in px4.FIELDS},
}
_FIX = {
    "t": r"header\.stamp",
    "lat": r"(gps|gnss)?lat(itude)?",
    "lon": r"(gps|gnss)?(lon|lng|long|longitude)",
    "alt": r"(gps|gnss)?alt(itude)?|ele(vation)?",
    "status": r"status\.status",
    "fix_type": r"fix\.type",
}
_SETTABLE = (*_NAMES, "nanosec", "lat", "lon", "alt")


@dataclass(frozen=True)
class Layout:
    """The column of each role: `t`, `x`, `qw` and so on."""

    roles: dict[str, Column]
    body_twist: bool = False
    """The velocities are an Odometry message's twist."""
    convert: Callable[[dict[str, Array], list[str]], dict[str, Array]] | None = None
    """Turns the numbers of a tool's own roles and axes into the usual ones, and adds notes."""

    @property
    def plane(self) -> tuple[str, str]:
        """The roles that say where on the ground the robot is."""
        pairs = ("lon", "lat"), ("position[0]", "position[1]")
        return next((pair for pair in pairs if self.roles.keys() & pair), ("x", "y"))


def find_layout(header: Sequence[Column], options: ReadOptions) -> Layout:
    """Give the columns their roles. Roles that are not found are left out."""
    if unknown := [role for role in options.columns if role not in _SETTABLE]:
        raise PrsError(f"--columns cannot set {unknown[0]!r}; choose from {', '.join(_SETTABLE)}.")
    given = {}
    for role, name in options.columns.items():
        column = find_column(header, name)
        angles = [angle for angle in ("lat", "lon") if _prefixes([column], angle)]
        given[angles[0] if angles and role in ("x", "y") else role] = column
    free = [c for c in header if all(c.index != other.index for other in given.values())]
    layout = Layout({})
    if not given.keys() & {"lat", "lon"}:
        layout = _assign(free, given, *_choose_topic(header, given.get("x"), options))
    if layout.plane[0] not in layout.roles:
        topics = _prefixes([given["lat"]] if "lat" in given else free, "lat")
        if topics or not layout.roles:
            layout = _assign(free, given, _choose_receiver(topics or [""], options), _FIX)
    roles = layout.roles
    if "t" not in roles and (numbers := _named(free, _FRAME_NUMBER)):
        roles |= _pick("t", numbers)
    if "t" in roles and counts_frames(roles["t"]) and "episode" not in roles:
        roles |= _pick("track", tracks) if (tracks := _named(free, _TRACK)) else {}
    return layout


def counts_frames(column: Column) -> bool:
    """Whether its name says that a column holds frame numbers."""
    return bool(_named([column], _FRAME_NUMBER)) and column.unit not in TIMES


def _named(columns: Sequence[Column], pattern: str) -> list[Column]:
    return [c for c in columns if re.fullmatch(pattern, c.key.replace(".", ""))]


def _assign(
    free: Sequence[Column], given: dict[str, Column], topic: str, fields: Mapping[str, str]
) -> Layout:
    roles: dict[str, Column] = {}
    for role, pattern in fields.items():
        start = re.escape(f"{topic}.") if topic else ""
        found = [c for c in free if re.fullmatch(f"{start}(?:{pattern})", c.key)]
        if found and role not in given:
            roles |= _pick(role, found)
    body_twist = (fields is _MESSAGE or fields is _BAGPY) and "vx" in roles
    for role, pattern in _NAMES.items():
        found = _named(free, pattern)
        if role == "t" and (received := _received(found, topic)):
            roles["received"] = received
            found = [roles["received"]]
        # Beside a topic it may be another body's, and beside a fix in another frame.
        borrowed = (topic or fields is _FIX) and role not in ("t", "episode")
        if found and not borrowed and role not in roles and role not in given:
            roles |= _pick(role, found)
    if "t" in given:
        roles = {role: c for role, c in roles.items() if role not in ("nanosec", "received")}
        if given["t"].key == "header.stamp" and given["t"].unit in ("sec", "secs"):
            fractions = [c for c in free if c.key == "header.stamp" and TIMES.get(c.unit) == 1e-9]
            roles |= _pick("nanosec", fractions) if fractions else {}
    elif "t" in roles and not roles["t"].unit:
        roles |= _stamp_unit(roles, free, fields is _PX4)
    return Layout(roles | given, body_twist)


def _choose_topic(
    header: Sequence[Column], x: Column | None, options: ReadOptions
) -> tuple[str, Mapping[str, str]]:
    """The prefix of the columns of one flattened message, and the fields to expect after it."""
    keys = [column.key for column in header]
    topics: dict[str, dict[str, str]] = {}
    for key in [x.key] if x else keys:
        if found := re.fullmatch(rf"(?:(.*?)\.)??(?:{_POSITION})x", key):
            topics[found[1] or ""] = _MESSAGE
        if (start := re.fullmatch(r"(.*\.|)(?:x|position\.0?0)", key)) and _is_px4(start[1], keys):
            topics = {name: f for name, f in topics.items() if not found or name != found[1]}
            topics[start[1].rstrip(".")] = _PX4
    plain = _BAGPY if {"child.frame.id", "linear.x"} <= set(keys) else {}
    asked = key_of(options.topic or " ".join(options.frames or ()))
    if x or (not asked and "x" in keys):
        return next(((t, f) for t, f in topics.items() if x or not t), ("", plain))
    if asked and topics.keys() - {"", "field"}:
        chosen = _matching(list(topics), asked)
        chosen = chosen or (list(topics) if options.frames and len(topics) == 1 else [])
    else:
        chosen = [
            topic
            for topic in topics
            if (topic.startswith("vehicle") and f"{topic}.xy.valid" in keys)
            or any(key.startswith(f"{topic}.twist.") for key in keys)
        ] or list(topics)
    if topics and len(chosen) != 1 and not (asked and _matching(_prefixes(header, "lat"), asked)):
        raise _several(list(topics))
    return (chosen[0], topics[chosen[0]]) if len(chosen) == 1 else ("", plain)


def _is_px4(prefix: str, keys: Sequence[str]) -> bool:
    own = [key.removeprefix(prefix) for key in keys if key.startswith(prefix)]
    return px4.is_estimate([n for n, p in _PX4.items() if any(re.fullmatch(p, k) for k in own)])


def _prefixes(columns: Sequence[Column], angle: str) -> list[str]:
    """The topics that have a latitude, or a longitude. In metres, `lat` means lateral."""
    pattern = rf"(?:(.*)\.)?(?:{_FIX[angle]})"
    matches = (re.fullmatch(pattern, c.key) for c in columns if c.unit not in LENGTHS)
    return [found[1] or "" for found in matches if found]


def _choose_receiver(topics: list[str], options: ReadOptions) -> str:
    chosen = _matching(topics, key_of(options.topic or "")) or topics
    if len(set(chosen)) > 1:
        raise _several(topics)
    return chosen[0]


def _matching(topics: Sequence[str], asked: str) -> list[str]:
    return [t for t in topics if t == asked] or [t for t in topics if t.endswith(f".{asked}")]


def _several(topics: Sequence[str]) -> PrsError:
    names = listed("/" + topic.replace(".", "/") for topic in topics)
    return PrsError(f"several topics have poses; choose one with --topic among {names}.")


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


def _stamp_unit(roles: dict[str, Column], free: Sequence[Column], micro: bool) -> dict[str, Column]:
    """The unit of a bare time column, where its format or a column beside it fixes one."""
    time = roles["t"]
    fractions = [c for c in free if TIMES.get(c.key) == 1e-9]
    if TIMES.get(time.key) == 1.0 and fractions:
        return {"t": replace(time, unit="s"), "nanosec": fractions[0]}
    if micro:  # PX4
        return {"t": replace(time, unit="us")}
    if time.key.startswith("field.") and "received" in roles:  # rostopic
        return {"t": replace(time, unit="ns")}
    return {}

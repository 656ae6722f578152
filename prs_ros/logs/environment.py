"""Where an environment variable comes from: a column, or a field of another topic."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.samples import STATE_NAMES

EXAMPLE = "speed=/cmd_vel:linear.x"


@dataclass(frozen=True)
class EnvironmentSource:
    """The variable `name` is `field` of the messages on `topic`, or the column `field`."""

    name: str
    topic: str | None
    field: str

    def read(self, message: Any) -> float:
        """The field's value in an rclpy or rosbags message."""
        parts = re.findall(r"\w+", self.field)
        value = message
        # `linear.x` also serves a TwistStamped, so one source fits Jazzy and Kilted.
        while not hasattr(value, parts[0]) and hasattr(value, "twist"):
            value = value.twist
        try:
            for part in parts:
                value = value[int(part)] if part.isdigit() else getattr(value, part)
            return float(value)
        except (AttributeError, LookupError, TypeError, ValueError):
            raise PrsError(
                f"{self.topic} has no number at {self.field!r}; choose from: "
                f"{', '.join(_numeric_fields(message)[:40]) or 'nothing'}."
            ) from None


def parse_environment(texts: Iterable[str]) -> tuple[EnvironmentSource, ...]:
    """Parse `COLUMN`, `NAME=COLUMN`, `TOPIC:FIELD` or `NAME=TOPIC:FIELD`, skipping empty texts."""
    sources = tuple(_parse(text) for text in texts if text.strip())
    limits.ENVIRONMENT.check(len(sources))
    taken = {"episode", "t", *STATE_NAMES}
    for source in sources:
        if source.name.lower() in taken:
            raise PrsError(
                f"the environment variable {source.name!r} takes a name that is in use; "
                f"give it another, as in {EXAMPLE}."
            )
        taken.add(source.name.lower())
    return sources


def _parse(text: str) -> EnvironmentSource:
    name, _, origin = (part.strip() for part in text.rpartition("="))
    topic, colon, field = (part.strip() for part in origin.rpartition(":"))
    if not re.search(r"\w", field) or (colon and not topic):
        raise PrsError(f"{text!r} is no environment source; give a column, or write {EXAMPLE}.")
    name = name or "_".join(re.findall(r"\w+", origin))
    if not re.fullmatch(r"\w+", name):
        raise PrsError(f"{name!r} cannot name a variable; use letters, digits and underscores.")
    return EnvironmentSource(name, topic or None, field)


def _numeric_fields(value: Any, path: str = "") -> list[str]:
    if isinstance(value, int | float):
        return [path]
    if hasattr(value, "get_fields_and_field_types"):
        names = list(value.get_fields_and_field_types())
    elif hasattr(value, "__dataclass_fields__"):
        names = [name for name in value.__dataclass_fields__ if not name.startswith("_")]
    else:
        is_array = not isinstance(value, str) and hasattr(value, "__len__") and len(value)
        return [f"{path}[0]"] if is_array else []
    return [
        found
        for name in names
        if name != "header"
        for found in _numeric_fields(getattr(value, name), f"{path}.{name}".lstrip("."))
    ]


def hold(values: Array) -> Array:
    """Fill each hole with the last value before it. Holes before the first value stay NaN."""
    known = np.isfinite(values)
    last = np.maximum.accumulate(np.where(known, np.arange(len(values)), 0))
    return np.where(known, values, np.nan)[last]


def latest(times: Array, values: Array, at: Array) -> Array:
    """The last of `values` up to each time in `at`; NaN before the first."""
    order = np.argsort(times, kind="stable")
    return np.append(np.nan, values[order])[np.searchsorted(times[order], at, side="right")]

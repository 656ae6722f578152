"""Environment variables from live topics: the values that acted, and their assumed future."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.environment import EnvironmentSource, parse_environment
from prs_ros.ros.managed_node import ManagedNode
from prs_ros.ros.topics import TopicFields
from prs_ros.safety.monitor.assumption import assumed_commands

_AXES = [f"{kind}.{axis}" for kind in ("linear", "angular") for axis in "xyz"]
_COMMAND_NAME = re.compile(r"(?:\w+_)?cmd(?:_\w+)?_(linear|angular)_([xyz])")


def live_sources(texts: Sequence[str]) -> list[EnvironmentSource]:
    """Parse `NAME=TOPIC:FIELD` and the like.

    A bare name such as `cmd_vel_linear_x` is that axis of `cmd_vel`; any other bare name is the
    `data` field of the topic of that name.
    """
    sources = []
    for source in parse_environment(texts):
        if source.topic:
            sources.append(source)
        elif axis := _COMMAND_NAME.fullmatch(source.field):
            sources.append(replace(source, topic="cmd_vel", field=".".join(axis.groups())))
        else:
            sources.append(replace(source, topic=source.field, field="data"))
    return sources


class Environment:
    """Follows the variables `names`, which come from `texts` or else from their default topics.

    A variable is a command if it is read from an axis of `cmd_vel` or is listed in `requested`.
    It is zero until first heard, and its future is what was last requested. `requested=None`
    listens for no requests.
    """

    def __init__(
        self,
        node: ManagedNode[Any],
        names: Sequence[str],
        texts: Sequence[str],
        requested: Sequence[str] | None = None,
    ) -> None:
        given = {source.name: source for source in live_sources(texts)}
        self._sources = [given.get(name) or live_sources([name])[0] for name in names]
        requests = {
            source.name: replace(source, topic="cmd_vel_in")
            for source in self._sources
            if _axis(source) is not None and f"/{source.topic}".endswith("/cmd_vel")
        }
        for source in live_sources(requested or ()):
            if source.name not in (*names, *given):
                known = ", ".join(names) or "none"
                raise PrsError(f"requested names {source.name}, but the variables are: {known}.")
            requests[source.name] = source
        commands = [requests[name] for name in names if name in requests]
        self._is_command = np.array([name in requests for name in names], dtype=bool)
        self._axes = [_axis(source) for source in commands]
        self._applied = TopicFields(node, self._sources)
        self._requested = TopicFields(node, () if requested is None else commands)

    def values(self, stamp: Any = None) -> Array:
        """The values at `stamp`, or the newest; NaN for a measurement that has not come yet."""
        values = np.array(self._applied.values(stamp))
        values[self._is_command & np.array(self._applied.silent(), dtype=bool)] = 0.0
        return values

    def future(
        self, present: Sequence[float], steps: int, dt: float, hold: float
    ) -> tuple[Array, Array]:
        """The values for the next `steps` steps, and the request among them as a `Twist`.

        Measurements keep their `present` values. Commands are as requested for `hold` seconds.
        Axes of the `Twist` that no variable follows are NaN.
        """
        future = np.tile(np.asarray(present, dtype=float), (steps, 1))
        requests = np.array(self._requested.values())
        # With no usable request, as on a robot with no monitor, the applied command goes on.
        applied = future[0, self._is_command]
        commands = np.where(np.isfinite(requests), requests, applied)
        future[:, self._is_command] = assumed_commands(applied, commands, steps, dt, hold)
        twist = np.full(len(_AXES), np.nan)
        for axis, value in zip(self._axes, commands, strict=True):
            if axis is not None:
                twist[axis] = value
        return future, twist

    def figures(self) -> dict[str, object]:
        """The newest values, for the diagnostics."""
        pairs = zip(self._sources, self.values().tolist(), strict=True)
        return {f"environment.{source.name}": value for source, value in pairs}

    def problem(self) -> str | None:
        """Why the values cannot be had, if so."""
        if fault := self._applied.fault() or self._requested.fault():
            return fault
        for source, value in zip(self._sources, self.values(), strict=True):
            if not np.isfinite(value):
                return (
                    f"no value of {source.name} on {source.topic}; publish it, "
                    "or name its source in the environment parameter"
                )
        return None


def _axis(source: EnvironmentSource) -> int | None:
    field = source.field.removeprefix("twist.")
    return _AXES.index(field) if field in _AXES else None

"""Parameters, as fields of a frozen dataclass: described, validated and optionally live."""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from prs_ros.core.errors import PrsError

T = TypeVar("T")
_KINDS = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}
_OF_ROS = "use_sim_time", "qos_overrides.", "start_type_description_service"


@dataclass(frozen=True)
class Rule:
    """What one parameter means and what it may hold."""

    description: str
    live: bool = False
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()

    @property
    def constraint(self) -> str:
        """The allowed values in words; empty when any value of the type will do."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if math.isfinite(self.low) and math.isfinite(self.high):
            return f"{self.low:g} to {self.high:g}"
        if math.isfinite(self.low):
            return f"{self.low:g} or more"
        return f"{self.high:g} or less" if math.isfinite(self.high) else ""

    def read(self, name: str, value: object, kind: Any) -> Any:
        """Return `value` as `kind`, a scalar type or a tuple of one, or refuse it."""
        if get_origin(kind) is tuple:
            # A lone value is a list of one; an unset or empty one is a list of none.
            lone = isinstance(value, str) or not isinstance(value, Sequence)
            items: Any = ([] if value in (None, "") else [value]) if lone else value
            kinds = get_args(kind)
            if Ellipsis not in kinds and len(items) != len(kinds):
                raise PrsError(f"parameter {name} holds {value!r}; give {len(kinds)} values.")
            return tuple(self.read(name, item, kinds[0]) for item in items)
        if kind is float and type(value) is int:
            value = float(value)
        elif kind is int and isinstance(value, float) and value.is_integer():
            value = int(value)
        if type(value) is not kind or (isinstance(value, float) and not math.isfinite(value)):
            raise PrsError(f"parameter {name} is {value!r}; give {_KINDS[kind]}.")
        outside = isinstance(value, int | float) and not self.low <= value <= self.high
        if outside or (self.choices and value not in self.choices):
            raise PrsError(f"parameter {name} is {value!r}; give {self.constraint}.")
        return value


def parameter(
    default: T,
    description: str,
    *,
    live: bool = False,
    low: float = -math.inf,
    high: float = math.inf,
    choices: Sequence[str] = (),
) -> T:
    """A field of a settings dataclass. Only a `live` one may change once the node is configured.

    Its type is bool, int, float, str or a tuple of one of them. ROS cannot pass an empty list, so
    `""` stands for one. Checks across fields belong in `__post_init__`.
    """
    rule = Rule(description, live, low, high, tuple(choices))
    return dataclasses.field(default=default, metadata={"rule": rule})


@dataclass(frozen=True)
class NodeSettings:
    """The parameters of every node."""

    given: frozenset[str] = dataclasses.field(default=frozenset(), compare=False, repr=False)
    """The names of those that the user has set. It is no parameter itself."""
    autostart: bool = parameter(True, "Configure and activate at once, with no lifecycle manager.")


def rules(settings_type: Any) -> dict[str, Rule]:
    """The rule of each field, by name. A plain dataclass field is checked for its type alone."""
    fields = [field for field in dataclasses.fields(settings_type) if field.name != "given"]
    return {field.name: field.metadata.get("rule", Rule("")) for field in fields}


def updated(settings: Any, values: Mapping[str, object]) -> Any:
    """A copy of `settings` with those of `values` that it has a field for, each checked."""
    kinds = get_type_hints(type(settings))
    changes = {
        name: rule.read(name, values[name], kinds[name])
        for name, rule in rules(settings).items()
        if name in values
    }
    if isinstance(settings, NodeSettings):
        changes["given"] = settings.given | set(changes)
    return dataclasses.replace(settings, **changes)


def check_live(before: Any, after: Any) -> None:
    """Refuse a change to a parameter that is read only once."""
    for name, rule in rules(after).items():
        if not rule.live and getattr(after, name) != getattr(before, name):
            raise PrsError(
                f"parameter {name} is read on configuration; "
                "restart the node, or set it while the node is unconfigured."
            )


def unused(settings_type: Any, names: Iterable[str]) -> dict[str, str]:
    """A complaint about each of `names` that neither the settings nor ROS itself has a use for."""
    known, complaints = rules(settings_type), {}
    for name in sorted(set(names) - set(known)):
        if not name.startswith(_OF_ROS):
            meant = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.8)
            fix = f"did you mean {meant[0]}?" if meant else "it has no effect, so remove it."
            complaints[name] = f"parameter {name} is unknown; {fix}"
    return complaints

"""Node parameters, declared from a frozen dataclass: described, validated and optionally live."""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from prs_ros.core.errors import PrsError

T = TypeVar("T")
_KINDS = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}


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


def rules(settings_type: Any) -> dict[str, Rule]:
    """The rule of each field, by name. A plain dataclass field is checked for its type alone."""
    fields = dataclasses.fields(settings_type)
    return {field.name: field.metadata.get("rule", Rule("")) for field in fields}


def updated(settings: Any, values: dict[str, object]) -> Any:
    """A copy of `settings` with those of `values` that it has a field for, each checked."""
    kinds = get_type_hints(type(settings))
    changes = {
        name: rule.read(name, values[name], kinds[name])
        for name, rule in rules(settings).items()
        if name in values
    }
    return dataclasses.replace(settings, **changes)


def declare(node: Node, settings_type: type[T]) -> T:
    """Declare each field of `settings_type` on `node`, and return the values it started with."""
    defaults = settings_type()
    values: dict[str, object] = {}
    for name, rule in rules(settings_type).items():
        # Static typing would kill the node for a 1 where 1.0 is meant; `Rule.read` checks instead.
        descriptor = ParameterDescriptor(
            description=rule.description,
            additional_constraints=rule.constraint,
            dynamic_typing=True,
        )
        default = getattr(defaults, name)
        if isinstance(default, tuple):
            default = list(default) or ""
        values[name] = node.declare_parameter(name, default, descriptor).value
    # ROS drops an undeclared name in silence. One far from ours may be meant for another node.
    for name in set(node._parameter_overrides) - set(values):
        for meant in difflib.get_close_matches(name, values, n=1, cutoff=0.8):
            node.get_logger().warning(f"parameter {name} is unknown; did you mean {meant}?")
    settings: T = updated(defaults, values)
    return settings

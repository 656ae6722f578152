"""A node's parameters from a ROS parameter file and from `name:=value`, without ROS."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from prs_ros.core.errors import PrsError
from prs_ros.logs.text import parse_yaml, read_yaml

_SECTION, _EVERY_NODE = "ros__parameters", ("**", "*")
_DEEPEST = 20  # levels of namespaces; an alias could nest them without end


def read_parameter_file(path: Path | str, node: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the file sets for every node, and what it sets for `node` in any namespace."""
    shared: dict[str, Any] = {}
    own: dict[str, Any] = {}
    sections = list(_sections(read_yaml(path), ""))
    if not sections:
        raise PrsError(f"{path} has no {_SECTION}; put the parameters under {node}: {_SECTION}:.")
    for name, values in sections:
        if (last := name.rpartition("/")[2]) in (*_EVERY_NODE, node):
            (own if last == node else shared).update({str(k): plain(v) for k, v in values.items()})
    return shared, own


def read_assignment(text: str) -> tuple[str, Any]:
    """The name and the value in `name:=value`."""
    name, sign, value = text.partition(":=")
    if not (name and sign):
        raise PrsError(f"{text!r} sets no parameter; write name:=value.")
    return name.strip(), plain(parse_yaml(value, f"the value of {name}")) if value else ""


def plain(value: Any) -> Any:
    """A value as a parameter holds it. A list of lists, such as a footprint, is text."""
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple) and any(isinstance(each, list | tuple) for each in value):
        with suppress(TypeError, ValueError):
            return json.dumps(value)
    return value


def shared_names(arguments: Sequence[str], node: str) -> set[str]:
    """The parameters that a command line's files give to every node, and not to this one alone."""
    shared: set[str] = set()
    own: set[str] = set()
    for flag, value in pairwise(arguments):
        with suppress(PrsError):  # ROS has read them already, and has said what is wrong.
            if flag == "--params-file":
                for names, found in zip(
                    (shared, own), read_parameter_file(value, node), strict=True
                ):
                    names.update(found)
            elif flag in ("-p", "--param"):
                own.add(read_assignment(value)[0].rpartition(":")[2])
    return shared - own


def _sections(tree: Any, name: str) -> Iterator[tuple[str, dict[Any, Any]]]:
    if isinstance(tree, dict) and name.count("/") < _DEEPEST:
        for key, value in tree.items():
            if key == _SECTION and isinstance(value, dict):
                yield name, value
            else:
                yield from _sections(value, f"{name}/{key}")

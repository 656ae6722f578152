"""Parameter files and `-p` values as people write them, mended into what rcl's parser accepts.

rcl refuses a file in UTF-16, an empty list, `[1, 2.5]`, and `[x, y]`, whose `y` it reads as true.
It has no nested lists either, so one such as a footprint becomes text, as Nav2 writes it.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import yaml
from yaml.representer import SafeRepresenter

from prs_ros.core.errors import PrsError
from prs_ros.logs.text import open_text, read_yaml

_WHOLE = re.compile(r"[-+]?\d+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def mend_arguments(arguments: Sequence[str], folder: Path) -> list[str]:
    """The command line with its parameters mended. Mended files are written into `folder`."""
    mended = list(arguments)
    for index, (flag, value) in enumerate(pairwise(arguments), start=1):
        if flag == "--params-file":
            path = folder / f"{index}-{Path(value).name}"
            read_yaml(value)  # Refuses a missing, huge or broken file, naming the line.
            with open_text(Path(value)) as file:
                text = file.read().replace("\xa0", " ")
            path.write_text(_mend_text(text, value), encoding="utf-8")
            mended[index] = str(path)
        elif flag in ("-p", "--param") and ":=[" in value:
            name, _, text = value.partition(":=")
            mended[index] = f"{name}:={_mend_text(text, name)}"
    return mended


def _mend_text(text: str, source: str) -> str:
    try:
        # Nodes, not values: every scalar keeps its spelling, so rcl still decides its type.
        root = yaml.compose(text, yaml.SafeLoader)
        if root is None:
            raise PrsError(f"{source} is empty; write parameters into it, or leave it out.")
        return str(yaml.serialize(_mend(root, source), allow_unicode=True))
    except (yaml.YAMLError, RecursionError) as error:
        raise PrsError(f"{source} is not valid YAML; mend it: {error}") from None


def _mend(node: yaml.Node, source: str) -> yaml.Node:
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            if value.tag.endswith(":null") and not value.value:
                raise PrsError(
                    f"{source}, line {key.start_mark.line + 1}: {key.value} has no value; "
                    "give it one, or remove the line."
                )
        pairs = [(_mend(key, source), _mend(value, source)) for key, value in node.value]
        return yaml.MappingNode(node.tag, pairs)
    if isinstance(node, yaml.ScalarNode):
        # A fresh node, so that no alias is written: rcl knows none.
        return yaml.ScalarNode(node.tag, node.value, style=node.style)
    if not node.value:
        return _quoted("")
    if any(isinstance(item, yaml.SequenceNode) for item in node.value):
        return _quoted(_flow(node))
    items = [_mend(item, source) for item in node.value]
    if all(isinstance(item, yaml.ScalarNode) for item in items):
        plain = [item.value if item.style is None else "" for item in node.value]
        if not all(map(_NUMBER.fullmatch, plain)):
            if any(text.lower() not in ("true", "false") for text in plain):
                items = [_quoted(item.value) for item in items]
        elif not all(map(_WHOLE.fullmatch, plain)):
            items = [SafeRepresenter().represent_float(float(text)) for text in plain]
    return yaml.SequenceNode(node.tag, items, flow_style=True)


def _flow(node: yaml.Node) -> str:
    if isinstance(node, yaml.SequenceNode):
        return f"[{', '.join(map(_flow, node.value))}]"
    return str(node.value)


def _quoted(text: str) -> yaml.ScalarNode:
    return yaml.ScalarNode("tag:yaml.org,2002:str", text, style='"')

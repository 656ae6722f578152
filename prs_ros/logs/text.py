"""Text and YAML files, however an editor or a spreadsheet encoded them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import Any, TextIO

import yaml

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit

YAML_BYTES = Limit("a YAML file's size in bytes", 0, 4 * 2**20)

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(head: bytes) -> str:
    """The encoding of a file that starts with `head`.

    Anything that is not Unicode is taken as Windows-1252. Digits are the same in every code page,
    so a wrong guess can only garble a name.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:64:2].count(0), head[1:64:2].count(0)
    if abs(even - odd) > len(head[:64]) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def open_text(path: Path) -> TextIO:
    """Open a text file of any common encoding, with every kind of line end read as a newline."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(2**16))
    return path.open(encoding=encoding, errors="replace")


class _Loader(yaml.SafeLoader):
    """Safe YAML that refuses a repeated key, since PyYAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key {key.value!r} appears twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# YAML 1.1 reads 1e-3 and -.5 as text; ROS and people read them as numbers.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?((\d+\.?\d*|\.\d+)[eE][-+]?\d+|\.\d+)$"),
    list("-+.0123456789"),
)


def read_yaml(path: Path | str) -> Any:
    """The one document in a YAML file; None if it is empty."""
    path = Path(path)
    try:
        YAML_BYTES.check(path.stat().st_size)
        with open_text(path) as file:
            lines = [line.replace("\xa0", " ").rstrip(" \t\n\x1a") for line in file]
        return yaml.load("\n".join(lines), _Loader)
    except OSError as error:
        raise PrsError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    except yaml.MarkedYAMLError as error:
        place = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        fix = "Use spaces, not tabs" if "\\t" in str(error.problem) else "Correct the YAML there"
        raise PrsError(f"{path}{place}: {error.problem}. {fix}.") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise PrsError(f"{path} cannot be read as YAML: {str(error).splitlines()[0]}") from error

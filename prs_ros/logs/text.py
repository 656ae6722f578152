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
_WORD = re.compile(rb"[@-~\x80-\xff]+")
# Text in Latin letters has few with accents in a row, and no capital after a small letter.
_LATIN = r"(?!.*[^\0-\x7f\xa0]{{4}})(?!.*[a-z][{0}])[\0-\x7f{0}{1}\xa0°µ²³±×§€–—‘’“”…]*"  # noqa: RUF001
_WESTERN = _LATIN.format("À-ÏÑ-ÖØ-ÜŒ", "ß-ïñ-öø-üœºª")
_LATIN_PAGES = (
    ("cp1252", _WESTERN),
    ("cp850", _WESTERN),
    ("mac_roman", _WESTERN),
    ("cp1250", _LATIN.format("ÁĄČĆĎÉĘĚÍŁŃŇÓŐŘŚŠŤÚŮŰÝŹŻŽÄÖÜ", "áąčćďéęěíłńňóőřśšťúůűýźżžäöü")),
)
_OTHER_PAGES = ["cp1251", "cp1253", "cp932", "gb18030"]


def encoding_of(path: Path) -> str:
    """The encoding of a text file: by its mark, else UTF-8, else the likeliest code page."""
    with path.open("rb") as file:
        head = file.read(64)
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if abs(even - odd) > len(head) // 4:
            return "utf-16-be" if even > odd else "utf-16-le"
        file.seek(0)
        words: dict[bytes, None] = {}
        while len(words) < 200 and (block := file.read(2**16) + file.readline(2**16)):
            if not block.isascii():
                words |= dict.fromkeys(w for w in _WORD.findall(block) if not w.isascii())
    # Damage to a few words does not make it another encoding.
    if 2 * sum("\ufffd" in word.decode(errors="replace") for word in words) <= len(words):
        return "utf-8"
    return _code_page(b" ".join(words)[: 2**14])


def _code_page(words: bytes) -> str:
    """A guess. Digits are the same in every code page, so a wrong one can only garble a name."""
    high = sum(byte > 127 for byte in words)
    for encoding, letters in _LATIN_PAGES if high < max(4, 0.45 * len(words)) else ():
        if re.fullmatch(letters, words.decode(encoding, errors="replace")):
            return encoding
    # In a few words, charset-normalizer takes Korean and Chinese for each other.
    if re.fullmatch(r"[\0-\x7f\uac00-\ud7a3]*", words.decode("euc_kr", errors="replace")):
        return "cp949"
    from charset_normalizer import from_bytes

    found = from_bytes(words, cp_isolation=_OTHER_PAGES).best()
    return found.encoding if found else "latin-1"  # That at least keeps any two names apart.


def open_text(path: Path) -> TextIO:
    """Open a text file of any common encoding, with every kind of line end read as a newline."""
    return path.open(encoding=encoding_of(path), errors="replace")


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

    def construct_number(self, node: yaml.ScalarNode) -> int | float | str:
        """YAML 1.1 reads 012 in base 8 and 1:30 in base 60, which nobody means."""
        if ":" in node.value:
            return str(node.value)
        if re.fullmatch(r"[-+]?[\d_]+", node.value):
            return int(node.value.replace("_", ""))
        whole = node.tag.endswith("int")
        return self.construct_yaml_int(node) if whole else self.construct_yaml_float(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)
_Loader.add_implicit_resolver("tag:yaml.org,2002:int", re.compile(r"[-+]?\d+$"), list("-+0"))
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
    except OSError as error:
        raise PrsError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    return parse_yaml("\n".join(lines), str(path))


def parse_yaml(text: str, source: str) -> Any:
    """The one document in `text`. An error names the `source`."""
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        place = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        fix = "Use spaces, not tabs" if "\\t" in str(error.problem) else "Correct the YAML there"
        raise PrsError(f"{source}{place}: {error.problem}. {fix}.") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise PrsError(f"{source} cannot be read as YAML: {str(error).splitlines()[0]}") from error

"""The public API is what the reference lists, and the example uses it."""

import re
import subprocess
import sys

import pytest

import prs_ros


def test_the_reference_lists_just_the_public_names(root):
    listed = re.findall(r"(?m)^\| `(\w+)", (root / "docs/reference/python.md").read_text())
    assert sorted(listed) == sorted(prs_ros.__all__)
    assert all(getattr(prs_ros, name).__name__ == name for name in listed)


def test_type_checkers_see_the_same_names(root):
    source = (root / "prs_ros/__init__.py").read_text()
    assert sorted(re.findall(r"import \w+ as (\w+)", source)) == sorted(prs_ros.__all__)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(AttributeError, match="it offers Dataset"):
        _ = prs_ros.predict


@pytest.mark.slow
def test_the_pendulum_example_holds_its_probability(root):
    command = [sys.executable, root / "examples/pendulum.py"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert 86 <= int(re.search(r"holds (\d+)%", output)[1]) <= 96

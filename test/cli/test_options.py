from pathlib import Path

import pytest

from prs_ros.cli.options import check_output, names
from prs_ros.core.errors import PrsError


def test_names():
    assert [names(text) for text in (None, "", " x, y,")] == [None, (), ("x", "y")]


def test_an_input_is_known_under_other_names(tmp_path):
    (bag := tmp_path / "bag").mkdir()
    (bag / "data.mcap").write_text("recorded")
    (tmp_path / "link").symlink_to(bag / "data.mcap")
    for source in (bag, bag / "data.mcap"):
        with pytest.raises(PrsError, match="overwrite the input"):
            check_output(tmp_path / "link", [source])


def test_only_a_file_of_the_same_kind_may_be_replaced(tmp_path):
    for allowed in (b"", b"PK model"):
        (tmp_path / "out").write_bytes(allowed)
        check_output(tmp_path / "out", signature=b"PK")
    check_output(Path("/dev/null"), signature=b"PK")
    with pytest.raises(PrsError, match="another kind"):
        check_output(tmp_path / "out", signature=b"<")
    with pytest.raises(PrsError, match="not a writable folder"):
        check_output(tmp_path / "out" / "below")

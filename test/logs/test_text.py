import pytest
from hypothesis import given
from hypothesis import strategies as st

from prs_ros.core.errors import PrsError
from prs_ros.logs.text import YAML_BYTES, read_yaml

TEXT = "name: Küche\nnode:\n  limits: [1e-3, -.5, 2]\n"


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", " \t\n\n"]),
    st.sampled_from(" \xa0"),
)
def test_yaml_reads_the_same_however_it_is_saved(tmp_path_factory, encoding, end, space):
    path = tmp_path_factory.getbasetemp() / "saved.yaml"
    path.write_bytes(TEXT.replace(" ", space).replace("\n", end).encode(encoding))
    assert read_yaml(path) == {"name": "Küche", "node": {"limits": [0.001, -0.5, 2]}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\na: 2", "line 2: the key 'a' appears twice"),
        ("a:\n\tb: 1", "line 2.*not tabs"),
        ("a: !!python/name:math.pi", "line 1: could not determine a constructor"),
        ("a: \0", "cannot be read as YAML"),
        ("#" * (YAML_BYTES.high + 1), "size in bytes"),
        (None, "No such file"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_yaml_is_refused(tmp_path, text, message):
    if text:
        (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(PrsError, match=message):
        read_yaml(tmp_path / "bad.yaml")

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


def test_a_leading_zero_or_a_colon_does_not_change_the_base(tmp_path):
    (path := tmp_path / "a.yaml").write_text("[012, 008, -010, 000, 012.5, 0x10, 1:30, '012', 1e1]")
    assert read_yaml(path) == [12, 8, -10, 0, 12.5, 16, "1:30", "012", 10]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Größe Küche"),
        ("cp850", "Küche Straße"),
        ("mac_roman", "Küche Straße"),
        ("cp1250", "Łódź próba"),
        ("cp1251", "заезд"),
        ("cp932", "走行テスト"),
        ("cp949", "주행 실험"),
        ("gbk", "实验一 走廊"),
    ],
)
def test_a_name_in_an_old_code_page_is_kept_however_late_it_comes(read_text, encoding, name):
    text = "episode,t,x,y\n" + "# remark\n" * 400 + "a,0,0,0\n" + ("#" * 99 + "\n") * 900
    log = read_text(f"{text}{name},0,1,1\n".encode(encoding))
    assert [run.name for run in log.runs] == ["a", name]
    assert "not Unicode" in log.notes[0]


def test_one_damaged_byte_does_not_garble_utf_8(read_text):
    text = "episode,t,x,y\nKüche,0,0,0\nStraße,0,1,1\n# ".encode() + b"\xff\n"
    assert [run.name for run in read_text(text).runs] == ["Küche", "Straße"]

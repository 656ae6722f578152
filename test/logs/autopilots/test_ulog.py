import numpy as np
import pytest
from logs.recordings import drive, flat, local_position, read, said, same, write_ulog

from prs_ros.core.errors import PrsError


@pytest.fixture
def path(tmp_path):
    wind = {"timestamp": [5.15e6, 6.05e6], "north": [3.0, 4.0]}
    topics = {"vehicle_local_position": local_position(), "truth": local_position(10), "wind": wind}
    return write_ulog(tmp_path / "flight", **topics)


def test_the_local_position_is_taken_unless_another_is_named(path):
    same(flat(read(path))[:, :3], np.c_[5 + np.arange(30) / 10, drive()[:, 1:3]])
    assert read(path, topic="truth").rows == 10


def test_a_variable_comes_from_another_topic(path):
    log = read(path, environment=["wind=wind:north"])
    same(flat(log)[:, -1], [np.nan] * 2 + [3] * 9 + [4] * 19)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"topic": "gps"}, "no gps messages"),
        ({"topic": "wind"}, "wind is no local position"),
        ({"environment": ["wind:east"]}, "choose from timestamp, north"),
    ],
)
def test_a_wrong_topic_or_field_is_refused(path, options, message):
    with pytest.raises(PrsError, match=message):
        read(path, **options)


def test_a_log_cut_short_gives_its_whole_messages(tmp_path, capsys):
    path = write_ulog(tmp_path / "flight", vehicle_local_position=local_position())
    whole = flat(read(path))
    assert not said(read(path), "warning")
    path.write_bytes(path.read_bytes()[:-10])
    same(flat(read(path)), whole[:-1])
    assert said(read(path), "warning: the log is cut short")
    path.write_bytes(path.read_bytes()[:12])
    with pytest.raises(PrsError, match="ULog is damaged"):
        read(path)
    assert not capsys.readouterr().out

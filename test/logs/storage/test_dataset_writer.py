import errno
import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs.recordings import flat, lengths, read, said, same

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.core.errors import PrsError
from prs_ros.logs.log import Log, Run
from prs_ros.logs.storage import dataset_writer
from prs_ros.logs.storage.dataset_writer import DatasetWriter, write_dataset

VERSION_1 = Path(__file__).with_name("dataset_v1.csv")
LOGGER = """
import itertools, sys
from prs_ros.logs.storage.dataset_writer import DatasetWriter
writer = DatasetWriter(sys.argv[1], ("x", "y"))
for row in itertools.count():
    writer.append(row / 10, (row / 100, 1.0))
    print(row + 1, flush=True)
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "dataset.csv"


def log_rows(path, count, start=0):
    with DatasetWriter(path, ("x", "y")) as writer:
        for row in range(start, start + count):
            writer.append(row / 10, (row / 100, 1.123456789))


@contextmanager
def running_logger(path):
    with subprocess.Popen([sys.executable, "-c", LOGGER, path], stdout=subprocess.PIPE) as logger:
        try:
            yield logger
        finally:
            logger.kill()


@contextmanager
def room_for(size):
    """The kernel writes what fits and then refuses, as it does on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_version_1_file_opens_whole():
    log = read(VERSION_1)
    assert log.names == ("x", "y", "z", "vx", "vy", "vz", "yaw", "wind")
    assert [run.name for run in log.runs] == ["0", "hall, west", "=1+1"]
    assert lengths(log) == [3, 2, 1]
    assert not log.notes
    lines = VERSION_1.read_text().splitlines()[1:]
    same(flat(log), [[float(cell) for cell in line.split(",")[-9:]] for line in lines], 0)


def test_version_1_is_what_is_written(path):
    write_dataset(path, read(VERSION_1))
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_a_logger_appends_to_a_version_1_file(path):
    path.write_bytes(VERSION_1.read_bytes())
    with DatasetWriter(path, read(path).names) as writer:
        writer.append(0.0, [0.0] * 8)
    assert [run.name for run in read(path).runs] == ["0", "hall, west", "=1+1", "1"]


def test_a_dataset_is_written_on_its_own_clock(path):
    episode = Episode(np.array([[0, 1.0], [0.1, 1]]), np.array([[4.0], [5]]), "a", start=12.5)
    write_dataset(path, Dataset([episode], 0.2, ("x", "y"), ("wind",)))
    same(flat(read(path)), [[12.5, 0, 1, 4], [12.7, 0.1, 1, 5]])


def test_the_parts_of_a_split_episode_stay_apart(path):
    runs = [Run(name, np.zeros(1), np.zeros((1, 2))) for name in ("a", "a", "a_2", "a")]
    write_dataset(path, Log("", ("x", "y"), runs))
    assert len({run.name for run in read(path).runs}) == 4


@given(st.text('ab1 ,;"=+-@#é', min_size=1, max_size=6).map(str.strip).filter(bool))
def test_an_episode_name_stays_text(tmp_path_factory, name):
    path = tmp_path_factory.getbasetemp() / "named.csv"
    write_dataset(path, Log("", ("x", "y"), [Run(name, np.arange(3) / 10, np.zeros((3, 2)))]))
    assert path.read_text().splitlines()[1].lstrip('"')[0] not in "=+@#"
    assert [run.name for run in read(path).runs] == [name]


@pytest.mark.parametrize("rows", [1, 700])
def test_sigkill_loses_no_row_and_a_restart_adds_an_episode(path, rows):
    with running_logger(path) as logger:
        while int(logger.stdout.readline()) < rows:
            pass
        logger.kill()
        written = int([rows, *logger.stdout.read().split()][-1])
    assert logger.returncode == -signal.SIGKILL
    log_rows(path, 5)
    log = read(path)
    assert [run.name for run in log.runs] == ["0", "1"]
    assert lengths(log) in ([written, 5], [written + 1, 5])
    same(log.runs[0].values[:, 0], np.arange(lengths(log)[0]) / 100)


@pytest.mark.parametrize("zeros", [0, 100])
def test_a_file_cut_at_any_byte_keeps_its_whole_rows(path, monkeypatch, zeros):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    log_rows(path, 3)
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size] + bytes(zeros))
        kept = max(whole[: size + 1].count(b"\n") - 1, 0)
        expected = [[row / 10, row / 100, 1.123456789] for row in [*range(kept), 7]]
        if kept:
            same(flat(read(path)), expected[:-1], 1e-9)
        log_rows(path, 1, start=7)
        same(flat(read(path)), expected, 1e-9)
        assert lengths(read(path)) == [kept, 1][not kept :]


def test_a_row_cut_short_is_reported(path):
    log_rows(path, 3)
    path.write_bytes(path.read_bytes()[:-4])
    assert said(read(path), "last line, which was cut short")


def test_rows_reach_the_disk_within_a_second(path, monkeypatch):
    now, synced = [0.0], [0.0]
    monkeypatch.setattr(dataset_writer.clock, "monotonic", lambda: now[0])
    with DatasetWriter(path, ("x", "y")) as writer:
        monkeypatch.setattr(os, "fsync", lambda _: synced.append(now[0]))
        for row in range(50):
            now[0] = row / 10
            writer.append(now[0], (0, 0))
    assert 0 < np.diff(synced).max() < 1


def test_a_full_disk_is_reported_and_harms_nothing(path):
    log_rows(path, 4)
    with DatasetWriter(path, ("x", "y")) as writer:
        writer.append(0.0, (0, 0))
        before = path.read_bytes()
        with room_for(len(before) + 20), pytest.raises(PrsError, match="5 rows already written"):
            writer.append(0.1, (0, 0))
        assert path.read_bytes() == before
        writer.append(0.2, (0, 0))
    assert lengths(read(path)) == [4, 1, 1]


def test_a_disk_that_fails_when_flushed_is_reported(path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    writer = DatasetWriter(path, ("x", "y"))
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(PrsError, match="No space left"):
        writer.close()


def test_a_full_disk_leaves_the_file_that_was_to_be_replaced(path):
    log_rows(path, 2)
    before, log = path.read_bytes(), read(VERSION_1)
    with room_for(200), pytest.raises(PrsError, match="unchanged"):
        write_dataset(path, log)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


def test_a_second_writer_is_refused(path):
    with running_logger(path) as logger:
        logger.stdout.readline()
        with pytest.raises(PrsError, match="another process is writing"):
            DatasetWriter(path, ("x", "y"))
        with pytest.raises(PrsError, match="another process is writing"):
            write_dataset(path, read(VERSION_1))
    log = read(path)
    assert (log.names, len(log.runs), log.notes) == (("x", "y"), 1, ())


@pytest.mark.parametrize("content", [b"episode,t,x,y,z\n", b"notes", b"\x89MCAP0\r\n"])
def test_another_kind_of_file_is_left_alone(path, content):
    path.write_bytes(content)
    with pytest.raises(PrsError, match="does not start with the columns episode,t,x,y"):
        DatasetWriter(path, ("x", "y"))
    assert path.read_bytes() == content


def test_a_row_of_the_wrong_width_is_refused(path):
    with DatasetWriter(path, ("x", "y")) as writer, pytest.raises(PrsError, match="give 2"):
        writer.append(0.0, (1.0,))

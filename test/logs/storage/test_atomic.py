import signal
import subprocess
import sys

import pytest

from prs_ros.core.errors import PrsError
from prs_ros.logs.storage.atomic import replace_atomically

KILLED = """
import os, signal, sys
from prs_ros.logs.storage.atomic import replace_atomically
with replace_atomically(sys.argv[1]) as file:
    file.write(b"half")
    file.flush()
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "model").write_bytes(b"old")
    return tmp_path / "model"


def test_the_new_file_appears_at_the_end_behind_its_link_and_with_the_old_mode(path):
    path.chmod(0o640)
    (link := path.with_name("link")).symlink_to(path)
    with replace_atomically(link) as file:
        file.write(b"new")
        file.flush()
        assert path.read_bytes() == b"old"
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o640)
    assert link.is_symlink()


def test_sigkill_leaves_the_old_file(path):
    assert subprocess.run([sys.executable, "-c", KILLED, path]).returncode == -signal.SIGKILL
    assert path.read_bytes() == b"old"


def test_an_interruption_leaves_the_old_file_and_no_draft(path):
    with pytest.raises(KeyboardInterrupt), replace_atomically(path):
        raise KeyboardInterrupt
    assert [file.read_bytes() for file in path.parent.iterdir()] == [b"old"]


def test_a_path_that_cannot_be_written_is_named(path):
    with pytest.raises(PrsError, match=r"cannot write .*below"), replace_atomically(path / "below"):
        pass

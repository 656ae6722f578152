import operator
import os
import signal
import sys
import time

import pytest

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import check_risk
from prs_ros.ros.worker import Worker


@pytest.fixture
def worker():
    worker = Worker()
    yield worker
    worker.close()


def call(worker, function, *arguments):
    return worker.submit(lambda: worker.call(function, *arguments)).result(timeout=60)


def test_work_runs_in_a_nicer_process_that_leaves_ctrl_c_to_the_node(worker):
    child = call(worker, os.getpid)
    assert child != os.getpid()
    os.kill(child, signal.SIGINT)
    assert call(worker, os.nice, 0) == min(os.nice(0) + 10, 19)
    assert call(worker, os.getpid) == child


def test_errors_and_a_killed_process_are_reported_and_work_goes_on(worker):
    with pytest.raises(PrsError, match=r"^alpha is 2"):
        call(worker, check_risk, 2)
    with pytest.raises(PrsError, match="ZeroDivisionError"):
        call(worker, divmod, 1, 0)
    with pytest.raises(PrsError, match="was killed"):
        call(worker, signal.raise_signal, signal.SIGKILL)
    assert call(worker, divmod, 7, 2) == (3, 1)


def test_progress_arrives_before_the_result(worker):
    reports = []
    job = worker.submit(
        lambda: worker.call(
            operator.methodcaller("__call__", "Fitting", 1, 2),
            progress=lambda *report: reports.append(report),
        )
    )
    assert job.result(timeout=60) is None
    assert reports == [("Fitting", 1, 2)]


def test_files_in_the_working_folder_are_not_imported(worker, tmp_path, monkeypatch):
    (tmp_path / "socket.py").write_text("raise SystemExit")
    monkeypatch.setattr("sys.path", [entry for entry in sys.path if entry])
    monkeypatch.chdir(tmp_path)
    assert call(worker, os.getcwd) == str(tmp_path)


def test_closing_abandons_a_long_job_and_leaves_no_process(worker):
    child = call(worker, os.getpid)
    job = worker.submit(lambda: worker.call(time.sleep, 3600))
    worker.close()
    assert job.done()
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)
